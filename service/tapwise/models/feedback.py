"""Whether x answers d, as it does when a controller closes the loop."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .algebra import energy, solve

UNDRIVEN = (
    "x follows d, as a controller's output does, and nothing from outside moves it. Such data shows the "
    "controller's inverse, and not the plant. Step the set point or add noise to x, and record again. If "
    "there is no controller, x and d may be swapped, or the system may simply invert x."
)

# Of the regressions: more catch a slower controller, and each costs the test some power.
_LAGS, _DRIVE_LAGS = 16, 64
# More find weaker feedback, and take longer. With fewer than the second, no test is made.
_MOST_SAMPLES, _FEWEST_SAMPLES = 8192, 200
# The surprise in x is its innovation: what its own past does not predict.
# d's past must take this share off it, and this many times what chance would.
_TELLING_SHARE, _TELLING_TIMES = 0.01, 5.0
# A planned x, such as tones or a sweep, is surer than this; a controller passes on the noise in d.
_LEAST_SURPRISE = 1e-4
_HELD_SHARE = 0.5  # of the samples: an x that repeats so many is made of steps
# Less than this share of x from outside the loop, and the data describes the controller.
_LEAST_DRIVE = 0.1
_MOST_INPUTS = 4
_LEAP = 8.0  # times the median surprise: over five standard deviations
_DERIVATIVE = 2.0  # times the proportional gain
_EXACT, _NEARLY = 1e-4, 0.15  # of the surprise in x, when d's present value gives it away
# An x whose past leaves more than this share of it is white, as no controller's output is. Higher finds
# quicker loops, and blames more plants.
_COLOURED = 0.95


class Loop(NamedTuple):
    closed: bool = False
    instant: bool = False  # the controller answers within the sample, so lag 0 is its own and not the plant's
    undriven: bool = False  # nothing from outside moves x

    @property
    def least_delay(self) -> int:
        return int(self.instant and not self.undriven)


def examine(x: np.ndarray, d: np.ndarray, known: np.ndarray | None = None) -> Loop:
    """Granger's test on each input: does the past of d tell more about x than the past of x does?"""
    if len(d) < _FEWEST_SAMPLES:
        return Loop()
    known = np.ones(len(d), bool) if known is None else known
    x, d, known = x[:_MOST_INPUTS, -_MOST_SAMPLES:], d[-_MOST_SAMPLES:], known[-_MOST_SAMPLES:]
    rows = sliding_window_view(known, _LAGS + 1).all(axis=1)
    if rows.sum() < _FEWEST_SAMPLES * len(x):
        return Loop()
    *inputs, ds = (sliding_window_view(row - row.mean(), _LAGS + 1)[rows, ::-1] for row in (*x, d))
    loops = [_examine(np.hstack([xs, *inputs[:k], *inputs[k + 1 :]]), ds) for k, xs in enumerate(inputs)]
    return Loop(*map(any, zip(*loops, strict=True)))


def _examine(xs: np.ndarray, ds: np.ndarray) -> Loop:
    """Each row holds an input's present value and its past, then the other inputs'; and the same of d."""
    if np.mean(xs[:, 0] == xs[:, 1]) > _HELD_SHARE:
        return Loop()
    whole, whole_d = xs, ds
    # A set point's few leaps would drown out the controller's small answers to the noise.
    leaps = np.abs(_regress(xs[:, 0], xs[:, 1:])[1])
    calm = np.convolve(leaps > _LEAP * np.median(leaps), np.ones(_LAGS + 1))[: len(xs)] == 0
    if calm.sum() > max(len(xs) / 4, _FEWEST_SAMPLES):
        xs, ds = xs[calm], ds[calm]
    now, total = xs[:, 0], energy(xs[:, 0])
    alone = energy(_regress(now, xs[:, 1:])[1])
    if not alone > _LEAST_SURPRISE * total:
        return Loop()
    surprise = _regress(now, np.hstack([xs[:, 1:], ds[:, 1:]]))[1]
    weights, calm_drive = _regress(now, np.hstack([ds, xs[:, 1:]]))
    drive = whole[:, 0] - np.hstack([whole_d, whole[:, 1:]]) @ weights
    past_drive = sliding_window_view(np.r_[np.zeros(_DRIVE_LAGS - 1), drive], _DRIVE_LAGS)[:, ::-1]
    outside = (
        1 - energy(_regress(whole[:, 0], past_drive)[1]) / energy(whole[:, 0]) - _DRIVE_LAGS / len(drive)
    )
    exact = energy(calm_drive) < _EXACT * alone and energy(drive) > 1e4 * energy(calm_drive)
    if not exact and 1 - energy(surprise) / alone < max(_TELLING_SHARE, _TELLING_TIMES * _LAGS / len(now)):
        # With no drive and little noise of its own, x is a function of d, and d's past adds nothing. Only
        # its form then tells a controller from a plant: mainly proportional, and opposing d or summing it.
        law, left = _regress(now, np.hstack([ds[:, :3], xs[:, 1:2]]))
        proportional = abs(law[0]) < _DERIVATIVE * abs(_regress(now, ds[:, :1])[0][0])
        sums = energy(left) < _EXACT * alone and abs(law[3] - 1) < 1e-3 < abs(law[:3].sum() / law[0])
        follows = energy(left) < _NEARLY * alone and alone < _COLOURED * total
        undriven = bool(follows and proportional and (law[0].real < 0 or sums))
        return Loop(undriven, undriven, undriven)

    # Feedback opposes the plant, whose own sense shows in how d follows the drive.
    answer = _regress(whole_d[:, 0], past_drive)[0]
    sense = np.cumsum(answer)[np.abs(np.cumsum(answer)).argmax()]
    coupled = energy(calm_drive) < (1 - _TELLING_TIMES * _LAGS / len(now)) * energy(surprise)
    instant = coupled and (weights[0] * sense).real < 0
    return Loop(instant or energy(surprise) < 0.9 * alone, instant, outside < _LEAST_DRIVE)


def _regress(target: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights, and what they leave."""
    weights = solve(columns.conj().T @ columns, columns.conj().T @ target, 1e-12)
    return weights, target - columns @ weights
