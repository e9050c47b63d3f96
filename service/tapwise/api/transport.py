"""Uvicorn's protocols, with the bounds that they lack on a peer that never sends or never reads."""

import asyncio
import socket
from contextlib import suppress
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from tapwise.sessions.limits import Limits

_HEADER_BYTES = 64 << 10
_BUSY = (
    b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
)
_MOST_FRAGMENTS = 1024


class _Deadline:
    """Cuts a connection, unless it is called off in time."""

    def __init__(self, transport: asyncio.Transport, seconds: float) -> None:
        self._transport = transport
        self._seconds = seconds
        self._timer: asyncio.TimerHandle | None = None

    def start(self) -> None:
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(self._seconds, self._transport.abort)

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None


def protocols(limits: Limits) -> tuple[type[asyncio.Protocol], type[asyncio.Protocol]]:
    """The HTTP and WebSocket protocols of one server."""
    connections: set[asyncio.Protocol] = set()

    class Http(HttpToolsProtocol):
        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._unsent = _Deadline(transport, limits.stall_timeout)
            self._unread = _Deadline(transport, limits.stall_timeout)
            self._header_bytes: int | None = 0  # None while in a body
            if len(connections) >= limits.max_connections:
                transport.write(_BUSY)
                transport.close()
                return
            connections.add(self)
            self._unsent.start()

        def data_received(self, data: bytes) -> None:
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

        def _release(self) -> None:
            self._unsent.stop()
            self._unread.stop()
            connections.discard(self)

    class Socket(WebSocketsSansIOProtocol):
        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._unread = _Deadline(transport, limits.stall_timeout)
            # Pongs queue behind data, so none is awaited. A ping that TCP cannot deliver finds a dead peer.
            with suppress(AttributeError, OSError):  # Linux alone has the option
                milliseconds = min(int(2000 * limits.stall_timeout), 2**31 - 1)
                transport.get_extra_info("socket").setsockopt(
                    socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds
                )

        def data_received(self, data: bytes) -> None:
            super().data_received(data)
            if not self.writable.is_set() and not self.transport.is_closing():
                self.transport.pause_reading()  # or its pings would pile up pongs
            if len(self.frames) > _MOST_FRAGMENTS:
                self.frames = [b"".join(self.frames)]

        def pause_writing(self) -> None:
            self._unread.start()
            super().pause_writing()

        def resume_writing(self) -> None:
            self._unread.stop()
            if not self.read_paused and not self.transport.is_closing():
                self.transport.resume_reading()
            super().resume_writing()

        def connection_lost(self, exc: Exception | None) -> None:
            self._unread.stop()
            super().connection_lost(exc)

    return Http, Socket
