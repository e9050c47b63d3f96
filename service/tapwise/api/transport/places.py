"""How many connections there may be, and for how long."""

import asyncio
from collections.abc import Callable

from tapwise.sessions.limits import Limits

_SPARE_CONNECTIONS = 64


class Deadline:
    """Calls `expire`, unless it is called off in time."""

    def __init__(self, expire: Callable[[], None], seconds: float) -> None:
        self._expire = expire
        self._seconds = seconds
        self._timer: asyncio.TimerHandle | None = None

    def start(self) -> None:
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(self._seconds, self._expire)

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None


class Porch:
    """Connections that have no right to stay. When it is full, the oldest is shown out."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._ways_out: dict[object, Callable[[], None]] = {}

    def enter(self, connection: object, show_out: Callable[[], None]) -> None:
        self._ways_out[connection] = show_out
        if len(self._ways_out) > self._size:
            self._ways_out.pop(next(iter(self._ways_out)))()

    def leave(self, connection: object) -> None:
        self._ways_out.pop(connection, None)


class Places:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        # HTTP connections, and sockets until they are accepted. From then on the application counts those.
        self.connections: set[object] = set()
        self.over_limit = Porch(_SPARE_CONNECTIONS)
        self.closing = Porch(limits.max_connections)
