"""The canceller's loop over samples and frames."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np

from ..bundle import Bundle, bundle_type
from ..compiler import Entry, array_type, helper, inlined, kernel
from ..fft import irfft
from .clues import gather
from .drift import Drift, measure, new_drift, steer, within
from .far_end import FarEnd, add_filtered, align, close_frame, frames_until_silent, is_silent, new_far_end
from .guard import is_borne_out, new_guard, safe_gain, share_left
from .kalman import apply
from .layout import Layout, copy, layout_of, scalars
from .onset import FRAMES_PER_HOP, Search, new_search, watch
from .pair import Pair, learn, new_pair, rest
from .suppressor import Suppressor, exchange, is_finite, new_suppressor, suppress

# Bits of `mode`. A replay takes its samples from the histories, and answers nothing; without ADAPT, it
# only refills the far end's spectra.
ADAPT, SUPPRESS, REPLAY = 1, 2, 4
# Why a run ends.
DONE, ECHO_SEEN, UNSOUND = range(3)
# With less than these shares of the microphone's power left, there is an echo, and it is in hand.
_REMOVING, _CANCELLING = 0.5, 0.1
# An estimate within this factor of the largest error allowed is no estimate of anything.
_HEADROOM = 1000.0

Run = Callable[..., tuple[int, int, int]]


class Near(NamedTuple):
    """The microphone's side."""

    history: np.ndarray  # a ring of d, by stream position; a frame never wraps
    echo: np.ndarray  # this frame's estimate: all partitions but the first, which is added as samples come
    guard: np.ndarray
    # The guard's `gain`, which glides from `last_gain`, and its `least_gain` since that was last reset;
    # whether this frame is `frozen`, the last one was `muted`, or an estimate has been `unsound`.
    now: np.ndarray
    spectrum: np.ndarray
    work: np.ndarray


STATE = ("history", "echo", "guard", "now")


class Parts(NamedTuple):
    far: FarEnd
    near: Near
    pair: Pair
    drift: Drift
    search: Search
    suppressor: Suppressor


def new_parts(layout: Layout, histories: tuple[int, int], delay: int, longest_delay: int) -> Parts:
    near = Near(
        history=np.zeros(histories[1]),
        echo=np.zeros(layout.frame),
        guard=new_guard(),
        now=scalars(gain=1, last_gain=1, least_gain=1, frozen=0, muted=0, unsound=0),
        spectrum=np.zeros(layout.bins, complex),
        work=np.zeros(2 * layout.frame),
    )
    far = new_far_end(layout, histories[0], delay, longest_delay)
    return Parts(far, near, new_pair(layout), new_drift(layout), new_search(layout), new_suppressor(layout))


@helper
def _estimate_tail(near: Near, weights: np.ndarray, spectra: np.ndarray, frames: int) -> None:
    """The echo in frame number `frames` from all partitions but the first, which need only the past."""
    frame = len(near.echo)
    apply(weights, spectra, frames % weights.shape[1], np.int64(1), near.spectrum)
    irfft(near.spectrum, near.work)
    copy(near.work[frame:], near.echo)


@helper
def _emphasise(near: Near, start: int, emphasis: float) -> bool:
    """Put the pre-emphasised frame from `start` in `work`. False if the microphone is muted."""
    heard, mask = False, len(near.history) - 1
    for i in range(len(near.echo)):
        sample = near.history[(start + i) & mask]
        near.work[i] = sample - emphasis * near.history[(start + i - 1) & mask]
        heard |= sample != 0
    return heard


@helper
def _subtract(near: Near, filled: int, mic: np.ndarray, out: np.ndarray, limit: float) -> None:
    """Take the echo's estimate from samples that start `filled` into the frame."""
    now, echo = near.now[0], near.echo[filled:]
    glide = (now.gain - now.last_gain) / len(near.echo)
    for i in range(len(mic)):
        if not abs(echo[i]) < limit / _HEADROOM:
            echo[i], now.unsound = 0.0, 1
        if now.muted and mic[i] == 0:
            out[i] = 0.0
        else:
            out[i] = mic[i] - (now.last_gain + glide * (filled + i + 1)) * echo[i]


@inlined
def _is_sound(near: Near, pair: Pair, drift: Drift) -> bool:
    """Whether all is finite. A NaN anywhere in the filters reaches one of these numbers within a frame."""
    levels, clock = pair.now[0], drift.now[0]
    total = (
        pair.steady.noise[0] + pair.steady.response[0, 0] + pair.agile.noise[0] + pair.agile.response[0, 0]
    )
    total += levels.product + levels.square + pair.echo[0] + pair.doubt[0] + near.guard[1, 2]
    total += clock.lag + clock.lag_variance + clock.covariance + clock.rate_variance
    return math.isfinite(total) and not near.now[0].unsound


@kernel
def _run(
    bundle: Bundle,
    x: np.ndarray,
    d: np.ndarray,
    error: np.ndarray,
    updated: np.ndarray,
    origin: int,
    position: int,
    stop: int,
    mode: int,
    limit: float,
) -> tuple[int, int, int]:
    """Go from `position` to `stop`; the arrays start at `origin`.

    Returns the position reached, the number of updates, and why the run ended. A state turns unsound only
    through absurd weights; even then, no error beyond `limit` has been given out.
    """
    far, near, pair, drift, search, suppressor = bundle.content
    steady, now, frame = pair.steady, near.now[0], len(near.echo)
    live, updates = not mode & REPLAY, 0
    while position < stop:
        frames, filled = divmod(position, frame)
        count = min(frame - filled, stop - position)
        block = slice(position - origin, position - origin + count)
        if live:
            recent, at = search.correlator.recent, (FRAMES_PER_HOP + frames % FRAMES_PER_HOP) * frame + filled
            for channel in range(len(x)):
                copy(x[channel, block], far.history[channel, position % far.history.shape[1] :])
                copy(x[channel, block], recent[channel, at:])
            copy(d[block], near.history[position % len(near.history) :])
            copy(d[block], recent[len(x), at:])
        if live and not mode & ADAPT:
            now.frozen = now.gain = now.last_gain = 1
            now.muted = 0

        align(far, position, count)
        if filled == 0:
            _estimate_tail(near, steady.weights, far.spectra, frames)
        echo = near.echo[filled : filled + count]
        for channel in range(len(x)):
            head = steady.response[channel, :frame]
            add_filtered(head, far.aligned[channel, frame + filled + 2 - len(head) :], echo)
        if live:
            out = error[block]
            _subtract(near, filled, d[block], out, limit)
            if mode & SUPPRESS:
                exchange(suppressor, filled, out, echo, d[block], far.aligned, limit)
        position += count
        if filled + count < frame:
            break

        start, delay = frames * frame, far.now[0].delay
        close_frame(far, frames % len(pair.prior))
        if mode == REPLAY:
            far.now[0].delay = within(delay + frame * drift.now[0].rate, 0.0, far.longest_delay)
            continue
        now.last_gain, now.muted = now.gain, not _emphasise(near, start, far.emphasis)
        mic = near.history[start % len(near.history) :][:frame]
        if not now.muted:
            now.gain = safe_gain(near.guard, mic, near.echo)
            now.least_gain = min(now.least_gain, now.gain)
        if not (now.frozen or now.muted or is_silent(far)):
            learn(pair, far, frames, near.work)
            if not pair.now[0].vanished:
                measure(drift, steady)
            if live:
                updated[block.stop - 1] = True
                updates += 1
        else:
            rest(pair)
        shortest, longest = (delay, delay) if now.frozen else (0.0, far.longest_delay)
        far.now[0].delay = steer(drift, delay, shortest, longest)
        now.frozen = 0
        if not live:
            continue
        cancelling = share_left(near.guard) < _CANCELLING
        seen = watch(search, frames + 1, cancelling, is_borne_out(near.guard), now.muted != 0)
        if mode & SUPPRESS:
            told = suppressor.features.values
            gather(suppressor.clues, told, far, pair, search, near.guard, now.gain, mic, start)
            shown = search.now[0].found != 0 or share_left(near.guard) < _REMOVING
            suppress(suppressor, steady.doubt, frames, now.muted != 0, shown, frames_until_silent(far))
        if not (_is_sound(near, pair, drift) and is_finite(suppressor)):
            return position, updates, UNSOUND
        if seen and mode & ADAPT:
            return position, updates, ECHO_SEEN
    return position, updates, DONE


@kernel
def _bundle(parts: Parts) -> Bundle:
    return Bundle(parts)


@cache
def entries() -> list[Entry]:
    real, whole = np.dtype(np.float64), numba.int64
    parts = numba.typeof(new_parts(layout_of(8000.0, 1, 1), (1, 1), 0, 0))
    given = array_type(real, 2, readonly=True), array_type(real, readonly=True)
    answers = array_type(real), array_type(np.dtype(np.bool_))
    return [
        Entry.of(_run, bundle_type(parts), *given, *answers, *[whole] * 4, numba.float64),
        Entry.of(_bundle, parts),
    ]


@cache
def _compiled() -> list[Callable[..., Any]]:
    """Kept, since looking an entry up by so many types takes milliseconds."""
    return [entry.function() for entry in entries()]


def runner(parts: Parts) -> Run:
    """`_run` on these parts. It trusts its arrays to be contiguous and of the right types."""
    run, bundle = _compiled()
    return partial(run, bundle(parts))
