"""The running correlation of x and d over long lags, in any units: where a delay is read from.

Overlapping frames of both signals are reduced to their phases (the phase transform), so that neither a
loud moment nor a strong band outweighs the rest. Cross-spectra of d with each of the recent frames of x are
averaged; their inverse transforms, side by side, are the correlation over the whole reach.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiler import helper
from .fft import irfft, power, rfft, scaled
from .vectors import over_bins

# A peak counts when its square is this many times the correlation's variance. Unrelated white noise
# reaches about 25 over 16,384 lags; unrelated voices, whose pitch pulses line up by chance, reach more.
SIGNIFICANT = 60.0
# Squares are cut here when the background is measured, so that a peak does not count as its own background.
BACKGROUND_CUT = 16.0
# A bin far below the frame's mean holds only the window's leakage, and one of x far below its own usual
# level holds a pause. Below these shares, a bin counts for less.
_LEAKAGE, _PAUSE = 1e-3, 0.05
NEGLIGIBLE = 1e-140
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
    first, frame = samples[0], state.frame
    for i in range(size):
        frame[i] = samples[i] - first
    offset = cut_sum(frame, math.inf) / size
    for i in range(size):
        frame[i] = (frame[i] - offset) * state.window[i]
    for i in range(size // 2):
        samples[i] = samples[size // 2 + i]
    rfft(frame, spectrum)
    magnitudes = frame[:bins]
    for k in range(bins):
        magnitudes[k] = math.sqrt(power(spectrum[k]))
    total = cut_sum(magnitudes, math.inf)
    floor = _LEAKAGE * total / bins + NEGLIGIBLE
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


_find_energies = over_bins(lambda _, powers, sent: (powers.times(sent.power()),))
_add_cross = over_bins(
    lambda cross, heard, sent, keep: (cross.times(keep.doubled()) + heard * sent.conjugate(),)
)


@helper
def correlate(state: Correlator, hops: int, keep: float) -> None:
    """Add the hop that has just been taken in to the cross-spectra, whose past fades by `keep`."""
    channels, frames, bins = state.cross.shape
    heard, energies, powers = state.shaped, state.frame[:bins], state.spectrum.view(np.float64)[:bins]
    for k in range(bins):
        powers[k] = power(heard[k])
    for age in range(frames):
        energy = 0.0
        for channel in range(channels):
            _find_energies((energies, powers, state.phases[channel, (hops - age) % frames]), ())
            energy += cut_sum(energies, 1.0)
        if energy > NEGLIGIBLE:  # Silence teaches nothing, so it makes nothing fade.
            state.variance[age] = keep * keep * state.variance[age] + energy
            for channel in range(channels):
                sent = state.phases[channel, (hops - age) % frames]
                _add_cross((state.cross[channel, age], heard, sent), (keep,))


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
