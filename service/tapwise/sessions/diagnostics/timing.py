"""A response that lies outside the lags that the filter covers: before them, after them, or in part."""

import numpy as np

from tapwise.sessions.diagnostics.correlation import (
    Correlation,
    backward_innovations,
    innovations,
    limited,
    whitener,
)
from tapwise.sessions.diagnostics.window import GOOD_FIT_DB, Finding, Window

# All strengths are squared correlations. Chance is judged by groups of this many lags.
_GROUP = 16
# A peak counts from 7 standard deviations of chance, and from a correlation of 0.1.
_SIGNIFICANT = 7.0**2
_MIN_PEAK = 0.1**2
# A peak outside the filter must be twice as high as any that would excuse it. A periodic input repeats
# its peak at equal height.
_DOMINANT = 2.0**2
# A response begins, and a lead is told from no lag at all, at a quarter of the peak's height.
_EDGE = 0.25**2

# A group of lags counts toward the error from three times the energy of chance.
_ABOVE_CHANCE = 3.0
# Taps are too few when later lags hold this share of the error, and this many times what the rest hold:
# until then the filter is still converging.
_TAIL_SHARE = 0.2
_TAIL_DOMINANT = 2.0
# The suggested length takes in this much of the tail, with a margin for what chance hides.
_TAIL_COVERED = 0.99
_MARGIN = 1.25


def _groups(strength: np.ndarray) -> np.ndarray:
    return strength[: len(strength) // _GROUP * _GROUP].reshape(-1, _GROUP).mean(axis=1)


def _chance(correlation: Correlation) -> float:
    """Return the strength typical of a lag at which the signals are unrelated."""
    return float(np.median(_groups(correlation.strength)))


def _first_above(correlation: Correlation, start: int, threshold: float) -> int:
    return start + int(np.argmax(correlation.between(start, None) >= threshold))


def _misplaced(window: Window, response: Correlation) -> Finding | None:
    """Find a response that has its bulk before or after the filter."""
    start, stop = window.delay, window.delay + window.taps
    significant = max(_MIN_PEAK, _SIGNIFICANT * _chance(response))

    # Lag 0 belongs to both directions, so it excuses a lead only by dwarfing it.
    ahead = response.peak(None, 0)
    if ahead > max(significant, _DOMINANT * response.peak(1, None), _EDGE * response.peak(0, 1)):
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


def _cut_off(window: Window, residual: Correlation) -> Finding | None:
    """Find an error that older samples of x, beyond the last tap, would explain."""
    stop = window.delay + window.taps
    chance = _chance(residual)

    def shares(strength: np.ndarray) -> np.ndarray:
        groups = _groups(strength)
        return np.where(groups > _ABOVE_CHANCE * chance, _GROUP * (groups - chance), 0.0)

    tail = shares(residual.between(stop, None))
    rest = shares(residual.between(None, stop)[::-1])
    if tail.sum() <= max(_TAIL_SHARE, _TAIL_DOMINANT * rest.sum()):
        return None
    missing = _GROUP * (1 + int(np.argmax(np.cumsum(tail) >= _TAIL_COVERED * tail.sum())))
    enough = _GROUP * int(np.ceil(_MARGIN * (window.taps + missing) / _GROUP))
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
    backward = list(map(backward_innovations, inputs, whiteners))
    return _cut_off(window, Correlation.of(limited(window.error.shape), backward))
