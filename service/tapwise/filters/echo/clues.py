"""What the rest of the canceller knows that helps the suppressor's network: the end of its features."""

import math

import numpy as np

from ..compiler import helper, inlined
from .far_end import FarEnd
from .features import CLUES
from .guard import share_left
from .layout import TINY, scalars
from .onset import Search
from .pair import Pair

# The far end's loudness before the delay, and the microphone's peak, fade by these shares a frame.
_LOUD_FADE, _PEAK_FADE = 0.998, 0.9999
# A sample this near to the peak has clipped.
_AT_PEAK = 0.98
# Frames of a loud far end after which the call is no longer young.
_YOUNG = 200.0


def new_clues() -> np.ndarray:
    return scalars(loudness=0, sharpness=0, peak=0, age=0)


@inlined
def _level(value: float, loudness: float) -> float:
    return math.log2(value / loudness + 1e-8) / 6 + 1.5


@helper
def gather(
    state: np.ndarray,
    features: np.ndarray,
    far: FarEnd,
    pair: Pair,
    search: Search,
    guard: np.ndarray,
    gain: float,
    mic: np.ndarray,
    start: int,
) -> None:
    """`mic` is the frame from position `start`, and `gain` is the guard's."""
    now, clues, frame = state[0], features[len(features) - CLUES :], len(mic)
    # The far end as it comes shows an echo's start before the delay is known, and when it has shrunk.
    sent = sharp = TINY
    for channel in range(len(far.history)):
        played = far.history[channel, start % far.history.shape[1] :]
        for i in range(1, frame):
            sent, sharp = sent + played[i] ** 2, sharp + (played[i] - played[i - 1]) ** 2
    if sent > 30 * now.loudness:  # All before was only noise.
        now.age = 0
    now.loudness, now.sharpness = max(_LOUD_FADE * now.loudness, sent), max(_LOUD_FADE * now.sharpness, sharp)
    now.age = min(now.age + (sent > 0.01 * now.loudness + 2 * TINY), _YOUNG)
    clipped = zeros = 0
    peak = now.peak * _PEAK_FADE
    for i in range(frame):
        peak = max(peak, abs(mic[i]))
    for i in range(frame):
        clipped += abs(mic[i]) > _AT_PEAK * peak
        zeros += mic[i] == 0
    now.peak = peak

    clues[0], clues[1] = _level(sent, now.loudness), _level(sharp, now.sharpness)
    clues[2], clues[3] = 2 - 2 * math.sqrt(abs(now.age) / _YOUNG), math.sqrt(min(clipped, 16) / 2)
    clues[4], clues[5] = 2 * zeros / frame, 2 - 2 * gain
    clues[6] = math.log2(abs(share_left(guard)) + 1e-4) / 4 + 1
    clues[7], clues[8] = 2 * search.now[0].found - 1, min(search.now[0].streak, 3) / 2
    clues[9], clues[10] = search.now[0].rough_onset >= 0, pair.now[0].vanished
    for part, (first, stop) in enumerate(((2, 12), (12, 28), (28, 52))):
        total = 0.0
        for k in range(first, stop):
            total += pair.lead[k]
        clues[11 + part] = 5 * total / (stop - first)
    # The emphasis gives the rate, and so the frame's length in time: 0 for 8 ms, about −1 for 5 ms.
    clues[14] = frame * -math.log(far.emphasis) / 4.5 - 3
    clues[15] = 1.0 if far.now[0].delay < 1 else 0.0
