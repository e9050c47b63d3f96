"""Least squares on the lags of signals, with no matrix of lags ever built."""

import numpy as np

ORDER = 16  # of the noise's model
_RIDGE = 1e-9  # keeps what no drive has excited at zero, and above the rounding of the rest

# Rows of a start, a stop and a weight. Each span has its past in the signals too.
Spans = list[tuple[int, int, float]]


def gram(signals: np.ndarray, lengths: list[int], spans: Spans) -> np.ndarray:
    """The weighted products of each signal's first `lengths` lags with all others, about their means."""
    padded, order = np.pad(signals, [(0, 0), (0, 1)]), range(len(signals))  # a span may stop at the very end
    upper = {
        (i, j): _block(padded[i], padded[j], lengths[i], lengths[j], spans) for i in order for j in order[i:]
    }
    products = np.block([[upper[i, j] if i <= j else upper[j, i].conj().T for j in order] for i in order])
    starts, stops, weights = map(np.array, zip(*spans, strict=True))
    running = np.cumsum(np.pad(signals, [(0, 0), (1, 0)]), axis=1)
    sums = np.concatenate(
        [
            weights @ (row[stops[:, None] - np.arange(length)] - row[starts[:, None] - np.arange(length)])
            for row, length in zip(running, lengths, strict=True)
        ]
    )
    total = weights @ (stops - starts)
    loading = _RIDGE * (products.diagonal().real + _RIDGE * total)
    products -= np.outer(sums.conj() / total, sums)
    products[np.diag_indices(len(products))] += loading
    return products


def arx(signals: np.ndarray, length: int, spans: Spans) -> tuple[np.ndarray, np.ndarray]:
    """B, with a row for each signal but the last, and A, such that A·last − B·others is least."""
    products = gram(signals, [length] * (len(signals) - 1) + [ORDER + 1], spans)
    now = len(products) - ORDER - 1
    target = np.delete(products[:, now], now)
    solution = np.linalg.solve(np.delete(np.delete(products, now, 0), now, 1), target)
    return solution[:now].reshape(-1, length), np.r_[1, -solution[now:]]


def filtered(taps: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """The sum of each signal through its row of taps, from rest."""
    return sum(np.convolve(signal, row)[: len(signal)] for row, signal in zip(taps, signals, strict=True))  # type: ignore[return-value]


def _block(a: np.ndarray, b: np.ndarray, height: int, width: int, spans: Spans) -> np.ndarray:
    """G[i, j] = Σ weight·conj(a[n − i])·b[n − j]. Down a diagonal, only the spans' ends change."""
    starts, stops, weights = map(np.array, zip(*spans, strict=True))
    ends = np.r_[starts, stops][:, None]
    block = (a[ends - np.arange(height)].conj().T * np.r_[weights, -weights]) @ b[ends - np.arange(width)]
    weight, first, last = np.zeros(len(a)), starts[0], stops[-1]
    for start, stop, each in spans:
        weight[start:stop] = each
    block[0] = np.correlate(b[first - width + 1 : last], (weight * a)[first:last])[::-1]
    block[:, 0] = np.correlate(a[first - height + 1 : last], (weight * b)[first:last])[::-1].conj()
    for i in range(1, height if width > 1 else 0):
        block[i, 1:] += block[i - 1, :-1]
    return block
