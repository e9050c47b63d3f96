"""Finds the bulk delay from x to d in a stream, in any units, with or without a sample rate.

Overlapping frames of both signals are reduced to their phases (the phase transform), so that neither a
loud moment nor a strong band outvotes the rest. Cross-spectra of d with each of the recent frames of x are
averaged; their inverse transforms, side by side, are the correlation over the whole reach.
"""

import math
from functools import cache
from typing import NamedTuple

import numba
import numpy as np

from .compiler import Entry, array_type, helper, kernel
from .fft import irfft, power, rfft, scaled

# A peak counts when its square is this many times the correlation's variance. Unrelated white noise
# reaches about 25 over 16,384 lags; unrelated voices, whose pitch pulses line up by chance, reach more.
SIGNIFICANT = 60.0
# Squares are cut here when the background is measured, so that a peak does not count as its own background.
BACKGROUND_CUT = 16.0
# A bin far below the frame's mean holds only the window's leakage, and one of x far below its own usual
# level holds a pause. Below these shares, a bin's vote fades.
_LEAKAGE, _PAUSE = 1e-3, 0.05
_NEGLIGIBLE = 1e-140
_LARGEST_LEVEL = 1e70


class Correlator(NamedTuple):
    """The running correlation. Frames are two hops long; `channels` rows of x come first, then d."""

    recent: np.ndarray  # (channels + 1, 2·hop): the caller writes the newest hop into the second half
    levels: np.ndarray  # (channels + 1, bins): mean magnitudes
    phases: np.ndarray  # (channels, frames, bins): a ring of x's frames
    cross: np.ndarray  # (channels, frames, bins): mean cross-spectra, by age in hops
    variance: np.ndarray  # (frames,): the energy that `cross` would have if x and d were unrelated
    window: np.ndarray
    frame: np.ndarray
    spectrum: np.ndarray
    shaped: np.ndarray
    strength: np.ndarray  # what `survey` found at each lag


CORRELATOR_STATE = ("recent", "levels", "phases", "cross", "variance")


def new_correlator(channels: int, hop: int, reach: int, decimation: int = 1) -> Correlator:
    """Cover lags up to `reach`, at every `decimation`th lag and so with that share of the band."""
    frames, bins = -(-reach // hop) + 1, hop // decimation + 1
    return Correlator(
        recent=np.zeros((channels + 1, 2 * hop)),
        levels=np.zeros((channels + 1, bins)),
        phases=np.zeros((channels, frames, bins), complex),
        cross=np.zeros((channels, frames, bins), complex),
        variance=np.zeros(frames),
        window=np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) ** 2,
        frame=np.zeros(2 * hop),
        spectrum=np.zeros(hop + 1, complex),
        shaped=np.zeros(bins, complex),
        strength=np.zeros(reach // decimation + 1),
    )


def correlator_bytes(channels: int, hop: int, reach: int, decimation: int = 1) -> int:
    return (32 * channels + 8) * (reach + 2 * hop) // decimation + (24 * channels + 88) * hop


@helper
def _take_phases(state: Correlator, row: int, pause: float, keep: float, phases: np.ndarray) -> None:
    samples, levels, spectrum = state.recent[row], state.levels[row], state.spectrum
    size, bins = len(samples), len(levels)
    # Measured from the first sample, a constant comes out as exactly nothing.
    first, offset = samples[0], 0.0
    for i in range(size):
        offset += samples[i] - first
    for i in range(size):
        state.frame[i] = (samples[i] - first - offset / size) * state.window[i]
    for i in range(size // 2):
        samples[i] = samples[size // 2 + i]
    rfft(state.frame, spectrum)
    magnitudes, total = state.frame, 0.0
    for k in range(bins):
        magnitudes[k] = math.sqrt(power(spectrum[k]))
        total += magnitudes[k]
    floor = _LEAKAGE * total / bins + _NEGLIGIBLE
    for k in range(bins):
        if total > 0:
            levels[k] = keep * levels[k] + (1 - keep) * magnitudes[k]
        phases[k] = scaled(spectrum[k], 1 / (magnitudes[k] + floor + pause * levels[k]))


@helper
def take_in(state: Correlator, hops: int, keep: float) -> None:
    """Take the phases of the hop that the caller has just completed, the stream's `hops`th."""
    channels, frames, _ = state.phases.shape
    for row in range(channels + 1):
        is_x = row < channels
        _take_phases(
            state, row, _PAUSE * is_x, keep, state.phases[row, hops % frames] if is_x else state.shaped
        )


@helper
def correlate(state: Correlator, hops: int, keep: float) -> None:
    """Add the hop that has just been taken in to the cross-spectra, whose past fades by `keep`."""
    channels, frames, bins = state.cross.shape
    heard, energies = state.shaped, state.frame[:bins]
    for age in range(frames):
        energy = 0.0
        for channel in range(channels):
            sent = state.phases[channel, (hops - age) % frames]
            for k in range(bins):
                energies[k] = power(heard[k]) * power(sent[k])
            energy += cut_sum(energies, 1.0)
        if energy > _NEGLIGIBLE:  # Silence teaches nothing, so it makes nothing fade.
            state.variance[age] = keep * keep * state.variance[age] + energy
            for channel in range(channels):
                sent, cross = state.phases[channel, (hops - age) % frames], state.cross[channel, age]
                for k in range(bins):
                    cross[k] = scaled(cross[k], keep) + heard[k] * sent[k].conjugate()


@helper
def _add_squares(values: np.ndarray, scale: float, sums: np.ndarray) -> None:
    for i in range(min(len(values), len(sums))):
        sums[i] += scale * values[i] * values[i]


@helper
def cut_sum(values: np.ndarray, cut: float) -> float:
    """The sum of the values, each cut at `cut`, in four strands that do not wait for one another."""
    a = b = c = d = 0.0
    for i in range(len(values) // 4):
        a, b = a + min(values[4 * i], cut), b + min(values[4 * i + 1], cut)
        c, d = c + min(values[4 * i + 2], cut), d + min(values[4 * i + 3], cut)
    for i in range(len(values) // 4 * 4, len(values)):
        a += min(values[i], cut)
    return (a + b) + (c + d)


@helper
def survey(state: Correlator, gains: np.ndarray) -> tuple[int, float]:
    """Fill `strength` with the squared correlation over its variance; return its peak and its background.

    `gains`, (channels, bins) with a mean square of 1, shapes the cross-spectra first.
    """
    channels, frames, bins = state.cross.shape
    hop, strength = bins - 1, state.strength
    correlation = state.frame[: 2 * hop]
    for lag in range(len(strength)):
        strength[lag] = 0.0
    for age in range(frames):
        scale = 2.0 * hop * hop / (state.variance[age] + 1.0)
        for channel in range(channels):
            cross = state.cross[channel, age]
            for k in range(bins):
                state.shaped[k] = scaled(cross[k], gains[channel, k])
            irfft(state.shaped, correlation)
            # Each frame speaks for half a hop of lags to each side of its age.
            _add_squares(correlation[: hop // 2], scale, strength[age * hop :])
            if age:
                _add_squares(correlation[2 * hop - hop // 2 :], scale, strength[age * hop - hop // 2 :])
    peak, strongest = 0, 0.0
    for lag in range(len(strength)):
        if strength[lag] > strongest:
            peak, strongest = lag, strength[lag]
    return peak, max(1.0, cut_sum(strength, BACKGROUND_CUT) / len(strength))


def check_correlator(state: Correlator) -> None:
    """Raise ValueError for values that no stream leads to, and that would overflow."""
    for name in ("levels", "variance"):
        if getattr(state, name).min() < 0:
            raise ValueError(f"the delay search's {name} cannot be negative")
    for name in CORRELATOR_STATE:
        if np.abs(getattr(state, name).view(float)).max() > _LARGEST_LEVEL:
            raise ValueError(f"the delay search's {name} is out of range")


# What follows places an ordinary filter's taps over the response.

_SHORTEST_REACH, _LONGEST_REACH = 1 << 14, 1 << 17
_FRAMES = 64
_KEEP = 1 - 1 / 48
# Every hop is surveyed at first, so that a short record gets its answer; then one in _SURVEY_EVERY.
_EAGER_HOPS, _SURVEY_EVERY = 24, 8
# Bands of x this far (in power) below its mean say little about the response.
_WEAK_BAND = 0.01
# The share of the response's energy that is not worth moving for.
_SLACK = 2e-4
# Nor is a move worth making unless it leaves this many times less of the response outside the taps.
_BETTER = 1.5


def reach_of(sample_rate: float | None) -> int:
    """The longest delay that is found: a second, but from 16,384 to 131,072 samples."""
    return min(max(math.ceil(sample_rate or 0), _SHORTEST_REACH), _LONGEST_REACH)


def _hop_of(reach: int) -> int:
    return 1 << math.ceil(math.log2(reach / _FRAMES))


def state_bytes(sample_rate: float | None, inputs: int, is_complex: bool) -> int:
    reach = reach_of(sample_rate)
    return correlator_bytes(inputs * (1 + is_complex), _hop_of(reach), reach)


@kernel
def _absorb(state: Correlator, hops: int) -> None:
    take_in(state, hops, _KEEP)
    correlate(state, hops, _KEEP)


@kernel
def _survey(state: Correlator, gains: np.ndarray) -> tuple[int, float]:
    return survey(state, gains)


@cache
def entries() -> tuple[Entry, Entry]:
    state = numba.typeof(new_correlator(1, 2, 2))
    return Entry.of(_absorb, state, numba.int64), Entry.of(_survey, state, array_type(np.dtype(float), 2))


class DelayFinder:
    """Chooses the delay that puts most of the response within `taps`, and holds it while it serves."""

    def __init__(self, taps: int, sample_rate: float | None, inputs: int, is_complex: bool) -> None:
        self.reach = reach_of(sample_rate)
        self.hop = _hop_of(self.reach)
        self._taps = taps
        self._absorb, self._survey = (entry.function() for entry in entries())
        self._correlator = new_correlator(inputs * (1 + is_complex), self.hop, self.reach)
        self._delay = np.zeros(1, np.int64)

    @property
    def delay(self) -> int:
        return int(self._delay[0])

    def observe(self, x: np.ndarray, d: np.ndarray, position: int) -> None:
        """Take x, (inputs, n), and d from `position` on, up to the next multiple of `hop` at most."""
        hops, filled = divmod(position, self.hop)
        fresh = self._correlator.recent[:, self.hop + filled : self.hop + filled + len(d)]
        # The real part of d is a real filtering of both parts of x, with the same delay.
        fresh[:-1] = np.concatenate([x.real, x.imag]) if np.iscomplexobj(x) else x
        fresh[-1] = d.real
        if filled + len(d) == self.hop:
            self._absorb(self._correlator, hops)
            # The first frame begins with a step from nothing, which x and d share whatever the delay.
            if hops == 0:
                self.reset()
            elif hops < _EAGER_HOPS or hops % _SURVEY_EVERY == 0:
                self._decide()

    def _decide(self) -> None:
        state = self._correlator
        peak, background = self._survey(state, np.ones_like(state.levels[:-1]))
        if state.strength[peak] < SIGNIFICANT * background:
            return
        # With the magnitudes put back, the correlation is the impulse response itself.
        sent, heard = state.levels[:-1], state.levels[-1]
        gains = (
            heard * sent / (sent**2 + _WEAK_BAND * np.mean(sent**2, axis=1, keepdims=True) + _NEGLIGIBLE**2)
        )
        gains /= gains.max() + _NEGLIGIBLE
        _, background = self._survey(state, gains / (np.sqrt(np.mean(gains**2)) + _NEGLIGIBLE))
        energy = np.where(state.strength > BACKGROUND_CUT * background, state.strength, 0)
        before = np.concatenate([[0], np.cumsum(energy)])
        total = before[-1]
        missed = total - (before[np.minimum(np.arange(len(energy)) + self._taps, len(energy))] - before[:-1])
        least = missed.min()
        if missed[self.delay] <= _BETTER * least + _SLACK * total:
            return
        # Leave a margin before the onset, and the rest of the spare taps for a tail that noise still hides.
        good = np.flatnonzero(missed <= least + _SLACK * total / 2)
        margin = min((good[-1] - good[0]) // 2, max(self._taps // 8, 2))
        self._delay[0] = good[np.searchsorted(good, good[-1] - margin)]

    def reset(self) -> None:
        """Forget the evidence. The delay stands until there is new evidence against it."""
        for array in (self._correlator.phases, self._correlator.cross, self._correlator.variance):
            array.fill(0)

    def arrays(self) -> dict[str, np.ndarray]:
        """The whole state, live: copy into these arrays to restore it, then call `check`."""
        return {name: getattr(self._correlator, name) for name in CORRELATOR_STATE} | {"delay": self._delay}

    def check(self) -> None:
        """Raise ValueError if a restored state is not one that a stream could have led to."""
        if not 0 <= self.delay <= self.reach:
            raise ValueError(f"the delay must be from 0 to {self.reach}")
        check_correlator(self._correlator)
