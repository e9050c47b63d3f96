"""The sample loop that every linear filter runs, around the algorithm's own update."""

from typing import Any

import numba
import numpy as np

from ..compiler import helper, inlined
from ..samples import LARGEST
from . import whitening
from .guard import ease_in, is_dropout, is_lost, is_lost_unseen, set_guard, weigh
from .levels import follow_levels, last_tick, mean_power
from .pace import RETURN, set_pace
from .panel import PANEL, RUNNING_COUNT, TICK, TINY, Frame, Penalty, show_fixed
from .passes import predict, predict_four
from .penalty import set_width
from .probe import hears_plant
from .scalars import address, ahead, aligned, as_floats, keep_alive, power, size
from .simd import WIDTH, lanes, mask_from
from .whitening import OLDER, ORDER, PERIOD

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


@inlined
def _lines_size(panel: Any, count: int) -> int:
    """Room for x and d, with their past."""
    return 3 * WIDTH + (panel.past + count + _LOOKAHEAD) * panel.inputs + panel.past_desired + count


@helper
def _scratch_size(panel: Any, count: int) -> int:
    whitener = panel.padded + whitening.SIZE + whitening.WORK_SPACE
    whitened = _lines_size(panel, count) + whitener if panel.whitening else 0
    return WIDTH + panel.learned + panel.constants + panel.spare + _lines_size(panel, count) + whitened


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
    sound &= _within(as_floats(f.own), work.own_state, _LARGEST_STATE)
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
    for k in range(panel.own_state):
        as_floats(f.own)[k] = 0.0
    show_fixed(panel)


@inlined
def _tick(pace: Any, f: Frame, raw: Frame, i: int, whitened: bool, adapt: bool) -> bool:
    """Take the slow decisions that fall before the block's sample `i`. True if the weights changed."""
    panel = f.panel
    panel.energy_kept = 0.0
    window = ahead(f.line, i * panel.inputs)
    x_now = mean_power(last_tick(f, window), TICK * panel.inputs)
    d_now = mean_power(ahead(f.desired, i - TICK), TICK)
    silent = raw.desired[i - 1] == 0 and mean_power(ahead(raw.desired, i - TICK), TICK) == 0
    # Digital silence, or a dropout of d, says nothing of the levels that will follow it.
    if silent and ((x_now == 0 and panel.error_sum == 0) or (panel.guarded and panel.d_level > 0)):
        panel.error_sum = 0.0
        return False
    if panel.guarded and (is_lost(f, x_now, d_now) or (whitened and is_lost_unseen(raw, i))) and adapt:
        _start_again(f, 0)
        return True
    if panel.guarded and adapt and hears_plant(f, ahead(window, -panel.inputs), f.desired[i - 1], x_now):
        _start_again(f, f.padded)
        return False
    usual = panel.x_level
    follow_levels(panel, x_now, d_now)
    if panel.guarded:
        set_guard(panel)
        if panel.paced and panel.x_level > RETURN * usual > 0:
            panel.caution *= panel.x_level / usual
    pace(f, window, x_now, whitened, adapt)
    if (f.position + i) % _SWEEP:
        return False
    _sweep(f, adapt)
    return adapt


@helper
def _sweep(f: Frame, adapt: bool) -> None:
    _clear_below(as_floats(f.panel), RUNNING_COUNT, TINY)
    _clear_below(as_floats(f.own), f.panel.own_state, TINY)
    if adapt:
        _clear_below(as_floats(f.weights), _floats(f.weights, f.panel.learned), TINY)


@inlined
def _shared_pace(f: Frame, window: Any, x_now: float, _whitened: bool, adapt: bool) -> None:
    if f.panel.paced:
        set_pace(f, window, x_now, adapt)
    f.panel.vote_count = 0.0
    if f.panel.penalty != Penalty.NONE:
        set_width(f.panel)


@inlined
def _never(_f: Frame) -> bool:
    return False


@helper
def _whiten_from(raw: Frame, colour: Any, i: int, count: int, revising: bool) -> int:
    """Whiten the past, and the block up to the next revision. Returns how far on those samples lie, or 0."""
    panel, inputs = raw.panel, raw.panel.inputs
    newest = ahead(raw.line, raw.padded - inputs)
    if revising and not (raw.desired[i - 1] == 0 and raw.desired[i - 2] == 0) and whitening.is_due(colour):
        whitening.revise(raw, colour, i)
    panel.cached_for = 0
    if not whitening.is_engaged(colour):
        return 0
    shift, stop = _lines_size(panel, count), min(count, i + PERIOD - (raw.position + i) % PERIOD)
    first = (i - panel.past + OLDER) * inputs
    for k in range(WIDTH):
        newest[shift + first - 1 - k] = 0.0
    whitening.apply(
        colour, ahead(newest, shift), newest, first, stop * inputs + _LOOKAHEAD * inputs - WIDTH // 2, inputs
    )
    whitening.apply(colour, ahead(raw.desired, shift), raw.desired, i - panel.past_desired + OLDER, stop, 1)
    return shift


@inlined
def _raw_errors(raw: Frame, errors: Any, start: int, stop: int) -> None:
    """While the filter adapts on whitened signals, the errors that users get are worked out only here."""
    i = start
    while i < stop - 1:
        y = predict_four(raw, ahead(raw.line, i * raw.panel.inputs))
        for k in range(4):
            if i + k < stop:
                errors[i + k] = raw.desired[i + k] - y[k]
        i += 4
    if i < stop:
        errors[i] = raw.desired[i] - predict(raw, ahead(raw.line, i * raw.panel.inputs))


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
    return drive_at_own_pace(update, _shared_pace, _never, block)


@numba.njit(inline="always")
def drive_at_own_pace(update: Any, pace: Any, rests: Any, block: Any) -> tuple[int, float, float]:
    """The same, with `pace(frame, window, power of x, whitened, adapt)` to set gamma at each tick.

    While `rests(frame)`, no sample is due an update.
    """
    panels, owns, memory, whitener, x, d, error, updated, traces, position, adapt, limit = block
    count = len(d)
    draft, own_draft = np.empty(1, PANEL), owns.copy()
    panel, own = draft[0], own_draft[0]
    _copy(as_floats(panel), as_floats(panels[0]), _PANEL_WORDS)
    scratch = np.empty(_scratch_size(panel, count), memory.dtype)
    usable, weights, line, desired, spare = _open(
        panel, address(memory), address(scratch), address(x), address(d), count
    )
    if not usable:
        keep_alive(scratch, draft)
        return BAD_SAMPLES, 0.0, 0.0
    edge = mask_from(line, panel.padded - panel.length)
    raw = Frame(panel, own, weights, line, desired, spare, panel.padded, edge, position)
    errors, flags, trace, tracing = address(error), address(updated), address(traces), traces.size > 0
    colour = ahead(address(scratch), len(scratch) - whitening.SIZE - whitening.WORK_SPACE)
    if panel.whitening:
        _copy(
            as_floats(ahead(colour, -raw.padded)), as_floats(address(whitener)), _floats(line, len(whitener))
        )
    y = y1 = y2 = y3 = 0.0 * desired[0]
    updates = ready = i = shift = 0
    if not adapt:
        panel.energy_kept = 0.0
    while i < count and not panel.diverged:
        phase = (position + i) % TICK
        revising = (position + i) % PERIOD == 0 and position + i > 0
        if panel.whitening and (revising or i == 0):
            shift, ready = _whiten_from(raw, colour, i, count, revising and adapt), 0
        f = Frame(
            panel, own, weights, ahead(line, shift), ahead(desired, shift), spare, raw.padded, edge, position
        )
        if phase == 0 and position + i > 0 and _tick(pace, f, raw, i, shift > 0, adapt):
            ready = 0
        bound = (panel.gamma if panel.selective else -1.0) if adapt and not rests(f) else np.inf
        suspect = panel.suspect if panel.guarded and panel.suspect > 0 else np.inf
        starting = panel.guarded and panel.x_power == 0
        stop, error_sum, told = min(count, i + TICK - phase), panel.error_sum, i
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
            due, trust = size(e) > bound, 1.0
            if (due or power(e) > suspect) and is_dropout(panel, ahead(desired, i), y, ORDER if shift else 0):
                due, trust = False, 0.0
            elif power(e) > suspect:
                trust = weigh(f, window, y, f.desired[i])
            error_sum += power(e * trust)
            y, y1, y2, ready = y1, y2, y3, ready - 1
            if due:
                if starting:
                    trust *= ease_in(f, window)
                if shift:
                    _raw_errors(raw, errors, told, i + 1)
                    told = i + 1
                moved, following = update(f, i, window, e, trust)
                if moved:
                    y, ready, flags[i] = following, 1, 1
                    updates += 1
            if tracing:
                trace[i], trace[count + i] = panel.alpha, panel.gamma
            i += 1
        if shift:
            _raw_errors(raw, errors, told, stop)
        panel.error_sum = error_sum
    refusal = _close(raw, panels[0], address(memory), errors, count, limit)
    if not refusal:
        _copy(as_floats(owns[0]), as_floats(own), panel.own_state)
    if not refusal and panel.whitening:
        _copy(address(whitener), ahead(colour, -raw.padded), len(whitener))
    keep_alive(scratch, draft)
    keep_alive(own_draft, draft)
    return refusal or updates, panels[0].alpha, panels[0].gamma
