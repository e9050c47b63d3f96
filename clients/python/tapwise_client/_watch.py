"""Watching a session. The socket is read all the time, so that a slow caller gets the newest snapshot."""

import asyncio
import json
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import closing, contextmanager

from websockets.asyncio.client import connect

from . import _sockets
from ._protocol import Broken
from ._rest import Endpoint, Json
from ._timed import TimedSocket


class _Newest:
    """The latest message, and after it the error that ended them."""

    def __init__(self, arrived: threading.Event | asyncio.Event) -> None:
        self._arrived = arrived
        self._lock = threading.Lock()
        self._message: str | bytes | None = None
        self._end: Exception | None = None

    def put(self, message: str | bytes) -> None:
        with self._lock:
            self._message = message
            self._arrived.set()

    @contextmanager
    def filling(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            with self._lock:
                self._end = error
                self._arrived.set()

    def take(self) -> Json:
        with self._lock:
            message, self._message = self._message, None
            if self._end is None:
                self._arrived.clear()
            elif message is None:
                raise self._end
        assert message is not None
        return json.loads(message)


@contextmanager
def _watching(endpoint: Endpoint, path: str, rate: float) -> Iterator[str]:
    try:
        with _sockets.breaks():
            yield endpoint.socket_url(f"{path}/watch?rate={rate}")
    except Broken as broken:
        raise broken.as_error() from None


def _period(rate: float) -> float:
    return 1 / rate if rate > 0 else 0.0  # the server refuses such a rate, and says why


def snapshots(endpoint: Endpoint, path: str, rate: float) -> Iterator[Json]:
    arrived = threading.Event()
    newest = _Newest(arrived)

    def read() -> None:
        with newest.filling():
            while True:
                newest.put(socket.receive(_period(rate)))

    with _watching(endpoint, path, rate) as url, closing(TimedSocket(url, endpoint)) as socket:
        threading.Thread(target=read, name="tapwise watch", daemon=True).start()
        while arrived.wait():
            yield newest.take()


async def async_snapshots(endpoint: Endpoint, path: str, rate: float) -> AsyncIterator[Json]:
    arrived = asyncio.Event()
    newest = _Newest(arrived)

    async def read() -> None:
        with newest.filling():
            while True:
                async with asyncio.timeout(endpoint.timeout + _period(rate)):
                    newest.put(await socket.recv())

    with _watching(endpoint, path, rate) as url:
        async with connect(url, **_sockets.options(endpoint)) as socket:
            reader = asyncio.create_task(read())
            try:
                while await arrived.wait():
                    yield newest.take()
            finally:
                reader.cancel()
