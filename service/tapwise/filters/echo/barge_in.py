"""Notices a talker who breaks in, before the suppressor's network is sure.

While the filter removes nearly all, a sudden loud error is a talker or a mishap. A mishap's error follows the
echo's estimate, or its negative. A talker's is unrelated to it.
"""

import numpy as np

from ..compiler import helper
from .layout import TINY, scalars

# The filter removes nearly all if the error has less than this share of the estimate's recent power.
_CONVERGED, _KEEP = 0.01, 0.97
# The test holds for so many frames after that, unless one shows a mishap. More keeps more of a first
# word, and passes more of a mishap that it mistakes.
_FRAMES = 50
# The error must reach this share of the estimate's recent power, and its squared correlation with the
# estimate stay below this.
_LOUD, _UNRELATED = 0.2, 0.2


def new_barge_in() -> np.ndarray:
    return scalars(error=0, estimate=0, frames=0, left=0, expected=0, cross=0)


@helper
def breaks_in(state: np.ndarray, error: np.ndarray, estimate: np.ndarray, far: np.ndarray) -> bool:
    """Take in a frame of each. `far` has a row for each channel."""
    now = state[0]
    left = expected = cross = TINY
    for i in range(len(error)):
        left, expected, cross = (
            left + error[i] ** 2,
            expected + estimate[i] ** 2,
            cross + error[i] * estimate[i],
        )
    earlier = 0.0 if now.error < _CONVERGED * now.estimate else 1.0  # The sums run from the error's rise.
    now.frames = max(now.frames - 1, 0) if earlier else _FRAMES
    now.left, now.expected = earlier * now.left + left, earlier * now.expected + expected
    now.cross = earlier * now.cross + cross
    related = now.cross / now.left * now.cross > _UNRELATED * now.expected
    # A gap in the far end leaves an echo that is unrelated too. A channel that is not in use is no gap.
    playing = False
    for row in range(len(far)):
        playing |= far[row, -1] != 0 or far[row, -2] != 0
    if (related and left > _CONVERGED * now.estimate) or not playing:
        now.frames, now.error = 0, max(now.error, left)
    now.error += (1 - _KEEP) * (left - now.error)
    now.estimate += (1 - _KEEP) * (expected - now.estimate)
    return bool(now.frames > 0 and left > _LOUD * now.estimate)
