"""The canceller's loop over samples and frames."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numba
import numpy as np

from ..compiler import array_type, entry, helper, kernel
from ..fft import irfft
from .delay import FRAMES_PER_HOP, Search, new_search, watch
from .drift import Drift, measure, new_drift, steer, within
from .far_end import FarEnd, add_filtered, align, close_frame, is_silent, new_far_end
from .guard import new_guard, safe_gain, share_left
from .kalman import apply
from .layout import Layout, layout_of, scalars
from .pair import Pair, learn, new_pair, rest
from .suppressor import Suppressor, exchange, new_suppressor, suppress

# Bits of `mode`. A replay takes its samples from the histories, and answers nothing; without ADAPT, it
# only refills the far end's spectra.
ADAPT, SUPPRESS, REPLAY = 1, 2, 4
# Shares of the microphone's power left: under the first there is an echo, under the second it is in hand.
_ECHO_PRESENT, _CANCELLING = 0.5, 0.1
# An estimate within this factor of the largest error allowed is no estimate of anything.
_HEADROOM = 1000.0


class Near(NamedTuple):
    """The microphone's side."""

    history: np.ndarray  # a ring of d, by stream position; a frame never wraps
    echo: np.ndarray  # this frame's estimate: all partitions but the first, which is added as samples come
    guard: np.ndarray
    now: (
        np.ndarray
    )  # the guard's gain, which glides from `last_gain`; whether this frame is frozen or unsound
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
        now=scalars(gain=1, last_gain=1, frozen=0, unsound=0),
        spectrum=np.zeros(layout.bins, complex),
        work=np.zeros(2 * layout.frame),
    )
    far = new_far_end(layout, histories[0], delay, longest_delay)
    return Parts(far, near, new_pair(layout), new_drift(layout), new_search(layout), new_suppressor(layout))


@helper
def _store(samples: np.ndarray, ring: np.ndarray, position: int) -> None:
    place = ring[position % len(ring) :]
    for i in range(len(samples)):
        place[i] = samples[i]


@helper
def _estimate_tail(near: Near, weights: np.ndarray, spectra: np.ndarray, frames: int) -> None:
    """The echo in frame number `frames` from all partitions but the first, which need only the past."""
    frame = len(near.echo)
    apply(weights, spectra, frames % weights.shape[1], 1, near.spectrum)
    irfft(near.spectrum, near.work)
    for i in range(frame):
        near.echo[i] = near.work[frame + i]


@helper
def _emphasise(near: Near, start: int, emphasis: float) -> bool:
    """Put the pre-emphasised frame from `start` in `work`. False if the microphone is muted."""
    heard, mask = False, len(near.history) - 1
    for i in range(len(near.echo)):
        sample = near.history[(start + i) & mask]
        near.work[i] = sample - emphasis * near.history[(start + i - 1) & mask]
        heard |= sample != 0
    return heard


@kernel
def _run(
    parts: Parts,
    x: np.ndarray,
    d: np.ndarray,
    error: np.ndarray,
    updated: np.ndarray,
    origin: int,
    position: int,
    stop: int,
    mode: int,
    limit: float,
) -> tuple[int, int, bool]:
    """Go from `position` to `stop`; the arrays start at `origin`.

    Returns the position reached, the number of updates, and whether the state is still sound. If it is not,
    which takes absurd weights, the run ends with that frame and no error beyond `limit` has been given out.
    """
    far, near, pair, drift, search, suppressor = parts
    steady, now, frame = pair.steady, near.now[0], len(near.echo)
    live, updates = not mode & REPLAY, 0
    while position < stop:
        frames, filled = divmod(position, frame)
        count = min(frame - filled, stop - position)
        block = slice(position - origin, position - origin + count)
        if live:
            recent, at = search.correlator.recent, (FRAMES_PER_HOP + frames % FRAMES_PER_HOP) * frame + filled
            for channel in range(len(x)):
                _store(x[channel, block], far.history[channel], position)
                _store(x[channel, block], recent[channel], at)
            _store(d[block], near.history, position)
            _store(d[block], recent[len(x)], at)
        if live and not mode & ADAPT:
            now.frozen = now.gain = now.last_gain = 1

        align(far, position, count)
        if filled == 0:
            _estimate_tail(near, steady.weights, far.spectra, frames)
        echo = near.echo[filled : filled + count]
        for channel in range(len(x)):
            head = steady.response[channel, :frame]
            add_filtered(head, far.aligned[channel, frame + filled + 2 - len(head) :], echo)
        if live:
            mic, out, glide = d[block], error[block], (now.gain - now.last_gain) / frame
            for i in range(count):
                if not abs(echo[i]) < limit / _HEADROOM:
                    echo[i], now.unsound = 0.0, 1
                out[i] = mic[i] - (now.last_gain + glide * (filled + i + 1)) * echo[i]
            if mode & SUPPRESS:
                exchange(suppressor, filled, out, echo, far.aligned, limit)
        position += count
        if filled + count < frame:
            break

        start, delay = frames * frame, far.now[0].delay
        close_frame(far, frames % len(pair.prior))
        if mode == REPLAY:
            far.now[0].delay = within(delay + frame * drift.now[0].rate, 0.0, far.longest_delay)
            continue
        now.last_gain = now.gain
        now.gain = safe_gain(near.guard, near.history[start % len(near.history) :][:frame], near.echo)
        if not now.frozen and not is_silent(far) and _emphasise(near, start, far.emphasis):
            learn(pair, far, frames, near.work)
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
        watch(search, frames + 1, share_left(near.guard) < _CANCELLING)
        health = steady.noise[0] + steady.response[0, 0] + pair.agile.noise[0] + drift.now[0].lag
        if mode & SUPPRESS:
            present = search.now[0].found != 0 or share_left(near.guard) < _ECHO_PRESENT
            suppress(suppressor, steady.doubt, pair.take, pair.now[0].coupling, present, is_silent(far))
            health += suppressor.removed[0]
        if now.unsound or not math.isfinite(health):
            return position, updates, False
    return position, updates, True


@cache
def runner() -> Callable[..., tuple[int, int, bool]]:
    """`_run`, compiled now. It trusts its arrays to be contiguous and of the right types."""
    real, whole = np.dtype(np.float64), numba.int64
    parts = numba.typeof(new_parts(layout_of(8000.0, 1, 1), (1, 1), 0, 0))
    given = array_type(real, 2, readonly=True), array_type(real, readonly=True)
    answers = array_type(real), array_type(np.dtype(np.bool_))
    return entry(_run, parts, *given, *answers, *[whole] * 4, numba.float64)
