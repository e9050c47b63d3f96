"""Uvicorn's protocols, with the bounds that they lack on a peer that never sends or never reads."""

import asyncio
import socket
from contextlib import suppress
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.protocols.utils import ClientDisconnected
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from tapwise.sessions.limits import Limits

_HEADER_BYTES = 64 << 10
_BUSY = (
    b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
)
_MOST_FRAGMENTS = 1024
_MOST_HELD_BYTES = 12 << 10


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
            self._held = bytearray()
            # Pongs queue behind data, so none is awaited. A ping that TCP cannot deliver finds a dead peer.
            with suppress(AttributeError, OSError):  # Linux alone has the option
                milliseconds = min(int(2000 * limits.stall_timeout), 2**31 - 1)
                transport.get_extra_info("socket").setsockopt(
                    socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds
                )

        def data_received(self, data: bytes) -> None:
            # Uvicorn stops and restarts reading around every message, at two system calls. With its flag
            # already set it does not, and we stop only for a backlog, or for pings that would pile up pongs.
            behind, self.read_paused = not self.queue.empty() and not self.close_sent, True
            super().data_received(data)
            if (behind or not self.writable.is_set()) and not self.transport.is_closing():
                self.transport.pause_reading()
            if len(self.frames) > _MOST_FRAGMENTS:
                self.frames = [b"".join(self.frames)]

        async def send(self, message: Any) -> None:
            """Small answers to queued blocks share a system call, within one turn of the loop."""
            if self.close_sent and message["type"] == "websocket.send":
                raise ClientDisconnected  # as after a frame over the limit, with earlier blocks still queued
            data = message.get("bytes")
            if data is None or len(data) >= _MOST_HELD_BYTES or not self._can_write():
                self._send_held()
                return await super().send(message)
            held, size = self._held, len(data)
            if not held and not self.queue.empty():
                self.loop.call_soon(self._send_held)
            # A whole binary message's header (RFC 6455, 5.2). The library's costs as much as a filter.
            held += (bytes((0x82, size)) if size < 126 else b"\x82\x7e" + size.to_bytes(2)) + data
            if self.queue.empty() or len(held) >= _MOST_HELD_BYTES:
                self._send_held()

        def _can_write(self) -> bool:
            return self.writable.is_set() and not (self.close_sent or self.transport.is_closing())

        def _send_held(self) -> None:
            if self._held and not (self.close_sent or self.transport.is_closing()):
                self.transport.write(bytes(self._held))
            self._held.clear()

        def pause_writing(self) -> None:
            self._unread.start()
            super().pause_writing()

        def resume_writing(self) -> None:
            self._unread.stop()
            if self.queue.empty() and not self.transport.is_closing():
                self.transport.resume_reading()
            super().resume_writing()

        def connection_lost(self, exc: Exception | None) -> None:
            self._unread.stop()
            super().connection_lost(exc)

    return Http, Socket
