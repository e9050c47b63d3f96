"""Where the response may begin: first guesses for the search over dead time."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ..algebra import power
from ..noise import Noise
from ..record import Run
from ..system import delayed, through

# Higher sharpens the correlation under a coloured x, and takes more samples to estimate.
_WHITENING_ORDER = 32
_LAG_RATIO = 2.0  # between the time constants that are tried
SIGNIFICANT = 5.0  # standard deviations: chance passes this once in two million lags
_ONSET_SHARE = 0.2  # of the peak
_EARLY_SHARE = 16  # a periodic x fits as well a period later, so the first sixteenth of lags has a guess too


def correlation(d: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Σ d[t]·conj(x[t − k]), with lag k at index k, and negative lags from the end."""
    real = not (np.iscomplexobj(d) or np.iscomplexobj(x))
    size = fft.next_fast_len(2 * len(d), real)
    forward, inverse = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
    return inverse(forward(d, size) * forward(x, size).conj(), size)


def innovations(values: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """What is new in each sample, given the older ones."""
    centred = values - values.mean()
    return Noise.of([centred], [known], _WHITENING_ORDER).whiten(centred[None], known)[0]


def onsets(run: Run) -> list[tuple[int, int]] | None:
    """For each input, the lags at which the innovations of x begin to show in those of d, and show most."""
    fresh, found = innovations(run.d, run.known), []
    for x in map(innovations, run.x):
        strength = np.abs(correlation(fresh, x)[: max(1, len(run) // 2)])
        chance = SIGNIFICANT * np.sqrt(len(run) * power(fresh) * power(x))
        above = np.flatnonzero(strength > max(chance, _ONSET_SHARE * strength.max()))
        found.append((int(above[0]), int(strength.argmax())) if len(above) else None)
    return [lags or (0, 0) for lags in found] if any(found) else None


def first_order(run: Run) -> list[tuple[tuple[int, ...], float]]:
    """The delays and the pole of the best first-order lag, over every delay; and the same over early ones."""
    guesses = []
    for lags in (max(1, len(run) // 2), max(1, len(run) // 2 // _EARLY_SHARE)):
        parts = np.zeros_like(run.x)
        best = [(0.0, 0, 0.0)] * len(run.x)
        for _ in range(1 if len(run.x) == 1 else 2):  # each input against what the others leave
            for index, x in enumerate(run.x):
                rest = run.d - parts.sum(axis=0) + parts[index]
                rest -= rest.mean()
                best[index] = _, delay, pole = max(_lags(rest, x, lags))
                shape = delayed(through((-pole,), x), delay)
                shape = shape - shape.mean()
                parts[index] = shape * np.vdot(shape, rest) / (len(run) * power(shape) + 1e-300)
        guesses.append((tuple(delay for _, delay, _ in best), max(best)[2]))
    return guesses


def _lags(d: np.ndarray, x: np.ndarray, lags: int) -> Iterator[tuple[float, int, float]]:
    """For each time constant: the energy of d that the best delay explains, that delay, and the pole."""
    length = len(d)
    for exponent in np.arange(-1, np.log(4 * length) / np.log(_LAG_RATIO)):
        pole = float(np.exp(-1 / _LAG_RATIO**exponent))
        shape = through((-pole,), x) - x[0]
        sums, squares = np.cumsum(shape)[::-1][:lags], np.cumsum(np.abs(shape) ** 2)[::-1][:lags]
        spread = squares - np.abs(sums) ** 2 / length
        explained = np.abs(correlation(d, shape)[:lags]) ** 2 / (spread + 1e-9 * squares[0] + 1e-300)
        yield float(explained.max()), int(explained.argmax()), pole
