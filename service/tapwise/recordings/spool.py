"""Samples kept in a temporary file, so that a recording of any length can be read again in bounded memory."""

import tempfile
from collections.abc import Iterator

import numpy as np

from tapwise.recordings.table import BLOCK_ROWS


class Spool:
    def __init__(self, width: int, dtype: type) -> None:
        self.rows = 0
        self._width = width
        self._dtype: np.dtype = np.dtype(dtype)
        self._file = tempfile.TemporaryFile(prefix="tapwise-")  # noqa: SIM115 (closed by close)

    def append(self, rows: np.ndarray) -> None:
        self._seek(self.rows)
        self._file.write(np.ascontiguousarray(rows, self._dtype).tobytes())
        self.rows += len(rows)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Rows `start` to `stop`, as (rows, width)."""
        rows = np.empty((max(0, min(stop, self.rows) - start), self._width), self._dtype)
        self._seek(start)
        self._file.readinto(rows.reshape(-1).view(np.uint8).data)
        return rows

    def blocks(self) -> Iterator[np.ndarray]:
        return (self.read(start, start + BLOCK_ROWS) for start in range(0, self.rows, BLOCK_ROWS))

    def close(self) -> None:
        self._file.close()

    def _seek(self, row: int) -> None:
        self._file.seek(row * self._width * self._dtype.itemsize)
