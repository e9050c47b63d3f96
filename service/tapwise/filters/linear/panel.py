"""What a linear filter's kernel works on: a record of numbers, and pointers to its vectors.

The record is the `panel`: the parameters and the scalar state that all algorithms share. Its names are
stored.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

# Slow decisions are taken every so many samples of the stream, whatever the blocks are.
TICK = 16
# Smaller values are taken as zero, which keeps them and their squares clear of the slow denormal numbers.
TINY = 1e-150
# An input window with no more energy than this is silence, and causes no update.
SILENCE = 1e-120

# Derived from the settings. Kernels trust the sizes, so these never come from a stored state.
_SIZES = (
    "inputs",
    "length",  # taps · inputs
    "padded",  # the length, rounded up to whole vectors
    "learned",  # elements that a reset clears: the weights, the vectors kept with them, and last the probe
    "constants",  # elements after those, which the kernel only reads
    "past",  # samples of x kept between blocks
    "past_desired",  # and of d
    "spare",  # elements of work space
    "order",  # of an affine projection
    "penalty",
    "alpha_rule",
    "own_state",  # the leading fields of the algorithm's own record that it learns
)
_SWITCHES = (
    "selective",  # errors within gamma cause no update
    "guarded",  # regularization is "auto"
    "paced",  # gamma is "auto"
    "keeps_gradient",  # the penalty's gradient is worked out once a tick, and not for each update
    "whitening",  # coloured errors are whitened
)
_PARAMETERS = (
    "mu",
    "regularization",
    "fixed_gamma",
    "fixed_alpha",  # negative for "auto"
    "alpha_max",
    "fixed_width",  # epsilon, or 1/beta; 0 for "auto"
)

# Last for one block only.
_NOTES = (
    "diverged",
    "cached_for",  # 1 + the sample for which the spare vectors hold something of use
)

# The running state, in the order in which it is stored: append only. All zeros is a fresh filter.
RUNNING = (
    "gamma",
    "alpha",
    # levels.py
    "error_sum",
    "filled",
    "error_power",
    "x_power",
    "d_power",
    "x_last",
    "x_before",
    "d_last",
    "d_before",
    "x_level",
    "d_level",
    "d_peak",
    "noise",
    # guard.py
    "floor",
    "suspect",
    "strayed",
    "stray_samples",
    # probe.py
    "probe_score",
    # pace.py
    "caution",
    "boost",
    "colour_0",
    "colour_1",
    "colour_1_imag",
    "colour_2",
    "leak",
    "vote_sum",
    "vote_squares",
    "vote_count",
    "vote_power",
    "vote_filled",
    "tally",
    "tally_squares",
    # penalty.py
    "width",
    "kappa",
    "slope_power",
    "slope_filled",
    # passes.py
    "energy_kept",
)
RUNNING_COUNT = len(RUNNING)
SIGNED = ("probe_score", "colour_1", "colour_1_imag", "colour_2", "vote_sum", "tally")

PANEL = np.dtype(
    [(name, np.float64) for name in RUNNING + _PARAMETERS]
    + [(name, np.int64) for name in _SIZES + _SWITCHES + _NOTES]
)


class Penalty(IntEnum):
    NONE = 0
    ZA = 1
    RZA = 2
    EZA = 3


class AlphaRule(IntEnum):
    FIXED = 0
    TRACKING = 1
    PRINTED = 2


@register_jitable
def show_fixed(panel: Any) -> None:
    """Give the running values that the parameters fix, or start, their values. Python calls this too."""
    if not panel["paced"]:
        panel["gamma"] = panel["fixed_gamma"]
    if panel["fixed_width"] > 0:
        panel["width"] = panel["fixed_width"]
    if panel["kappa"] == 0:
        panel["alpha"] = max(panel["fixed_alpha"], 0.0)
        if panel["alpha_rule"] == AlphaRule.PRINTED:
            panel["kappa"] = panel["alpha"]


class Frame(NamedTuple):
    """A block in progress. Each vector has `padded` elements: zeros, then the oldest tap to the newest.

    Inputs are interleaved, so that the window of x for any number of them is one run of memory.
    """

    panel: Any  # what all algorithms share
    own: Any  # the algorithm's own record
    weights: Any  # followed by the other learned vectors, then the constants
    line: Any  # x: the first sample's window starts here, and each next one `inputs` further on
    desired: Any  # d: the block's first sample, with the past ones before it
    spare: Any
    padded: int
    edge: Any  # masks the padding out of a window's first vector
    position: int  # of the block's first sample
