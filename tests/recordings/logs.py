"""Logs of a simulated plant, as loggers and historians write them."""

import numpy as np

from tests.models.plants import binary, lag, noisy

ROWS = 1200
TIME = np.arange(ROWS, dtype=float)
U = binary(ROWS, 15, seed=4)
Y = noisy(lag(U, 2, 10, 3), 0.01)


def log(folder, columns, name="log.csv", keep=slice(None)):
    """A column for each title. A title that ends in `#` and more is written without those."""
    table = zip(*(np.asarray(values)[keep] for values in columns.values()), strict=True)
    lines = [
        ",".join(f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row) for row in table
    ]
    heading = ",".join(title.partition("#")[0] for title in columns)
    path = folder / name
    path.write_text("\n".join([heading] * bool(heading.strip(",")) + lines) + "\n", encoding="utf-8")
    return path


def changed(values, rows, to):
    values = np.array(values, object if isinstance(to, str) else float)
    values[rows] = to
    return values


def without(*spans):
    """Which rows to keep."""
    return np.delete(np.arange(ROWS), np.r_[spans])
