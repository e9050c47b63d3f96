"""The latest samples of a session, kept for statistics and warnings at almost no cost to a block."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from tapwise.filters.samples import INT16_SCALE
from tapwise_client.wire import Array

_MOST_CHUNKS = 256  # tiny blocks are merged past this, since each costs about 1 kB of objects


class RecentSamples:
    """Holds the blocks themselves, and copies nothing until someone asks."""

    def __init__(self, capacity: int) -> None:
        self.length = 0
        self._capacity = capacity
        self._chunks: deque[tuple[Array, ...]] = deque()

    def add(self, x: Array, d: Array, error: Array, updated: Array) -> None:
        chunks = self._chunks
        chunks.append((x, d, error, updated))
        self.length += len(d)
        if self.length > 1.25 * self._capacity:  # many go at once, which is quicker than one with each block
            while self.length - len(chunks[0][1]) >= self._capacity:
                self.length -= len(chunks.popleft()[1])
        if len(chunks) > _MOST_CHUNKS or self.length > 2 * self._capacity:
            self.shrink(self._capacity)

    def signals(self, count: int) -> tuple[Array, Array, Array]:
        """Copies of the latest 1 to `count` samples of x, d and the error, in 64 bits; x is (inputs, n)."""
        x, d, error, _ = self._latest(count)
        kind = _kind(error)
        return _join([np.atleast_2d(piece) for piece in x], kind), _join(d, kind), _join(error, kind)

    def outcomes(self, count: int) -> tuple[Array, Array, Array]:
        """The same of d, the error and the update flags."""
        _, d, error, updated = self._latest(count)
        kind = _kind(error)
        return _join(d, kind), _join(error, kind), np.concatenate(updated)

    def clear(self) -> None:
        self._chunks.clear()
        self.length = 0

    def shrink(self, count: int) -> None:
        """Keep only the latest `count` samples, and let go of the frames that they came in."""
        if self.length:
            kept = *self.signals(count), np.concatenate(self._latest(count)[3])
            self._chunks = deque([kept])
            self.length = len(kept[1])

    def _latest(self, count: int) -> list[tuple[Array, ...]]:
        """The pieces of each signal, oldest first."""
        pieces = []
        for chunk in reversed(self._chunks):
            pieces.append(chunk if len(chunk[1]) <= count else tuple(array[..., -count:] for array in chunk))
            count -= len(chunk[1])
            if count <= 0:
                break
        return list(zip(*reversed(pieces), strict=True))


def _kind(errors: Sequence[Array]) -> type:
    return np.complex128 if errors[0].dtype.kind == "c" else np.float64


def _join(pieces: Sequence[Array], kind: type) -> Array:
    scaled = [piece * INT16_SCALE if piece.dtype.kind == "i" else piece for piece in pieces]
    return np.concatenate(scaled, axis=-1, dtype=kind)
