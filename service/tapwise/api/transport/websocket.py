"""A WebSocket. It finds the edges of frames itself (RFC 6455, 5.2), for two reasons.

A whole binary message can then be answered as it arrives: the library's parser, its framing and the hop to a
task cost more than a filter does. And once we have closed, all that follows is dropped unread.
"""

import socket
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any, ClassVar

from uvicorn.protocols.utils import ClientDisconnected
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import apply_mask  # type: ignore[attr-defined]

from .places import Deadline, Places

# The scope's extension: a function that takes a `Shortcut`.
SHORTCUT = "tapwise.shortcut"
# Given a binary message while the application waits for one, it sends the answer and returns True; or it
# returns False, and the application receives the message.
Shortcut = Callable[[bytes, Callable[[bytes], None]], bool]
# Blocks that are already here need no waiting, so a socket gives way to the others after this much work.
TURN_S = 0.001

_WHOLE_BINARY, _CLOSE, _MASKED = 0x82, 0x88, 0x80
_MOST_FRAGMENTS = 1024
_MOST_HELD_BYTES = 12 << 10
_CLOSING_S = 3.0


class Socket(WebSocketsSansIOProtocol):
    places: ClassVar[Places]

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        limits = self.places.limits
        self.places.connections.add(self)
        self.close_timeout = _CLOSING_S
        self._unread = Deadline(transport.abort, limits.stall_timeout)
        self._largest = limits.max_frame_bytes
        self._shortcut: Shortcut | None = None
        self._awaited = False
        self._head = b""  # a frame's header, while it is incomplete
        self._left = 0  # bytes still to come of the frame that the library is reading
        self._held = b""  # small answers, which share a system call
        self._more = False  # whether another frame has come with the one in hand
        # Pongs queue behind data, so none is awaited. A ping that TCP cannot deliver finds a dead peer.
        with suppress(AttributeError, OSError):  # Linux alone has the option
            milliseconds = min(int(2000 * limits.stall_timeout), 2**31 - 1)
            transport.get_extra_info("socket").setsockopt(
                socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds
            )

    async def run_asgi(self) -> None:
        self.scope["extensions"][SHORTCUT] = lambda shortcut: setattr(self, "_shortcut", shortcut)  # type: ignore[assignment]
        await super().run_asgi()

    # In

    def data_received(self, data: bytes) -> None:
        if not self.handshake_complete:  # nothing more is read until the gate has spoken
            super().data_received(data)
            return self._pause()
        behind = not self.queue.empty()
        if self._head:
            data, self._head = self._head + data, b""
        at, end, until = 0, len(data), 0.0
        while at < end:
            if self._left:
                at = self._pass_on(data, at)
                continue
            size = data[at + 1] & 127 if at + 1 < end else 0
            key = at + (2 if size < 126 else 4 if size == 126 else 10)
            if key > end:
                self._head = data[at:]
                break
            if size >= 126:
                size = int.from_bytes(data[at + 2 : key])
            masked = data[at + 1] & _MASKED
            stop = key + size + (4 if masked else 0)
            if self.close_sent and data[at] == _CLOSE:
                return self.transport.close()
            plain = data[at] == _WHOLE_BINARY and masked and size <= self._largest and not self.frames
            if not plain or stop > end or self.close_sent or self.transport.is_closing():
                self._left = stop - at
                continue
            message, at = apply_mask(data[key + 4 : stop], data[key : key + 4]), stop
            self._more = stop < end
            in_turn = not until or monotonic() < until
            if stop < end and not until:
                until = monotonic() + TURN_S
            ready = self._awaited and in_turn and self.queue.empty() and self.writable.is_set()
            if not (ready and self._shortcut and self._shortcut(message, self._reply)):
                self._queue(message)
        if self._held:
            self._send_held()
        # Reading stops only for a backlog, or for pings that would pile up pongs.
        if (behind or not self.writable.is_set()) and not self.close_sent:
            self._pause()

    async def receive(self) -> Any:
        self._awaited = True
        try:
            return await super().receive()
        finally:
            self._awaited = False

    def _pass_on(self, data: bytes, at: int) -> int:
        piece = data[at : at + self._left]
        self._left -= len(piece)
        if not (self.close_sent or self.transport.is_closing()):
            self._send_held()
            self.read_paused = True  # else Uvicorn stops reading at every message, for two system calls
            super().data_received(piece)
            if len(self.frames) > _MOST_FRAGMENTS:
                self.frames = [b"".join(self.frames)]
        return at + len(piece)

    def _queue(self, message: bytes) -> None:
        self.queue.put_nowait({"type": "websocket.receive", "bytes": message})

    def _pause(self) -> None:
        if not self.transport.is_closing():
            self.read_paused = True
            self.transport.pause_reading()

    # Out

    async def send(self, message: Any) -> None:
        kind, data = message["type"], message.get("bytes")
        if self.close_sent and kind == "websocket.send":
            raise ClientDisconnected  # as after a frame over the limit, with earlier blocks still queued
        if data is not None and self.writable.is_set() and not self.transport.is_closing():
            self._more = not self.queue.empty()
            if self._more and not self._held:
                self.loop.call_soon(self._send_held)
            return self._reply(data)
        self._send_held()
        await super().send(message)
        if kind == "websocket.send" or self.transport.is_closing():
            return
        self.places.connections.discard(self)
        self.transport.resume_reading()
        if kind == "websocket.close":
            self.places.closing.enter(self, self.transport.abort)

    def _reply(self, data: bytes) -> None:
        size = len(data)
        if size < 126:
            head = bytes((_WHOLE_BINARY, size))
        else:
            head = b"\x82\x7e" + size.to_bytes(2) if size < 1 << 16 else b"\x82\x7f" + size.to_bytes(8)
        self._held += head + data
        if not self._more or len(self._held) >= _MOST_HELD_BYTES:
            self._send_held()

    def _send_held(self) -> None:
        held, self._held = self._held, b""
        if held and not (self.close_sent or self.transport.is_closing()):
            self.transport.write(held)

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
        self._shortcut = None
        self.places.connections.discard(self)
        self.places.closing.leave(self)
        super().connection_lost(exc)
