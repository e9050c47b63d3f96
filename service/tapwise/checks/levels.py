"""Faults in a signal's level: an offset, and clipping."""

import numpy as np

from tapwise.checks.scaled_window import (
    GOOD_FIT_DB,
    POOR_FIT_DB,
    Finding,
    Signal,
    Window,
    blocks,
    power,
)

# A mean of 1.5 standard deviations takes 70% of every normalised step. A 0/1 sequence has a mean of 1.
_LARGE_MEAN = 1.5
# The error's mean, in its standard deviations, at which an offset is a fifth of its power; and the
# samples that it takes to tell so small an offset from a slow wave.
_ERROR_MEAN = 0.5
_ERROR_MEAN_SAMPLES = 2048
# An offset stands still: it is this many times the spread of the means of the window's eighths.
_STEADY_MEAN = 3.0

# Clipping is worth a warning from this share of the samples, and this number, at one extreme.
_CLIPPED_SHARE = 0.003
_CLIPPED_SAMPLES = 12
# The extreme of a clipped signal holds this many times the samples just inside it. That of a coarsely
# quantised sine holds at most 1/(√2 − 1) = 2.4 times.
_PILE_UP = 3.0
_JUST_INSIDE = 1 / 64  # of the range
# Binary, multi-level and square signals pile up too, but are seldom between their extremes, or only at
# a few levels.
_BETWEEN_SHARE = 0.15
_BINS = 32
_OCCUPIED_BINS = 20
# A step response that settles crowds the last eighth of its range; a clipped signal runs through it.
_CROWDING = 2.0
# An input that repeats this share of its samples is made of steps, on which d may rest as well.
_HELD_SHARE = 0.7


def _has_offset(signal: Signal, deviations: float) -> bool:
    size = abs(signal.mean)
    return size > deviations and size**2 > _STEADY_MEAN**2 * power(blocks(signal.shape, 8).mean(axis=1))


def _offset_in_d(window: Window) -> bool:
    # The weights can absorb a large mean, at the cost of the fit.
    if window.fit_db < POOR_FIT_DB and _has_offset(window.d, _LARGE_MEAN):
        return True
    if window.samples < _ERROR_MEAN_SAMPLES or not _has_offset(window.error, _ERROR_MEAN):
        return False
    return window.fit_db - 20 * np.log10(abs(window.error.mean)) < GOOD_FIT_DB


def offset(window: Window) -> Finding | None:
    """Find a mean that slows the filter down, or that no weights can account for."""
    # The echo canceller adapts each frequency by itself, so an offset does not slow it.
    if window.settings.remove_dc or window.cancels_echo or not window.live_inputs:
        return None
    names = [signal.name for signal in window.inputs if _has_offset(signal, _LARGE_MEAN)]
    if not window.d.constant and _offset_in_d(window):
        names.append("d")
    if not names:
        return None
    return Finding(
        "offset",
        f"There is a constant offset in {' and '.join(names)}, which slows the filter and biases its "
        "weights. Create the session with remove_dc on, or subtract the mean before sending.",
    )


def _clipped_at_top(values: np.ndarray) -> int:
    """Count the samples at the maximum, if they look cut off there."""
    top, bottom = float(values.max()), float(values.min())
    pile = int(np.count_nonzero(values == top))
    if pile < max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * len(values)):
        return 0
    between = values[(values < top) & (values > bottom)]
    if len(between) < _BETWEEN_SHARE * len(values):
        return 0
    depth = (top - between) / (top - bottom)
    just_inside = np.count_nonzero(depth <= depth.min() + _JUST_INSIDE)
    counts = np.bincount((depth * _BINS).astype(np.intp), minlength=_BINS)
    last_eighth, eighth_before = counts[: _BINS // 4].reshape(2, -1).sum(axis=1)
    clipped = (
        pile > _PILE_UP * just_inside
        and np.count_nonzero(counts) >= _OCCUPIED_BINS
        and last_eighth < _CROWDING * eighth_before
    )
    return pile if clipped else 0


def _clipped_share(signal: Signal) -> float:
    parts = [signal.shape.real, signal.shape.imag] if np.iscomplexobj(signal.shape) else [signal.shape]
    return max(_clipped_at_top(part) + _clipped_at_top(-part) for part in parts) / len(signal.shape)


def _made_of_steps(signal: Signal) -> bool:
    """Tell whether the signal mostly holds a value. Digital silence holds one too, but only its mean."""
    held = (signal.shape[1:] == signal.shape[:-1]) & (np.abs(signal.shape[1:]) > 0.1)
    return int(np.count_nonzero(held)) > _HELD_SHARE * len(held)


def clipping(window: Window) -> Finding | None:
    """Find a signal that is cut off at the end of a converter's range."""
    # A far end that was limited before the loudspeaker played it is still the true input.
    suspects = [] if window.cancels_echo else window.live_inputs
    if not any(map(_made_of_steps, window.live_inputs)):
        suspects.append(window.d)
    shares = {signal.name: _clipped_share(signal) for signal in suspects}
    clipped = [f"{share:.1%} of {name}" for name, share in shares.items() if share]
    if not clipped:
        return None
    return Finding(
        "clipping",
        f"{' and '.join(clipped)} is cut off at its extreme value, which no linear filter can follow. "
        "Lower the gain or the drive level, or widen the converter's range.",
    )
