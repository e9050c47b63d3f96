"""The far-end signal as the filters see it: held back by a fractional delay, and cut into spectra."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import helper, inlined
from ..fft import power, rfft
from ..vectors import fused
from .layout import Layout, scalars

# The interpolator reaches this many samples each way, or as far as the delay lets it look ahead.
HALF_WIDTH = 32
# A delay this near to a whole number of samples is one.
_WHOLE = 1e-9


class FarEnd(NamedTuple):
    history: np.ndarray  # (channels, a power of two): a ring of x as it came, by stream position
    aligned: np.ndarray  # (channels, 2·frame + 1): x after the delay; the frame being filled comes last
    spectra: np.ndarray  # (channels, partitions, bins): a ring of the transforms of two frames each
    flat: np.ndarray  # the same after pre-emphasis
    flat_power: np.ndarray
    now: np.ndarray
    emphasis: float
    longest_delay: float
    interpolator: np.ndarray
    work: np.ndarray


STATE = ("history", "aligned", "spectra", "flat", "flat_power", "now")


def new_far_end(layout: Layout, history: int, delay: int, longest_delay: int) -> FarEnd:
    return FarEnd(
        history=np.zeros((layout.channels, history)),
        aligned=np.zeros((layout.channels, 2 * layout.frame + 1)),
        spectra=np.zeros(layout.spectra, complex),
        flat=np.zeros(layout.spectra, complex),
        flat_power=np.zeros(layout.spectra),
        now=scalars(delay=delay, silent_frames=layout.partitions + 2),
        emphasis=layout.emphasis,
        longest_delay=float(longest_delay),
        interpolator=np.zeros(2 * HALF_WIDTH),
        work=np.zeros(2 * layout.frame),
    )


@helper
def add_filtered(taps: np.ndarray, samples: np.ndarray, out: np.ndarray) -> None:
    """out[i] += Σ taps[k]·samples[i + len(taps) − 1 − k].

    Each output sums its terms in the same order however many outputs there are, so a stream's cuts do not
    show in it, and the inner loop still vectorises.
    """
    whole = len(taps) // 8 * 8
    for k in range(0, whole, 8):
        a, b, c, d, e, f, g, h = (
            taps[k], taps[k + 1], taps[k + 2], taps[k + 3], taps[k + 4], taps[k + 5], taps[k + 6], taps[k + 7]
        )  # fmt: skip
        x = samples[len(taps) - 8 - k :]
        for i in range(len(out)):
            early = fused(a, x[i + 7], fused(b, x[i + 6], fused(c, x[i + 5], d * x[i + 4])))
            out[i] = early + fused(
                e, x[i + 3], fused(f, x[i + 2], fused(g, x[i + 1], fused(h, x[i], out[i])))
            )
    for k in range(whole, len(taps)):
        tap, shifted = taps[k], samples[len(taps) - 1 - k :]
        for i in range(len(out)):
            out[i] += tap * shifted[i]


@inlined
def interpolator_for(delay: float, room: np.ndarray) -> tuple[np.ndarray, int]:
    """The taps, within `room`, of a Hann-windowed sinc that delays by `delay`, and the first one's lag."""
    nearest = int(delay + 0.5)
    if abs(delay - nearest) < _WHOLE:
        room[0] = 1.0
        return room[:1], nearest
    half = min(HALF_WIDTH, int(delay) + 1)
    first, total = int(delay) - half + 1, 0.0
    step = math.pi / (half + 0.5)
    cosine, last, twice = (
        math.cos(step * (first - delay)),
        math.cos(step * (first - delay - 1)),
        2 * math.cos(step),
    )
    for k in range(2 * half):
        # From tap to tap the sinc's sine only changes sign; its size goes with the scaling to unit gain.
        room[k] = (1 - 2 * (k & 1)) / (first + k - delay) * (1 + cosine)
        cosine, last = twice * cosine - last, cosine
        total += room[k]
    for k in range(2 * half):
        room[k] /= total
    return room[: 2 * half], first


@helper
def align(far: FarEnd, position: int, count: int) -> None:
    """Resample `count` samples, from `position` on and within one frame, out of the history."""
    frame, mask = len(far.work) // 2, far.history.shape[1] - 1
    taps, nearest = interpolator_for(far.now[0].delay, far.interpolator)
    oldest, start = position - nearest - len(taps) + 1, frame + 1 + position % frame
    for channel in range(len(far.history)):
        for i in range(count + len(taps) - 1):
            far.work[i] = far.history[channel, (oldest + i) & mask]
        out = far.aligned[channel, start : start + count]
        for i in range(count):
            out[i] = 0.0
        add_filtered(taps, far.work, out)


@helper
def close_frame(far: FarEnd, slot: int) -> None:
    """Transform the frame that has just filled into `slot` of the rings."""
    size, now = len(far.work), far.now[0]
    frame = size // 2
    now.silent_frames = min(now.silent_frames + 1, far.spectra.shape[1] + 2)
    for channel in range(len(far.aligned)):
        aligned, flat, flat_power = (
            far.aligned[channel],
            far.flat[channel, slot],
            far.flat_power[channel, slot],
        )
        rfft(aligned[1:], far.spectra[channel, slot])
        for i in range(size):
            far.work[i] = aligned[i + 1] - far.emphasis * aligned[i]
        rfft(far.work, flat)
        for k in range(frame + 1):
            flat_power[k] = power(flat[k])
            aligned[k] = aligned[frame + k]
            if aligned[k] != 0:
                now.silent_frames = 0


@inlined
def frames_until_silent(far: FarEnd) -> float:
    return far.spectra.shape[1] + 1 - far.now[0]["silent_frames"]  # by key, since Python calls this too


@inlined
def is_silent(far: FarEnd) -> bool:
    """Whether nothing but zeros lies within the filters' span."""
    return frames_until_silent(far) <= 0


@inlined
def slot_of(newest: int, age: int, partitions: int) -> int:
    return newest - age if age <= newest else newest - age + partitions
