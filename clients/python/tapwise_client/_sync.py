"""The blocking client: it carries out the calls of `_rest` and the plans of `_protocol`."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from typing import Any, Literal, Self, TypeVar

import httpx
from numpy.typing import ArrayLike

from . import _rest, _sockets, _watch
from ._errors import RefusedError, TapwiseError
from ._protocol import Broken, Connect, Plan, Producer, Receive, Send, Sleep, Step
from ._rest import Call, Endpoint, FrequencyResponse, Json, Moment, Token, Trust, Weights
from ._stream import StreamBase
from ._timed import TimedSocket
from .wire import Result

T = TypeVar("T")


class Client:
    """A Tapwise server. `timeout` bounds the wait for each answer, in seconds.

    `ca` is the file of a private certificate authority, or an SSL context, for requests and sockets alike.
    """

    def __init__(
        self,
        url: str = _rest.DEFAULT_URL,
        token: str | None = None,
        *,
        timeout: float = 60.0,
        ca: Trust = None,
    ) -> None:
        self._endpoint = Endpoint(url, token, timeout, ca)
        self.url = self._endpoint.url
        self._http = httpx.Client(**self._endpoint.http_options())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def algorithms(self) -> list[Json]:
        """Each algorithm's name, summary and JSON Schema of its parameters."""
        return self._call(_rest.algorithms())

    def create_session(
        self, algorithm: str | None = None, *, params: Json | None = None, **settings: Any
    ) -> "Session":
        """A new session. Settings and the algorithm's parameters may both be keywords."""
        return Session(self, self._call(_rest.create_session(algorithm, params, settings)))

    def session(self, session_id: str) -> "Session":
        return Session(self, self._call(_rest.read_session(session_id)))

    def sessions(self) -> list["Session"]:
        found: list[Session] = []
        after: str | None = ""
        while after is not None:
            page = self._call(_rest.list_sessions(after))
            found += (Session(self, info) for info in page["sessions"])
            after = page["next"]
        return found

    def delete_session(self, session_id: str) -> None:
        self._call(_rest.delete_session(session_id))

    def import_session(self, state: Json) -> "Session":
        """A new session that continues from an exported state."""
        return Session(self, self._call(_rest.import_session(state)))

    def _call(self, call: Call[T]) -> T:
        try:
            return call.answer(self._http.send(call.request(self._http)))
        except httpx.TransportError as error:
            raise self._endpoint.unreachable(error) from None


class Session(_rest.SessionCalls):
    """One filter on the server. `info` is its JSON as last read."""

    def __init__(self, client: Client, info: Json) -> None:
        super().__init__(info)
        self._client = client
        self._stream: Stream | None = None

    def refresh(self) -> Json:
        return self._client._call(self._refresh())

    def change(self, *, params: Json | None = None, **changes: Any) -> Json:
        """Change `name`, `adapt`, `lifetime_s` or parameters, from the session's present position on."""
        return self._apply(self._change(params, changes))

    def reset(self) -> Json:
        """Forget what was learned. The position stays."""
        return self._apply(self._reset())

    def delete(self) -> None:
        self._client.delete_session(self.id)

    def weights(self) -> Weights:
        return self._client._call(self._weights())

    def response(self, points: int = 512) -> FrequencyResponse:
        return self._client._call(self._response(points))

    def model(self, at: Moment = None) -> Json:
        """What the system is, or was `at` a time. `tapwise.Model.from_json` makes an object of it."""
        return self._client._call(self._model(at))

    def baseline(self) -> Json:
        """The model that a change is judged against."""
        return self._client._call(self._baseline("GET"))

    def take_baseline(self) -> Json:
        """Accept the system as it is now."""
        return self._client._call(self._baseline("PUT"))

    def drop_baseline(self) -> None:
        """Another is taken from the samples to come."""
        self._client._call(self._drop_baseline())

    def events(self, after: int = 0) -> list[Json]:
        """Oldest first; with `after`, those since the event of that id."""
        return self._client._call(self._events(after))

    def history(self, since: Moment = None, until: Moment = None) -> list[Json]:
        """Statistics, oldest first: of about the last minute of streaming, or of a span of the last month."""
        return self._client._call(self._history(since, until))

    def evict_producer(self) -> None:
        """Close the producer's socket for good, so that another may attach."""
        self._client._call(self._evict_producer())

    def export_state(self) -> Json:
        return self._client._call(self._export_state())

    def set_true_weights(self, weights: ArrayLike) -> None:
        """Show watchers a simulated plant's true response."""
        self._client._call(self._set_true_weights(weights))

    def issue_token(self, scope: Literal["stream", "watch"]) -> Token:
        return self._client._call(self._issue_token(scope))

    def revoke_token(self, token_id: str) -> None:
        self._client._call(self._revoke_token(token_id))

    def stream(
        self,
        *,
        block_size: int = _sockets.BLOCK_SIZE,
        buffer_bytes: int = _sockets.BUFFER_BYTES,
        retry_for: float = _sockets.RETRY_FOR_S,
    ) -> "Stream":
        """Attach as the producer.

        Up to `buffer_bytes` of samples are kept for replay; a break is retried for `retry_for` seconds.
        """
        stream = Stream(self._client._endpoint, self._path, Producer(block_size, buffer_bytes, retry_for))
        self._stream, stream._sample_rate = stream, self.info.get("sample_rate")
        return stream

    def watch(self, rate: float = 10.0) -> Iterator[Json]:
        """Snapshots, `rate` a second, until the caller stops or the socket closes with an error.

        A slow reader gets the newest, and misses those between.
        """
        return _watch.snapshots(self._client._endpoint, self._path, rate)

    def _apply(self, call: Call[Json]) -> Json:
        """Make a change, after this session's own stream has finished any replay."""
        for wait in _sockets.CHANGE_RETRY_WAITS_S:
            if self._stream is None or self._stream.closed:
                break
            self._stream._catch_up()
            try:
                return self._client._call(call)
            except RefusedError as error:
                if error.code != "replay_in_progress":
                    raise
            time.sleep(wait)
        return self._client._call(call)


class Stream(StreamBase):
    """The producer's socket. It reconnects and replays by itself."""

    def __init__(self, endpoint: Endpoint, path: str, producer: Producer) -> None:
        super().__init__(endpoint, path, producer)
        self._sample_rate: float | None = None  # for a `Duplex` to check
        self._lock = threading.Lock()
        self._open_socket = ExitStack()
        self._socket: TimedSocket
        self._run(producer.open())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()
        else:
            with suppress(TapwiseError):
                self.close(timeout=self._timeout_after_failure())

    def process(
        self,
        x: ArrayLike,
        d: ArrayLike,
        *,
        weights: bool = False,
        trace: bool = False,
        adapt: bool = True,
        after_gap: bool = False,
    ) -> Result:
        """Filter any number of samples. After an error the stream stands at `position`, and can go on.

        `after_gap` says that samples were lost before these, or that a new run begins.
        """
        return self._run(self._producer.process(x, d, weights, trace, adapt, after_gap))

    def flush(self, timeout: float = _sockets.FLUSH_TIMEOUT_S) -> None:
        """Wait until the server has stored every sample."""
        self._run(self._producer.flush(timeout))

    def close(self, timeout: float = _sockets.FLUSH_TIMEOUT_S) -> None:
        """Flush, unless `timeout` is 0, and detach."""
        try:
            if timeout and not self.closed:
                self.flush(timeout)
        except RefusedError as error:
            if error.code != "no_such_session":  # nothing is left to store
                raise
        finally:
            self._closed = True
            self._open_socket.close()

    def _catch_up(self) -> None:
        if not self._lock.locked():
            self._run(self._producer.poll())

    def _run(self, plan: Plan[T]) -> T:
        self._require_open()
        with self._lock, closing(plan):
            try:
                step = next(plan)
                while True:
                    try:
                        outcome = self._perform(step)
                    except Broken as broken:
                        self._open_socket.close()
                        step = plan.throw(broken)
                    else:
                        step = plan.send(outcome)
            except StopIteration as done:
                return done.value

    def _perform(self, step: Step) -> str | bytes | None:
        with _sockets.breaks():
            match step:
                case Send(frame):
                    self._socket.send(frame)
                case Receive():
                    return self._socket.receive()
                case Sleep(seconds):
                    time.sleep(seconds)
                case Connect(query):
                    self._open_socket.close()
                    self._socket = TimedSocket(self._url + query, self._endpoint)
                    self._open_socket.callback(self._socket.close)
        return None
