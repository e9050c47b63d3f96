"""Keeps the output from being louder than the microphone while the weights are wrong.

The echo's estimate is subtracted in full unless that has been adding power. Then it is scaled by the gain,
from 0 to 1, that would have left the least.
"""

import numpy as np

from ..compiler import helper, inlined
from .layout import TINY

# A near-end voice and the echo can cancel by chance for a moment, so the brief view needs the wider margin.
_BRIEF_KEEP, _BRIEF_MARGIN = 0.7, 2.0
_LONG_KEEP, _LONG_MARGIN = 0.97, 1.03
# A brief view with less than this share left is no chance: the echo is back, whatever the long view recalls.
_BACK = 0.15
# The share of the estimate that the microphone must hold for it to count as right.
_BORNE_OUT = 0.8
_SILENCE = 1e6 * TINY
_MIC, _CROSS, _ECHO = range(3)


def new_guard() -> np.ndarray:
    """The sums of d², d·y and y² over the brief view and over the long one."""
    return np.zeros((2, 3))


@inlined
def _error_energy(sums: np.ndarray) -> float:
    return sums[_MIC] - 2 * sums[_CROSS] + sums[_ECHO]


@helper
def safe_gain(guard: np.ndarray, mic: np.ndarray, echo: np.ndarray) -> float:
    """Take in a frame, and return the gain for the next."""
    mic_energy = cross = echo_energy = 0.0
    for i in range(len(mic)):
        mic_energy += mic[i] ** 2
        cross += mic[i] * echo[i]
        echo_energy += echo[i] ** 2
    gain = 1.0
    for view, (keep, margin) in enumerate(((_BRIEF_KEEP, _BRIEF_MARGIN), (_LONG_KEEP, _LONG_MARGIN))):
        sums = guard[view]
        sums[_MIC] = keep * sums[_MIC] + mic_energy + TINY
        sums[_CROSS] = keep * sums[_CROSS] + cross + TINY
        sums[_ECHO] = keep * sums[_ECHO] + echo_energy + TINY
        if _error_energy(sums) > margin * sums[_MIC] and _error_energy(guard[0]) > _BACK * guard[0, _MIC]:
            gain = min(gain, max(sums[_CROSS] / sums[_ECHO], 0.0))
    return gain


@inlined
def share_left(guard: np.ndarray) -> float:
    """The error's recent power over the microphone's, 1 at most."""
    mic, cross, echo = guard[1, _MIC], guard[1, _CROSS], guard[1, _ECHO]
    return min((mic - 2 * cross + echo + _SILENCE) / (abs(mic) + _SILENCE), 1.0)


@inlined
def is_borne_out(guard: np.ndarray) -> bool:
    """Whether the microphone holds the estimate in full, whatever else it holds."""
    return guard[1, _CROSS] > _BORNE_OUT * guard[1, _ECHO]
