"""An HTTP connection."""

from typing import Any, ClassVar

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from .places import Deadline, Places

_HEADER_BYTES = 64 << 10
_OVER_LIMIT_S = 1.0
_BUSY = (
    b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
)
_ALIVE = (
    b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nConnection: close\r\nContent-Length: 18\r\n\r\n"
    b'{"status":"alive"}'
)
_HEALTH_CHECK = b"GET /healthz "


class Http(HttpToolsProtocol):
    places: ClassVar[Places]

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        places, limits = self.places, self.places.limits
        self._unread = Deadline(transport.abort, limits.stall_timeout)
        self._header_bytes: int | None = 0  # None while in a body
        self._unwelcome: bytes | None = None  # the start of a request that is over the limit
        if len(places.connections) < limits.max_connections:
            places.connections.add(self)
            self._unsent = Deadline(transport.abort, limits.stall_timeout)
        else:
            # It may be a proxy's health check, whose failure would cut every stream of this replica.
            self._unwelcome = b""
            places.over_limit.enter(self, self._turn_away)
            self._unsent = Deadline(self._turn_away, _OVER_LIMIT_S)
        self._unsent.start()

    def data_received(self, data: bytes) -> None:
        if self._unwelcome is not None:
            self._unwelcome = (self._unwelcome + data)[: len(_HEALTH_CHECK)]
            if len(self._unwelcome) == len(_HEALTH_CHECK):
                self._turn_away()
            return
        if self._header_bytes is not None:
            self._unsent.start()
            if self._header_bytes > _HEADER_BYTES:
                return self.transport.abort()
            self._header_bytes += len(data)
        super().data_received(data)

    def on_headers_complete(self) -> None:
        self._header_bytes = None
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._unsent.stop()
        self._header_bytes = 0
        super().on_message_complete()

    def pause_writing(self) -> None:
        self._unread.start()
        super().pause_writing()

    def resume_writing(self) -> None:
        self._unread.stop()
        super().resume_writing()

    def handle_websocket_upgrade(self) -> None:
        self._release()
        super().handle_websocket_upgrade()

    def connection_lost(self, exc: Exception | None) -> None:
        self._release()
        super().connection_lost(exc)

    def _turn_away(self) -> None:
        if not self.transport.is_closing():
            self.transport.write(_ALIVE if self._unwelcome == _HEALTH_CHECK else _BUSY)
            self.transport.close()

    def _release(self) -> None:
        self._unsent.stop()
        self._unread.stop()
        self.places.connections.discard(self)
        self.places.over_limit.leave(self)
