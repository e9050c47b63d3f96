"""The asyncio client: it carries out the calls of `_rest` and the plans of `_protocol`.

Each method does what its namesake in `_sync` does.
"""

import asyncio
from collections.abc import AsyncIterator, Generator
from contextlib import closing, suppress
from typing import Any, Literal, Self, TypeVar

import httpx
from numpy.typing import ArrayLike
from websockets.asyncio.client import ClientConnection, connect

from . import _rest, _sockets, _watch
from ._errors import RefusedError, TapwiseError
from ._protocol import Broken, Connect, Plan, Producer, Receive, Send, Sleep, Step
from ._rest import Call, Endpoint, FrequencyResponse, Json, Moment, Token, Trust, Weights
from ._stream import StreamBase
from .wire import Result

T = TypeVar("T")


class AsyncClient:
    """The twin of `Client`."""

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
        self._http = httpx.AsyncClient(**self._endpoint.http_options())

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._http.aclose()

    async def algorithms(self) -> list[Json]:
        return await self._call(_rest.algorithms())

    async def create_session(
        self, algorithm: str | None = None, *, params: Json | None = None, **settings: Any
    ) -> "AsyncSession":
        return AsyncSession(self, await self._call(_rest.create_session(algorithm, params, settings)))

    async def session(self, session_id: str) -> "AsyncSession":
        return AsyncSession(self, await self._call(_rest.read_session(session_id)))

    async def sessions(self) -> list["AsyncSession"]:
        found: list[AsyncSession] = []
        after: str | None = ""
        while after is not None:
            page = await self._call(_rest.list_sessions(after))
            found += (AsyncSession(self, info) for info in page["sessions"])
            after = page["next"]
        return found

    async def delete_session(self, session_id: str) -> None:
        await self._call(_rest.delete_session(session_id))

    async def import_session(self, state: Json) -> "AsyncSession":
        return AsyncSession(self, await self._call(_rest.import_session(state)))

    async def _call(self, call: Call[T]) -> T:
        try:
            return call.answer(await self._http.send(call.request(self._http)))
        except httpx.TransportError as error:
            raise self._endpoint.unreachable(error) from None


class AsyncSession(_rest.SessionCalls):
    """The twin of `Session`."""

    def __init__(self, client: AsyncClient, info: Json) -> None:
        super().__init__(info)
        self._client = client
        self._stream: AsyncStream | None = None

    async def refresh(self) -> Json:
        return await self._client._call(self._refresh())

    async def change(self, *, params: Json | None = None, **changes: Any) -> Json:
        return await self._apply(self._change(params, changes))

    async def reset(self) -> Json:
        return await self._apply(self._reset())

    async def delete(self) -> None:
        await self._client.delete_session(self.id)

    async def weights(self) -> Weights:
        return await self._client._call(self._weights())

    async def response(self, points: int = 512) -> FrequencyResponse:
        return await self._client._call(self._response(points))

    async def model(self, at: Moment = None) -> Json:
        return await self._client._call(self._model(at))

    async def baseline(self) -> Json:
        return await self._client._call(self._baseline("GET"))

    async def take_baseline(self) -> Json:
        return await self._client._call(self._baseline("PUT"))

    async def drop_baseline(self) -> None:
        await self._client._call(self._drop_baseline())

    async def events(self, after: int = 0) -> list[Json]:
        return await self._client._call(self._events(after))

    async def history(self, since: Moment = None, until: Moment = None) -> list[Json]:
        return await self._client._call(self._history(since, until))

    async def evict_producer(self) -> None:
        await self._client._call(self._evict_producer())

    async def export_state(self) -> Json:
        return await self._client._call(self._export_state())

    async def set_true_weights(self, weights: ArrayLike) -> None:
        await self._client._call(self._set_true_weights(weights))

    async def issue_token(self, scope: Literal["stream", "watch"]) -> Token:
        return await self._client._call(self._issue_token(scope))

    async def revoke_token(self, token_id: str) -> None:
        await self._client._call(self._revoke_token(token_id))

    def stream(
        self,
        *,
        block_size: int = _sockets.BLOCK_SIZE,
        buffer_bytes: int = _sockets.BUFFER_BYTES,
        retry_for: float = _sockets.RETRY_FOR_S,
    ) -> "AsyncStream":
        """The producer's stream, which attaches when awaited or entered with `async with`."""
        self._stream = AsyncStream(
            self._client._endpoint, self._path, Producer(block_size, buffer_bytes, retry_for)
        )
        return self._stream

    def watch(self, rate: float = 10.0) -> AsyncIterator[Json]:
        return _watch.async_snapshots(self._client._endpoint, self._path, rate)

    async def _apply(self, call: Call[Json]) -> Json:
        for wait in _sockets.CHANGE_RETRY_WAITS_S:
            if self._stream is None or self._stream.closed:
                break
            await self._stream._catch_up()
            try:
                return await self._client._call(call)
            except RefusedError as error:
                if error.code != "replay_in_progress":
                    raise
            await asyncio.sleep(wait)
        return await self._client._call(call)


class AsyncStream(StreamBase):
    """The twin of `Stream`."""

    def __init__(self, endpoint: Endpoint, path: str, producer: Producer) -> None:
        super().__init__(endpoint, path, producer)
        self._closed = True  # until it has attached
        self._lock = asyncio.Lock()
        self._socket: ClientConnection

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Self:
        if not hasattr(self, "_socket"):
            await self._drive(self._producer.open())
            self._closed = False
        return self

    async def __aexit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            await self.close()
        else:
            with suppress(TapwiseError):
                await self.close(timeout=self._timeout_after_failure())

    async def process(
        self,
        x: ArrayLike,
        d: ArrayLike,
        *,
        weights: bool = False,
        trace: bool = False,
        adapt: bool = True,
        after_gap: bool = False,
    ) -> Result:
        self._require_open()
        return await self._drive(self._producer.process(x, d, weights, trace, adapt, after_gap))

    async def flush(self, timeout: float = _sockets.FLUSH_TIMEOUT_S) -> None:
        self._require_open()
        await self._drive(self._producer.flush(timeout))

    async def close(self, timeout: float = _sockets.FLUSH_TIMEOUT_S) -> None:
        if self._closed:
            return
        try:
            if timeout:
                await self.flush(timeout)
        except RefusedError as error:
            if error.code != "no_such_session":  # nothing is left to store
                raise
        finally:
            self._closed = True
            await self._socket.close()

    async def _catch_up(self) -> None:
        if not self._lock.locked():
            await self._drive(self._producer.poll())

    async def _drive(self, plan: Plan[T]) -> T:
        async with self._lock:
            with closing(plan):
                try:
                    step = next(plan)
                    while True:
                        try:
                            outcome = await self._perform(step)
                        except Broken as broken:
                            self._drop_socket()
                            step = plan.throw(broken)
                        else:
                            step = plan.send(outcome)
                except StopIteration as done:
                    return done.value

    async def _perform(self, step: Step) -> str | bytes | None:
        with _sockets.breaks():
            match step:
                case Send(frame):
                    async with asyncio.timeout(self._endpoint.timeout):
                        await self._socket.send(frame)
                case Receive():
                    async with asyncio.timeout(self._endpoint.timeout):
                        return await self._socket.recv()
                case Sleep(seconds):
                    await asyncio.sleep(seconds)
                case Connect(query):
                    self._drop_socket()
                    self._socket = await connect(self._url + query, **_sockets.options(self._endpoint))
        return None

    def _drop_socket(self) -> None:
        if hasattr(self, "_socket"):
            self._socket.transport.abort()
