"""What the automatic rule keeps."""

from typing import Any

from ...compiler import inlined
from ..panel import Frame
from ..scalars import ahead

# The vectors after the weights. The first three take the places of the sensitivities and the penalty's
# gradient, which this rule has no use for.
RECENT, LASTING, ESTIMATES, GAINS, ANCHOR = range(1, 6)
VECTORS = ("gains", "anchor")  # the anchor is the weights as the last revision left them

# In the order in which they are stored. All zeros is a fresh filter.
FIELDS = (
    "variance",  # u
    "error_level",  # the errors' power, without sudden rises
    "noise",  # their power, less the misalignment's share
    "whiteness",  # of x, from 0 to 1
    "conveyed",  # the share of what the samples could teach that those beyond gamma do
    "age",  # samples, for as long as the filter is young
    "spent",  # updates beyond the budget
    "resting",
    "mean_gain",
    "active",  # the share of the taps that are not zero
    "narrow",  # the variance of the others' estimates, over that of all
    # Since the last revision
    "updates",
    "steps",
    "revised_at",  # its position, moved on by any rest
    "vote_variance",
    "vote_filled",
    # For the recent moves and the lasting ones: the votes' sum, its variance, and its samples and their pairs
    *(
        f"{name}_{which}"
        for which in ("recent", "lasting")
        for name in ("tally", "scatter", "samples", "pairs")
    ),
)
SIGNED = ("tally_recent", "tally_lasting")
TALLIES = FIELDS.index("tally_recent")


@inlined
def vector(f: Frame, index: int) -> Any:
    return ahead(f.weights, index * f.padded)


@inlined
def by_colour(f: Frame, share: float) -> float:
    """1 for white x, down to `share` for strongly coloured x, along whose weak bands learning is slower."""
    return f.own.whiteness + share * (1.0 - f.own.whiteness)
