"""The sample loop that every linear filter runs, around the algorithm's own update."""

from typing import Any

import numba
import numpy as np

from ..compiler import helper, inlined
from ..samples import LARGEST
from .guard import ease_in, is_lost, set_guard, weigh
from .levels import follow_levels, last_tick, mean_power
from .pace import set_pace
from .panel import PANEL, RUNNING_COUNT, TICK, TINY, Frame, Penalty, show_fixed
from .passes import predict_four
from .penalty import set_width
from .probe import hears_plant
from .scalars import address, ahead, aligned, as_floats, keep_alive, power, size
from .simd import WIDTH, lanes, mask_from

# What a kernel returns in place of a count of updates when it refuses the block.
BAD_SAMPLES, OVERFLOW, DIVERGED = -1, -2, -3
# The passes read up to this many samples past the block's end.
_LOOKAHEAD = WIDTH
# Whatever has decayed below TINY is cleared every so many samples.
_SWEEP = 1024
# A state beyond this could not take another ordinary block.
_LARGEST_STATE = 1e250
_PANEL_WORDS = PANEL.itemsize // 8


@helper
def _copy(target: Any, source: Any, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@helper
def _take_in(target: Any, source: Any, count: int, least: float) -> bool:
    """Copy samples, with those below `least` as zeros; return whether all are usable."""
    usable = True
    for k in range(count):
        value = source[k]
        usable &= abs(value) <= LARGEST
        target[k] = 0.0 if abs(value) < least else value
    return usable


@helper
def _clear_below(values: Any, count: int, least: float) -> None:
    for k in range(count):
        values[k] = 0.0 if abs(values[k]) < least else values[k]


@helper
def _within(values: Any, count: int, limit: float) -> bool:
    """Whether all are finite and at most `limit` in size."""
    within = True
    for k in range(count):
        within &= abs(values[k]) <= limit
    return within


@inlined
def _floats(like: Any, count: int) -> int:
    return count * WIDTH // lanes(like)


@inlined
def _history(f: Frame) -> Any:
    """Where the samples of x from before the block lie."""
    return ahead(f.line, f.padded - (f.panel.past + 1) * f.panel.inputs)


@helper
def _scratch_size(panel: Any, count: int) -> int:
    line = WIDTH + (panel.past + count + _LOOKAHEAD) * panel.inputs
    return WIDTH + panel.learned + panel.constants + panel.spare + line + panel.past_desired + count


@helper
def _open(panel: Any, memory: Any, scratch: Any, x: Any, d: Any, count: int) -> Any:
    """Lay a copy of the state, and the block, out in `scratch`; return if it is usable, and pointers."""
    inputs, kept, past = panel.inputs, panel.learned + panel.constants, panel.past * panel.inputs
    weights = aligned(scratch)
    spare = ahead(weights, kept)
    history = ahead(spare, panel.spare + WIDTH)
    fresh = ahead(history, past)
    desired = ahead(fresh, (count + _LOOKAHEAD) * inputs + panel.past_desired)
    _copy(as_floats(weights), as_floats(memory), _floats(x, kept))
    _copy(as_floats(history), as_floats(ahead(memory, kept)), _floats(x, past))
    _copy(ahead(desired, -panel.past_desired), ahead(memory, kept + past), panel.past_desired)
    if inputs > 1:
        for channel in range(inputs):
            for i in range(count):
                fresh[i * inputs + channel] = x[channel * count + i]
        usable = _take_in(as_floats(fresh), as_floats(fresh), _floats(x, count * inputs), TINY)
    else:
        usable = _take_in(as_floats(fresh), as_floats(x), _floats(x, count), TINY)
    usable &= _take_in(as_floats(desired), as_floats(d), _floats(x, count), 0.0)
    # What the padding and the lookahead read is multiplied by zero or dropped, but must not be NaN.
    for k in range(WIDTH):
        history[-1 - k] = 0.0
    for k in range(_LOOKAHEAD * inputs):
        fresh[count * inputs + k] = 0.0
    return usable, weights, ahead(fresh, inputs - panel.padded), desired, spare


@helper
def _close(f: Frame, panel: Any, memory: Any, error: Any, count: int, limit: float) -> int:
    """Keep the block's work if it is sound, and return 0; else return the reason."""
    work = f.panel
    if work.diverged:
        return DIVERGED
    sound = _within(as_floats(error), _floats(error, count), limit)
    sound &= _within(as_floats(f.weights), _floats(error, work.learned), _LARGEST_STATE)
    if not (sound and _within(as_floats(work), RUNNING_COUNT, _LARGEST_STATE)):
        return OVERFLOW
    past, history = work.past * work.inputs, ahead(memory, work.learned + work.constants)
    _copy(as_floats(panel), as_floats(work), RUNNING_COUNT)
    _copy(as_floats(memory), as_floats(f.weights), _floats(error, work.learned))
    _copy(as_floats(history), as_floats(ahead(_history(f), count * work.inputs)), _floats(error, past))
    _copy(ahead(history, past), ahead(f.desired, count - work.past_desired), work.past_desired)
    return 0


@helper
def _start_again(f: Frame, first: int) -> None:
    """Clear the running state, and the learned vectors from element `first` on."""
    panel, running = f.panel, as_floats(f.panel)
    for k in range(first, panel.learned):
        f.weights[k] = 0.0
    for k in range(RUNNING_COUNT):
        running[k] = 0.0
    show_fixed(panel)


@helper
def _tick(f: Frame, i: int, position: int, adapt: bool) -> bool:
    """Take the slow decisions that fall before the block's sample `i`. True if the weights changed."""
    panel = f.panel
    panel.energy_kept = 0.0
    window = ahead(f.line, i * panel.inputs)
    x_now = mean_power(last_tick(f, window), TICK * panel.inputs)
    d_now = mean_power(ahead(f.desired, i - TICK), TICK)
    if x_now == 0 and d_now == 0 and panel.error_sum == 0:
        return False  # Digital silence says nothing of the levels that will follow it.
    if panel.guarded and is_lost(f, x_now, d_now) and adapt:
        _start_again(f, 0)
        return True
    if panel.guarded and adapt and hears_plant(f, ahead(window, -panel.inputs), f.desired[i - 1], x_now):
        _start_again(f, f.padded)
        return False
    follow_levels(panel, x_now, d_now)
    if panel.guarded:
        set_guard(panel)
    if panel.paced:
        set_pace(f, window, x_now, adapt)
    if panel.penalty != Penalty.NONE:
        set_width(panel)
    if position % _SWEEP:
        return False
    _clear_below(as_floats(panel), RUNNING_COUNT, TINY)
    if adapt:
        _clear_below(as_floats(f.weights), _floats(window, panel.learned), TINY)
    return adapt


@inlined
def _all_calm(
    d: Any, y: Any, errors: Any, bound: float, suspect: float, error_sum: float
) -> tuple[bool, float]:
    """Write four errors, and tell with one branch that none needs an update or the guard, as is usual.

    Also returns what `error_sum` would then be.
    """
    errors[0], errors[1], errors[2], errors[3] = four = d[0] - y[0], d[1] - y[1], d[2] - y[2], d[3] - y[3]
    calm = True
    for k in range(4):
        calm &= (size(four[k]) <= bound) & (power(four[k]) <= suspect)
        error_sum += power(four[k])
    return calm, error_sum


@numba.njit(inline="always")
def drive(update: Any, block: Any) -> tuple[int, float, float]:
    """Run a block on a copy of the state, and keep the copy if all went well. Returns updates, alpha, gamma.

    `update(frame, i, window, e, trust)` is called for each sample that is due an update. It returns
    whether it moved the weights and, if so, the next sample's output.
    """
    panels, memory, x, d, error, updated, traces, position, adapt, limit = block
    count = len(d)
    draft = np.empty(1, PANEL)
    panel = draft[0]
    _copy(as_floats(panel), as_floats(panels[0]), _PANEL_WORDS)
    scratch = np.empty(_scratch_size(panel, count), memory.dtype)
    usable, weights, line, desired, spare = _open(
        panel, address(memory), address(scratch), address(x), address(d), count
    )
    if not usable:
        keep_alive(scratch, draft)
        return BAD_SAMPLES, 0.0, 0.0
    f = Frame(
        panel, weights, line, desired, spare, panel.padded, mask_from(line, panel.padded - panel.length)
    )
    errors, flags, trace, tracing = address(error), address(updated), address(traces), traces.size > 0
    y = y1 = y2 = y3 = 0.0 * f.desired[0]
    updates = ready = i = 0
    if not adapt:
        panel.energy_kept = 0.0
    while i < count and not panel.diverged:
        phase = (position + i) % TICK
        if phase == 0 and position + i > 0 and _tick(f, i, position + i, adapt):
            ready = 0
        bound = (panel.gamma if panel.selective else -1.0) if adapt else np.inf
        suspect = panel.suspect if panel.guarded and panel.suspect > 0 else np.inf
        starting = panel.guarded and panel.x_power == 0
        stop, error_sum = min(count, i + TICK - phase), panel.error_sum
        while i < stop:
            window = ahead(f.line, i * panel.inputs)
            if ready == 0:
                outputs = y, y1, y2, y3 = predict_four(f, window)
                ready = 4
                if i + 4 <= stop and not tracing:
                    calm, new_sum = _all_calm(
                        ahead(f.desired, i), outputs, ahead(errors, i), bound, suspect, error_sum
                    )
                    if calm:
                        i, ready, error_sum = i + 4, 0, new_sum
                        continue
            e = errors[i] = f.desired[i] - y
            trust = weigh(f, window, y, f.desired[i]) if power(e) > suspect else 1.0
            error_sum += power(e * trust)
            y, y1, y2, ready = y1, y2, y3, ready - 1
            if size(e) > bound:
                if starting:
                    trust *= ease_in(f, window)
                moved, following = update(f, i, window, e, trust)
                if moved:
                    y, ready, flags[i] = following, 1, 1
                    updates += 1
            if tracing:
                trace[i], trace[count + i] = panel.alpha, panel.gamma
            i += 1
        panel.error_sum = error_sum
    refusal = _close(f, panels[0], address(memory), errors, count, limit)
    keep_alive(scratch, draft)
    return refusal or updates, panels[0].alpha, panels[0].gamma
