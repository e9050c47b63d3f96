"""What a stream is, apart from its I/O."""

from ._errors import TapwiseError
from ._protocol import Producer
from ._rest import Endpoint

_FLUSH_AFTER_FAILURE_S = 1.0


class StreamBase:
    def __init__(self, endpoint: Endpoint, session_path: str, producer: Producer) -> None:
        self._endpoint = endpoint
        self._url = endpoint.socket_url(f"{session_path}/stream")
        self._producer = producer
        self._closed = False

    @property
    def position(self) -> int:
        """The session's position: every result before it has been returned."""
        return self._producer.position

    @property
    def durable(self) -> int:
        """The position to which the server could return after a crash."""
        return self._producer.durable

    @property
    def reconnects(self) -> int:
        """How often the stream has resumed after a break."""
        return self._producer.reconnects

    @property
    def closed(self) -> bool:
        return self._closed

    def _require_open(self) -> None:
        if self._closed:
            raise TapwiseError("stream_closed", "this stream is closed; open another with session.stream()")

    def _timeout_after_failure(self) -> float:
        """A `with` block that ends in an exception, Ctrl-C too, should not wait on a dead server."""
        return _FLUSH_AFTER_FAILURE_S if self._producer.connected else 0.0
