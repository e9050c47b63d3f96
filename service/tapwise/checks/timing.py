"""A response that lies outside the lags that the filter covers: before them, after them, or in part."""

import numpy as np

from tapwise.checks.correlation import (
    GROUP,
    Correlation,
    backward_innovations,
    innovations,
    limited,
    whitener,
)
from tapwise.checks.levels import offset
from tapwise.checks.scaled_window import GOOD_FIT_DB, POOR_FIT_DB, Finding, Window

# Strengths are squares. A peak counts from 7 standard deviations of chance, and a correlation of 0.1.
_SIGNIFICANT = 7.0**2
_MIN_PEAK = 0.1**2
# A peak outside the filter must be twice as high as any that would excuse it. A periodic input repeats
# its peak at equal height.
_DOMINANT = 2.0**2
# A response begins, and a lead is told from no lag at all, at a quarter of the peak's height.
_EDGE = 0.25**2

# A group of lags counts toward the error from three times chance. A coloured error scatters more, so it
# must also lie this many times as far above the median group as the upper quartile does.
_ABOVE_CHANCE = 3.0
_QUARTILES = 8.0
# Taps are too few when later lags hold this share of the error, and this many times what the rest hold:
# until then the filter is still converging.
_TAIL_SHARE = 0.2
_TAIL_DOMINANT = 2.0
# Its strongest group must also stand this many times as far above chance as any earlier one.
_TAIL_PROMINENT = 3.0
# The suggested length has a margin for the end of the tail, which chance hides.
_MARGIN = 1.25


def _significant(correlation: Correlation) -> float:
    """Return the strength from which a peak is no accident."""
    chance = correlation.chance.max() * max(1.0, float(np.median(correlation.over_chance())))
    return max(_MIN_PEAK, _SIGNIFICANT * chance)


def _first_above(correlation: Correlation, start: int, threshold: float) -> int:
    return start + int(np.argmax(correlation.between(start, None) >= threshold))


def _misplaced(window: Window, response: Correlation) -> Finding | None:
    """Find a response that has its bulk before or after the filter."""
    start, stop = window.delay, window.delay + window.taps
    significant = _significant(response)

    # Lag 0 belongs to both directions, so with a poor fit it excuses a lead only by dwarfing it.
    at_once = response.peak(0, 1) * (_EDGE if window.fit_db < POOR_FIT_DB else 1.0)
    ahead = response.peak(None, 0)
    if ahead > max(significant, _DOMINANT * response.peak(1, None), at_once):
        lead = response.zero - int(np.argmax(response.between(None, 0)))
        return Finding(
            "output_leads_input",
            f"d runs about {window.duration(lead)} ahead of x, and a filter cannot respond before its input. "
            "The channels are probably swapped: exchange x and d. If not, delay d by more than that.",
        )

    if window.cancels_echo or window.settings.delay == "auto":
        return None
    inside = response.peak(start, stop)
    early, late = response.peak(0, start), response.peak(stop, None)
    peak = max(early, late)
    if peak <= max(significant, _DOMINANT * inside):
        return None
    onset = _first_above(response, 0, max(_EDGE * peak, significant / 2))
    if start <= onset < stop:
        return None  # it begins in the filter: a matter of length
    delay = max(0, onset - window.taps // 8)  # leaves room for a response that begins softly
    return Finding(
        "delay_beyond_filter" if onset >= stop else "delay_too_long",
        f"d follows x by about {window.duration(onset)}, but the filter covers lags {start:,} to "
        f'{stop - 1:,}. Create the session with delay {delay}, or with delay "auto".',
    )


def _has_late_echo(window: Window, backward: list[np.ndarray]) -> bool:
    """Confirm a tail that stands apart from the filter. Two voices at one pitch can feign one, but unlike
    an echo they leave no sharp peak once the error is whitened."""
    error, stop = window.error.shape, window.delay + window.taps
    fresh = Correlation.of(innovations(error, whitener(error)), backward)
    return fresh.peak(stop, None) > max(_significant(fresh), _DOMINANT * fresh.peak(None, stop))


def _cut_off(window: Window, backward: list[np.ndarray]) -> Finding | None:
    """Find an error that older samples of x, beyond the last tap, would explain."""
    stop = window.delay + window.taps
    residual = Correlation.of(limited(window.error.shape), backward, stop)
    ratios = residual.over_chance()
    median, quartile = np.quantile(ratios, [0.5, 0.75])
    threshold = max(_ABOVE_CHANCE, median + _QUARTILES * (quartile - median))
    shares = np.where(ratios > threshold, GROUP * residual.chance * (ratios - 1), 0.0)
    first = (residual.zero + stop) // GROUP
    tail = shares[first:]
    if tail.sum() <= max(_TAIL_SHARE, _TAIL_DOMINANT * shares[:first].sum()):
        return None
    if ratios[first:].max() <= _TAIL_PROMINENT * ratios[:first].max() or offset(window):
        return None  # an offset bends the weights, and must be mended first
    if not (tail[0] or _has_late_echo(window, backward)):
        return None
    # The tail ends where it first sinks into chance after its bulk; a periodic input repeats it later.
    bulk = int(np.argmax(tail >= tail.max() / 2))
    missing = GROUP * (bulk + int(np.argmin(np.append(tail[bulk:], 0.0) > 0)))
    enough = GROUP * int(np.ceil(_MARGIN * (window.taps + missing) / GROUP))
    return Finding(
        "too_few_taps",
        f"The response goes on past the last of the {window.taps:,} taps, and what is cut off stays in the "
        f"error. Create the session with more taps: try {enough}.",
    )


def timing(window: Window) -> Finding | None:
    """Find the one way, if any, in which the filter's lags miss the response."""
    inputs = [signal.shape for signal in window.live_inputs]
    if not inputs or window.d.constant or window.fit_db > GOOD_FIT_DB:
        return None
    whiteners = [whitener(channel) for channel in inputs]
    # Innovations are causal: those of d can depend on later ones of x only if d truly comes first.
    response = Correlation.of(
        innovations(window.d.shape, whitener(window.d.shape)), list(map(innovations, inputs, whiteners))
    )
    if finding := _misplaced(window, response):
        return finding
    return _cut_off(window, list(map(backward_innovations, inputs, whiteners)))
