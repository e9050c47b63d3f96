"""The numbers that people ask of a system: gain, dead time, time constants and resonances. In samples."""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from .system import System

# A pole with a zero this near, for its distance from the circle, hardly shows in the response.
_CANCELLED = 0.12
_SHORTEST_LAG = 0.3  # samples
# A pair that is damped more than this does not ring, and is told as two lags.
_RINGING = 0.9
_ONSET = 0.1  # of the numerator's largest coefficient
_RISEN = 1 - 1 / math.e
_LONGEST_STEP = 1 << 21
# A peak of the response is told as a resonance if it is this prominent, within this range of the highest, and
# this close to a single pole's. Looser would tell of ripple and of overlapping modes too.
_PEAK_DB, _PEAK_RANGE_DB, PEAK_MISFIT, _MOST_PEAKS = 12.0, 40.0, 0.08, 20


class Mode(NamedTuple):
    """A resonance: its undamped natural frequency, and its damping ratio."""

    frequency: float
    damping: float


def mode_of(pole: complex) -> Mode:
    rate = cmath.log(pole)
    return Mode(math.copysign(abs(rate), rate.imag) / (2 * math.pi), -rate.real / abs(rate))


def lag_of(pole: complex) -> float:
    return -1 / math.log(abs(pole))


def gain_of(system: System) -> np.ndarray:
    """For each input; with integrators, that of the rest of the system."""
    if system.integrators:  # they are the first terms' alone, and the others vanish beside them
        return system.weights[:, 0]
    gain = system.response(np.zeros(1))[:, 0]
    return gain if system.is_complex else gain.real


def dead_times(system: System) -> np.ndarray:
    """For each input. A sampled lag answers a held x one sample later, which is no dead time."""
    size = np.abs(system.polynomials()[0])
    first = np.add(system.delays, np.argmax(size >= _ONSET * size.max(axis=1, keepdims=True), axis=1))
    return first - (first > 0) * bool(system.sections) + np.asarray(system.fractions, float)


def telling_poles(system: System) -> tuple[list[complex], list[complex]]:
    """The poles that are lags, slowest first; and those that are resonances, strongest first."""
    if not system.sections:
        return [], _peaks(system)
    zeros, shown = [list(each) for each in system.zeros()], []
    for pole in sorted(system.poles, key=lambda pole: abs(1 - abs(pole))):
        near = [min(each, key=lambda zero: abs(zero - pole), default=math.inf) for each in zeros]
        if max(abs(zero - pole) for zero in near) > _CANCELLED * abs(1 - abs(pole)):
            shown.append(pole)
        else:
            for each, zero in zip(zeros, near, strict=True):
                each.remove(zero)
    slow = [pole for pole in shown if abs(pole) > math.exp(-1 / _SHORTEST_LAG)]
    lags = [pole for pole in slow if pole.real > 0 and abs(mode_of(pole).damping) > _RINGING]
    ringing = [
        pole
        for pole in slow
        if abs(mode_of(pole).damping) <= _RINGING and (system.is_complex or pole.imag > 0)
    ]
    return lags, sorted(ringing, key=lambda pole: -_height(system, pole))


def step_response(system: System, samples: int) -> np.ndarray:
    """For each input alone, (inputs, samples)."""
    step = np.r_[0.0, np.ones(samples)][None]
    rows = zip(system.weights, system.delays, strict=True)
    return np.array(
        [System(system.sections, weights[None], (delay,)).output(step)[1:] for weights, delay in rows]
    )


def settling(system: System) -> int:
    """Samples in which the step response shows all that it will."""
    lags = [abs(lag_of(pole)) * (3 if system.unstable else 5) for pole in system.poles]
    span = min(lags) if system.unstable else max(lags, default=0) + 0.3 * sum(lags)
    return int(min(max(1.2 * system.reach + span, 16), _LONGEST_STEP))


def times_to_63(system: System) -> list[float | None]:
    """For each input, from a step until d has made 63% of its way; None where it goes nowhere in the end."""
    if system.integrators or system.unstable:
        return [None] * len(system.delays)
    found: list[float | None] = []
    for row, gain in zip(step_response(system, settling(system)), gain_of(system), strict=True):
        way = (row / gain).real if abs(gain) > 0.05 * np.abs(row).max() else np.zeros(1)
        at = int(np.argmax(way >= _RISEN))
        between = (way[at] - _RISEN) / (way[at] - way[at - 1]) if at and system.sections else 0
        found.append(at - float(between) if way[at] >= _RISEN else None)
    return found


def _height(system: System, pole: complex) -> float:
    """What the pole's own partial fraction adds to the response at its peak."""
    # Just beside the pole, that fraction is all of the response.
    near = np.array([cmath.log(pole * (1 + 1e-6 * (1 - abs(pole)))) / (2j * math.pi)])
    return float(np.abs(replace(system, delays=(0,) * len(system.delays)).response(near)).max())


def _peaks(system: System) -> list[complex]:
    """The poles of those peaks of a long FIR response that stand alone and have a resonance's shape."""
    taps = system.weights[np.abs(system.weights).max(axis=1).argmax()]
    if len(taps) < 32 or not taps.any():
        return []
    size = 4 << (len(taps) - 1).bit_length()
    value = np.fft.fft(taps, size) if system.is_complex else np.fft.rfft(taps, size)
    level = 20 * np.log10(np.abs(value) + 1e-300)
    places, found = signal.find_peaks(
        level, height=level.max() - _PEAK_RANGE_DB, prominence=_PEAK_DB, width=0
    )
    poles = []
    for tried, k in enumerate(np.argsort(-level[places])[: 2 * _MOST_PEAKS]):
        half = signal.peak_widths(level, places[k : k + 1], 3 / found["prominences"][k])[0][0] / 2
        reach = max(8, int(2.5 * half))
        at = np.arange(max(places[k] - reach, 0), min(places[k] + reach + 1, len(value)))
        back = np.exp(-2j * np.pi * at / size)
        # Near one pole, value = (a + b·z⁻¹)/(1 − pole·z⁻¹), which is linear once multiplied out.
        columns, weight = np.column_stack([np.ones(len(at)), back, back * value[at]]), np.abs(value[at])
        a, b, pole = np.linalg.lstsq(columns * weight[:, None], value[at] * weight)[0]
        misfit = np.linalg.norm(value[at] - (a + b * back) / (1 - pole * back)) / np.linalg.norm(value[at])
        if misfit < PEAK_MISFIT and 0 < abs(pole) < 1:
            poles.append(complex(pole))
        elif 2 * len(poles) < tried - 1 and tried < 6:
            return []  # a room's peaks are many modes each
    return poles[:_MOST_PEAKS]
