"""Recognises an echo that has only jumped in time, as when a sound system drops or repeats a buffer.

The filters start to unlearn the room as soon as the echo moves, well before the delay search is sure of
it. So earlier responses are kept, and the oldest is tried at other delays.
"""

from typing import NamedTuple

import numpy as np

from .layout import TINY, Layout, scalars

# Three responses, a half second apart: the oldest is from before any jump that is found within a second.
_KEPT, FRAMES_PER_COPY = 3, 64
TRIAL_S = 0.25
# The share of the microphone's power that the old response must explain: near a peak that the delay search
# vouches for, and anywhere, since among so many delays a vowel finds a false fit.
VOUCHED_SHARE, UNVOUCHED_SHARE = 0.1, 0.6
# It must also explain this many times what the present response does.
_ADVANTAGE = 2.0


class Past(NamedTuple):
    responses: np.ndarray  # (kept, channels, taps), oldest first
    # `peak` is how far into the span the search last saw its peak, if `known`, and `trials` counts the failed
    # ones since. `patience` counts down the reviews since the weights last worked well, and `collapsed`
    # counts those since they collapsed. `rate` is the last drift `seen` in so many `looks` for a fast one;
    # `locked` ends them.
    now: np.ndarray


STATE = ("responses", "now")


def new_past(layout: Layout) -> Past:
    return Past(
        np.zeros((_KEPT, layout.channels, layout.taps)),
        scalars(peak=0, known=0, trials=0, patience=0, collapsed=0, locked=0, looks=0, seen=0, rate=0),
    )


def remember(past: Past, response: np.ndarray) -> None:
    past.responses[:-1] = past.responses[1:]
    past.responses[-1] = response


def explained(response: np.ndarray, far: np.ndarray, mic: np.ndarray) -> np.ndarray:
    """The share of the microphone's power that `response` removes, at each delay, the longest first.

    `far` is longer than `mic` by the taps less one, and by the number of delays less one.
    """
    size = 1 << far.shape[1].bit_length()
    spectrum = np.sum(np.fft.rfft(response, size) * np.fft.rfft(far, size), axis=0)
    echo = np.fft.irfft(spectrum)[response.shape[1] - 1 : far.shape[1]]
    cross = np.fft.irfft(np.fft.rfft(echo, size) * np.fft.rfft(mic, size).conj())[: len(echo) - len(mic) + 1]
    before = np.concatenate([[0], np.cumsum(echo**2)])
    return (2 * cross - (before[len(mic) :] - before[: -len(mic)])) / (np.sum(mic**2) + TINY)


def best_fit(shares: np.ndarray, present_share: float, least_share: float) -> float | None:
    """Where `shares` peaks, to a fraction of a sample, if that is clearly better than the present."""
    best = 1 + int(np.argmax(shares[1:-1]))
    before, peak, after = shares[best - 1 : best + 2]
    if not peak > max(least_share, _ADVANTAGE * present_share, before, after):
        return None
    return best + float((before - after) / (2 * (before - 2 * peak + after)))
