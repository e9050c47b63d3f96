"""The latest samples of a session, kept for statistics and warnings at almost no cost to a block."""

from collections import deque
from typing import NamedTuple

import numpy as np

from tapwise_client.wire import Array

_MOST_CHUNKS = 256  # tiny blocks are merged past this, since each costs about 1 kB of objects
_INT16_SCALE = 32768.0


class Samples(NamedTuple):
    x: Array
    d: Array
    error: Array
    updated: Array


class Window:
    """Holds the blocks themselves, and copies nothing until someone asks."""

    def __init__(self, capacity: int) -> None:
        self.length = 0
        self._capacity = capacity
        self._chunks: deque[tuple[Array, ...]] = deque()

    def add(self, x: Array, d: Array, error: Array, updated: Array) -> None:
        chunks = self._chunks
        chunks.append((x, d, error, updated))
        self.length += len(d)
        while self.length - len(chunks[0][1]) >= self._capacity:
            self.length -= len(chunks.popleft()[1])
        if len(chunks) > _MOST_CHUNKS or self.length > 2 * self._capacity:
            self.shrink(self._capacity)

    def latest(self, count: int) -> Samples:
        """Copies of 1 to `count` samples, in 64-bit numbers, with x as (inputs, n)."""
        pieces = []
        for chunk in reversed(self._chunks):
            pieces.append(chunk if len(chunk[1]) <= count else tuple(array[..., -count:] for array in chunk))
            count -= len(chunk[1])
            if count <= 0:
                break
        x, d, error, updated = zip(*reversed(pieces), strict=True)
        rows = tuple(piece if piece.ndim == 2 else piece[None] for piece in x)
        kind = np.complex128 if error[0].dtype.kind == "c" else np.float64
        return Samples(_join(rows, kind), _join(d, kind), _join(error, kind), np.concatenate(updated))

    def clear(self) -> None:
        self._chunks.clear()
        self.length = 0

    def shrink(self, count: int) -> None:
        """Keep only the latest `count` samples, and let go of the frames that they came in."""
        if self.length:
            kept = self.latest(count)
            self._chunks = deque([tuple(kept)])
            self.length = len(kept.d)


def _join(pieces: tuple[Array, ...], kind: type) -> Array:
    scaled = [piece / _INT16_SCALE if piece.dtype.kind == "i" else piece for piece in pieces]
    return np.concatenate(scaled, axis=-1, dtype=kind)
