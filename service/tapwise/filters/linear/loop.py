"""The sample loop that every linear filter runs, around the algorithm's own update."""

from typing import Any

import numba
import numpy as np

from ..compiler import helper, inlined
from ..samples import LARGEST
from .guard import ease_in, is_lost, set_guard, weigh
from .levels import follow_levels, last_tick, mean_power
from .pace import set_pace
from .panel import PANEL, RUNNING_COUNT, TICK, TINY, UNKNOWN, Frame, Penalty, show_fixed
from .passes import predict_four
from .penalty import set_width
from .probe import hears_plant
from .scalars import address, ahead, aligned, as_floats, keep_alive, power, size
from .simd import WIDTH, lanes, mask_from

# What a kernel returns in place of a count of updates when it refuses the block.
BAD_SAMPLES, OVERFLOW, DIVERGED = -1, -2, -3
# `predict_four` reads this many samples past the block's end.
_LOOKAHEAD = 3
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
    """Lay a copy of the state, and the block, out in `scratch`; return the frame's pointers."""
    inputs, kept, past = panel.inputs, panel.learned + panel.constants, panel.past * panel.inputs
    weights = aligned(scratch)
    spare = ahead(weights, kept)
    history = ahead(spare, panel.spare + WIDTH)
    fresh = ahead(history, past)
    desired = ahead(fresh, (count + _LOOKAHEAD) * inputs + panel.past_desired)
    _copy(as_floats(weights), as_floats(memory), _floats(x, kept))
    _copy(as_floats(history), as_floats(ahead(memory, kept)), _floats(x, past))
    _copy(ahead(desired, -panel.past_desired), ahead(memory, kept + past), panel.past_desired)
    _copy(as_floats(desired), as_floats(d), _floats(x, count))
    if inputs == 1:
        _copy(as_floats(fresh), as_floats(x), _floats(x, count))
    else:
        for channel in range(inputs):
            for i in range(count):
                fresh[i * inputs + channel] = x[channel * count + i]
    # What the padding and the lookahead read is multiplied by zero or dropped, but must not be NaN.
    for k in range(WIDTH):
        history[-1 - k] = 0.0
    for k in range(_LOOKAHEAD * inputs):
        fresh[count * inputs + k] = 0.0
    _clear_below(as_floats(fresh), _floats(x, count * inputs), TINY)
    return weights, ahead(fresh, inputs - panel.padded), desired, spare


@helper
def _usable(samples: Any, count: int) -> bool:
    return _within(as_floats(samples), _floats(samples, count), LARGEST)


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
    window = ahead(f.line, i * panel.inputs)
    x_now = mean_power(last_tick(f, window), TICK * panel.inputs)
    d_now = mean_power(ahead(f.desired, i - TICK), TICK)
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


@numba.njit(inline="always")
def drive(update: Any, block: Any) -> tuple[int, float, float]:
    """Run a block on a copy of the state, and keep the copy if all went well. Returns updates, alpha, gamma.

    `update(frame, i, window, e, trust, energy)` is called for each sample that is due an update. It returns
    whether it moved the weights and, if so, the next sample's output and energy. An energy may be UNKNOWN.
    """
    panels, memory, x, d, error, updated, traces, position, adapt, limit = block
    count = len(d)
    if not (_usable(address(x), x.size) and _usable(address(d), count)):
        return BAD_SAMPLES, 0.0, 0.0
    draft = np.empty(1, PANEL)
    panel = draft[0]
    _copy(as_floats(panel), as_floats(panels[0]), _PANEL_WORDS)
    scratch = np.empty(_scratch_size(panel, count), memory.dtype)
    weights, line, desired, spare = _open(
        panel, address(memory), address(scratch), address(x), address(d), count
    )
    f = Frame(
        panel, weights, line, desired, spare, panel.padded, mask_from(line, panel.padded - panel.length)
    )
    errors, flags, trace, tracing = address(error), address(updated), address(traces), traces.size > 0
    y = y1 = y2 = y3 = 0.0 * f.desired[0]
    updates, ready, energy, start = 0, 0, UNKNOWN, 0
    while start < count and not panel.diverged:
        phase = (position + start) % TICK
        if phase == 0 and position + start > 0 and _tick(f, start, position + start, adapt):
            ready = 0
        bound = (panel.gamma if panel.selective else -1.0) if adapt else np.inf
        suspect = panel.suspect if panel.guarded and panel.suspect > 0 else np.inf
        starting = panel.guarded and panel.x_power == 0
        stop, error_sum = min(count, start + TICK - phase), panel.error_sum
        for i in range(start, stop):
            window = ahead(f.line, i * panel.inputs)
            if ready == 0:
                y, y1, y2, y3 = predict_four(f, window)
                ready, energy = 4, UNKNOWN
            e = errors[i] = f.desired[i] - y
            trust = weigh(f, window, y, f.desired[i]) if power(e) > suspect else 1.0
            error_sum += power(e * trust)
            moved, y, known = False, y1, UNKNOWN
            if size(e) > bound:
                if starting:
                    trust *= ease_in(f, window)
                moved, following, known = update(f, i, window, e, trust, energy)
                if moved:
                    y, ready, flags[i] = following, 2, 1
                    updates += 1
            y1, y2, ready, energy = y2, y3, ready - 1, known
            if tracing:
                trace[i], trace[count + i] = panel.alpha, panel.gamma
        start, panel.error_sum = stop, error_sum
    refusal = _close(f, panels[0], address(memory), errors, count, limit)
    keep_alive(scratch, draft)
    return refusal or updates, panels[0].alpha, panels[0].gamma
