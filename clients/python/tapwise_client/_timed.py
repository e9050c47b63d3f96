"""A blocking socket on which nothing waits for ever."""

import math
import socket
import threading
from contextlib import ExitStack, suppress
from time import monotonic

from websockets.sync.client import connect

from . import _sockets
from ._rest import Endpoint

_CLOSE_S = 2.0
_LONGEST_NAP_S = 0.5


class TimedSocket:
    """The library cannot time a send out, nor can the system under TLS. So a thread cuts an overdue one."""

    def __init__(self, url: str, endpoint: Endpoint) -> None:
        self._timeout = endpoint.timeout
        self._opened = ExitStack()
        self._connection = self._opened.enter_context(connect(url, **_sockets.options(endpoint)))
        self._deadline = math.inf
        self._overdue = False
        self._closed = threading.Event()
        threading.Thread(target=self._watch_over, name="tapwise time-out", daemon=True).start()

    def send(self, frame: bytes) -> None:
        self._deadline = monotonic() + self._timeout
        try:
            self._connection.send(frame)
        finally:
            self._deadline = math.inf
            if self._overdue:
                raise TimeoutError

    def receive(self, extra_s: float = 0.0) -> str | bytes:
        return self._connection.recv(self._timeout + extra_s)

    def close(self) -> None:
        self._deadline = monotonic() + _CLOSE_S
        try:
            self._opened.close()
        finally:
            self._closed.set()

    def _watch_over(self) -> None:
        while not self._closed.wait(min(self._timeout / 4, _LONGEST_NAP_S)):
            if monotonic() > self._deadline:
                self._overdue = True
                with suppress(OSError):  # the plain socket's method: TLS's is not safe beside a send
                    socket.socket.shutdown(self._connection.socket, socket.SHUT_RDWR)
                return
