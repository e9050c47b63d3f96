"""Faults in how d relates to x: it is dead, it is unrelated, it is only followed, or x follows it."""

import numpy as np

from tapwise.checks.correlation import GROUP, Correlation, innovations, whitener
from tapwise.checks.scaled_window import POOR_FIT_DB, Finding, Signal, Window, blocks
from tapwise.models.feedback import UNDRIVEN, examine

# The latest samples are judged alone, so that a fault shows long before it fills the window.
_RECENT, _RECENT_IF_SLOW = 2048, 256
# Samples for which d must stand still. Fewer tell of a dead sensor sooner, and mistake more rests for one.
_STUCK, _STUCK_IF_SLOW = 512, 24
_STUCK_TIMES = 4  # its longest rest before, as a coarse sensor on a slow plant rests by itself
_LIVELY = 0.03  # the power of its steps, over its own
_EVEN = 0.2  # the power of its quietest part, over that of its loudest
# Samples, and steps of x. With fewer, a weak relation cannot be told from none.
_FEWEST_RELATED, _FEWEST_MOVES = 128, 32
# In standard deviations of chance: any lag's correlation, and the excess of a group of lags or of all the
# filter's.
_PEAK, _EXCESS = 5.5, 4.0
# A filter that takes out less than the first has found nothing. One that takes out the second, and loses the
# third when frozen, is only tracking d.
_NO_FIT_DB, _TRACKING_DB, _TRACKING_GAP_DB = 1.0, 3.0, 6.0
_MOST_TAPS = 8192  # over all inputs, for a convolution that stays quick


def _recent(window: Window) -> int:
    return min(
        window.samples, max(_RECENT_IF_SLOW if window.slow else _RECENT, 4 * (window.taps + window.delay))
    )


def _can_judge(window: Window, count: int) -> bool:
    """Whether some input has been moving evenly.

    In a pause, or from one word to the next, d strays for a time.
    """
    if count < (_FEWEST_RELATED if window.slow else _RECENT):
        return False
    for signal in window.live_inputs:
        moves = np.diff(signal.shape)
        recent = blocks(moves[-count:], 4 if window.slow else 8).var(axis=1)
        if recent.min() > _EVEN * max(recent.max(), blocks(moves, 8).var(axis=1).max()):
            return True
    return False


def silent_output(window: Window) -> Finding | None:
    """Find a d that stands still while x moves."""
    moves = np.flatnonzero(np.diff(window.d.shape))
    still = window.samples - 1 - (moves[-1] if len(moves) else -1)
    longest = np.diff(moves).max(initial=1)
    # A call's microphone is muted or gated at times.
    needed = window.samples if window.cancels_echo else _STUCK_IF_SLOW if window.slow else _STUCK
    if still < needed or (len(moves) and still < _STUCK_TIMES * longest):
        return None
    # x must have moved early enough in that time for d to have answered.
    asked = slice(window.samples - still, window.samples - max(still // 2, window.delay))
    if not any(np.diff(signal.shape[asked]).any() for signal in window.inputs):
        return None
    return Finding(
        "silent_output",
        f"d has not moved for {window.duration(int(still))}, though x has. Check the sensor, its wiring and "
        "which channel is sent as d.",
    )


def no_relation(window: Window) -> Finding | None:
    """Find a d in which nothing, at any lag, is due to x."""
    count = _recent(window)
    if not _can_judge(window, count):
        return None
    d = Signal.of("d", window.d.shape[-count:])
    shapes = (Signal.of("x", each.shape[-count:]).shape for each in window.inputs)
    # A few steps, or a rumble, say too little to be sure that they have no effect.
    inputs = [
        x for x in shapes if np.count_nonzero(np.diff(x)) >= _FEWEST_MOVES and np.diff(x).var() > _LIVELY
    ]
    if d.constant or not inputs or min(_reductions(window, count)) > _NO_FIT_DB:
        return None
    found = Correlation.of(
        innovations(d.shape, whitener(d.shape)), [innovations(x, whitener(x)) for x in inputs]
    )
    scores = found.strength / np.repeat(found.chance, GROUP)
    scores /= max(1.0, float(scores.mean()))
    covered = scores[found.zero + window.delay :][: window.taps]
    for lags in (covered, covered[:GROUP]):
        if len(lags) and (lags.mean() - 1) * (len(lags) / 2) ** 0.5 > _EXCESS:
            return None
    if scores.max() > _PEAK**2:
        return None
    return Finding(
        "no_relation",
        f"Over the last {window.duration(count)}, x explains nothing of d beyond chance. Check that the "
        "sensor is connected, and that x and d are the right channels, recorded together; then drive harder.",
    )


def tracking_only(window: Window) -> Finding | None:
    """Find an error that is small only because the weights keep moving."""
    count = _recent(window)
    if count < 4 * window.taps or not _can_judge(window, count):
        return None
    # The latest samples alone must show it too, or the weights have simply followed a change.
    (adapting, fixed), latest = _reductions(window, count), _reductions(window, count // 4)
    if any(
        a < _TRACKING_DB or f > min(a - _TRACKING_GAP_DB, a / 2, POOR_FIT_DB)
        for a, f in ((adapting, fixed), latest)
    ):
        return None
    return Finding(
        "tracking_only",
        f"Held fixed, the weights take {fixed:.1f} dB out of d, against {adapting:.1f} dB while adapting: "
        "the filter is following d rather than modelling it. Go by the session's model. For better weights, "
        'create the session with algorithm "rls", or drive with a broader signal.',
    )


def feedback(window: Window) -> Finding | None:
    """Find an x that is a controller's answer to d, and nothing else."""
    inputs = [signal.shape[-_RECENT:] for signal in window.live_inputs]
    if not inputs or window.d.constant:
        return None
    rows = np.array([*inputs, window.d.shape[-_RECENT:]], complex if window.settings.complex else float)
    return Finding("feedback", UNDRIVEN) if examine(rows[:-1], rows[-1]).undriven else None


def opposes(window: Window) -> bool:
    """Whether an input is mainly d with its sign turned, as a controller's output is."""
    d = window.d.shape
    return any(
        np.vdot(each.shape[lag:], d[: len(d) - lag]).real < -0.7 * len(d)
        for each in window.live_inputs
        for lag in (0, 1)
    )


def _reductions(window: Window, count: int) -> tuple[float, float]:
    """Of d in the newer half of its latest samples, in dB: while adapting, and by the weights held fixed."""
    half, lag = count // 2, window.delay + window.taps - 1
    d = window.d.shape[-half:]
    adapting = 10 * np.log10((d.var() + 1e-30) / (window.error.shape[-half:].var() + 1e-30))
    adapting += window.d.level_db - window.error.level_db if not window.error.constant else 0.0
    if half + lag > window.samples or window.weights.size > _MOST_TAPS or window.d.constant:
        return adapting, adapting
    error = d.astype(np.result_type(d, float))
    for signal, weights in zip(window.inputs, window.weights, strict=True):
        if not signal.constant:
            x = signal.shape[window.samples - half - lag : window.samples - window.delay]
            scale = np.power(10.0, (signal.level_db - window.d.level_db) / 20)
            error = error - np.convolve(x, weights * scale, "valid")
    return adapting, float(np.nan_to_num(10 * np.log10((d.var() + 1e-30) / (error.var() + 1e-30)), nan=-99.0))
