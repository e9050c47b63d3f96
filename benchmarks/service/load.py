"""A load generator light enough that what is measured is the server."""

import os
import select
import socket
import struct
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from rig.servers import Process, Server
from tapwise.study.plants import sparse_plant
from tapwise_client import Client, wire

_POSITIONS = struct.Struct("<QQ")  # a block's start and acked, from its eighth byte
_RECORD_SAMPLES = 1 << 18
_TEXT, _BINARY, _PING = 1, 2, 9


@cache
def blocks(taps: int, samples: int, dtype: str = "float64") -> list[wire.Block]:
    """White noise through a sparse plant at 30 dB SNR, convolved in a circle so that the blocks can loop."""
    rng = np.random.default_rng(taps)
    length = max(1, _RECORD_SAMPLES // samples) * samples
    x, noise = rng.standard_normal((2, length))
    d = np.fft.irfft(np.fft.rfft(x) * np.fft.rfft(sparse_plant(rng, taps), length)) + 10 ** (-30 / 20) * noise
    pairs = zip(*(signal.astype(dtype).reshape(-1, samples) for signal in (x, d)), strict=True)
    return [wire.Block(*pair) for pair in pairs]


@cache
def _frames(taps: int, samples: int, dtype: str) -> list[bytes]:
    return [wire.encode_block(block) for block in blocks(taps, samples, dtype)]


def pin(process_id: int, core: int) -> None:
    """Keep a process, with all its threads, on one core."""
    cores = sorted(os.sched_getaffinity(os.getppid()))
    for thread in Path(f"/proc/{process_id}/task").iterdir():
        os.sched_setaffinity(int(thread.name), {cores[core % len(cores)]})


@contextmanager
def on_its_own_core(server: Process) -> Iterator[Any]:
    with server:
        pin(server.process.pid, 0)
        pin(os.getpid(), 1)
        yield server


class Socket:
    """A WebSocket that masks with zeros, which costs it nothing and the server the same as any mask."""

    def __init__(self, port: int, path: str) -> None:
        self.tcp = socket.create_connection(("127.0.0.1", port))
        self.tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.tcp.sendall(
            f"GET {path} HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n".encode()
        )
        head = b""
        while not head.endswith(b"\r\n\r\n"):
            head += self.tcp.recv(1) or self._fail(head)
        if b" 101 " not in head:
            self._fail(head)
        self._unread = bytearray()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.tcp.close()

    def read(self, kind: int) -> int:
        """Wait for data, and count the whole messages in it. Any but `kind` and pings is a failure."""
        data = self._unread
        data += self.tcp.recv(1 << 18) or self._fail(b"closed")
        count = at = 0
        while len(data) - at >= 2:
            size, head = data[at + 1], 2
            if size >= 126:
                head = 4 if size == 126 else 10
                size = int.from_bytes(data[at + 2 : at + head])
            if len(data) - at < head + size:
                break
            if data[at] & 15 not in (kind, _PING):
                self._fail(data[at : at + 300])
            count += data[at] & 15 == kind
            at += head + size
        del data[:at]
        return count

    def drain(self) -> int:
        """Count the snapshots that a watcher has been sent."""
        count = 0
        while select.select([self.tcp], [], [], 0)[0]:
            count += self.read(_TEXT)
        return count

    @staticmethod
    def _fail(what: bytes | bytearray) -> bytes:
        raise RuntimeError(f"the server answered {bytes(what)!r}")


class Producer(Socket):
    session_id: str

    def __init__(self, port: int, path: str, taps: int, samples: int, dtype: str = "float64") -> None:
        super().__init__(port, path)
        while path.endswith("/stream") and not self.read(_TEXT):  # the hello
            pass
        self.samples, self.sent, self.answered = samples, 0, 0
        self._frames = _frames(taps, samples, dtype)
        size = len(self._frames[0])
        length = b"\xfe" + size.to_bytes(2) if size < 1 << 16 else b"\xff" + size.to_bytes(8)
        self._head = b"\x82" + length + bytes(4) + self._frames[0][:8]

    @classmethod
    def of_new_session(
        cls, server: Server, taps: int, samples: int, dtype: str = "float64", **more: Any
    ) -> Self:
        with Client(server.url) as client:
            session_id = client.create_session(taps=taps, **more).id
        producer = cls(server.port, f"/v1/sessions/{session_id}/stream", taps, samples, dtype)
        producer.session_id = session_id
        return producer

    def send(self) -> None:
        positions = _POSITIONS.pack(self.sent * self.samples, self.answered * self.samples)
        body = memoryview(self._frames[self.sent % len(self._frames)])[24:]
        self.tcp.sendall(b"".join([self._head, positions, body]))
        self.sent += 1

    def receive(self) -> int:
        count = self.read(_BINARY)
        self.answered += count
        return count

    def flood(self, blocks: int, ahead: int = 64, spin: bool = True) -> None:
        """With `spin` it never sleeps, so that the time its core takes to wake is not counted."""
        end = self.sent + blocks
        while self.answered < end:
            while self.sent < end and self.sent - self.answered < ahead:
                self.send()
            while spin and not select.select([self.tcp], [], [], 0)[0]:
                pass
            self.receive()

    def round_trips(self, count: int) -> list[float]:
        seconds = []
        for _ in range(count):
            start = time.perf_counter()
            self.flood(1)
            seconds.append(time.perf_counter() - start)
        return seconds


def in_real_time(producers: Sequence[Producer], period_s: float, seconds: float) -> np.ndarray:
    """Each sends a block every period, evenly staggered. Round trips count from when a block was due."""
    by_file = {producer.tcp.fileno(): (producer, deque[float]()) for producer in producers}
    turns = list(by_file.values())
    total, step = max(round(seconds / period_s), 1) * len(turns), period_s / len(turns)
    round_trips: list[float] = []
    with select.epoll() as ready:
        for number in by_file:
            ready.register(number, select.EPOLLIN)
        start, sent = time.perf_counter(), 0
        while len(round_trips) < total:
            if sent < total and time.perf_counter() >= (due := start + sent * step):
                producer, waiting = turns[sent % len(turns)]
                producer.send()
                waiting.append(due)
                sent += 1
            for number, _ in ready.poll(0):
                producer, waiting = by_file[number]
                round_trips += (time.perf_counter() - waiting.popleft() for _ in range(producer.receive()))
    return np.array(round_trips)
