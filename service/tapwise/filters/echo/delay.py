"""Finds where the echo begins, up to a second after the far end, and keeps watching."""

import math
from typing import NamedTuple

import numpy as np

from ..bulk_delay import SIGNIFICANT, Correlator, absorb, new_correlator, survey
from ..compiler import helper
from .layout import Layout, scalars

REACH_S = 1.05
# The filter's span starts this long before the echo's onset: room for its rise, and for a delay that shrinks.
_MARGIN_S = 0.012
FRAMES_PER_HOP = 4
FRAMES_PER_SURVEY = 2 * FRAMES_PER_HOP
# The search runs at about this rate: on the band that every loudspeaker and voice shares.
_SEARCH_RATE = 8000
# Evidence lasts about half a second, which is also how soon a new delay outweighs the old.
_KEEP = 0.94
# A reflection can outdo the direct sound. The onset is the first lag, up to this many margins before
# the peak, that has this share of its strength.
_ONSET_MARGINS, _ONSET_SHARE = 4, 0.3


class Search(NamedTuple):
    correlator: Correlator
    # `onset` and `peak` are the last survey's, in samples, or −1. `agreed` is 1 if the one before bears it
    # out, and `found` is 1 if that has ever been so.
    now: np.ndarray
    margin: int
    decimation: int
    no_gains: np.ndarray


STATE = ("now",)


def correlator_sizes(layout: Layout) -> tuple[int, int, int, int]:
    decimation = 1 << max(round(math.log2(layout.rate / _SEARCH_RATE)), 0)
    return layout.channels, FRAMES_PER_HOP * layout.frame, layout.samples(REACH_S), decimation


def new_search(layout: Layout) -> Search:
    sizes = correlator_sizes(layout)
    return Search(
        correlator=new_correlator(*sizes),
        now=scalars(onset=-1, peak=-1, agreed=0, found=0),
        margin=min(layout.samples(_MARGIN_S), layout.taps // 2),
        decimation=sizes[-1],
        no_gains=np.zeros((0, 0)),
    )


@helper
def watch(search: Search, frames: int, cancelling: bool) -> None:
    """Go on after the stream's first `frames` frames. While the echo is being cancelled, it has not moved."""
    correlator, now = search.correlator, search.now[0]
    if frames % FRAMES_PER_HOP == 0:
        absorb(correlator, frames // FRAMES_PER_HOP, _KEEP)
    if frames % FRAMES_PER_SURVEY:
        return
    previous, now.onset, now.peak, now.agreed = now.onset, -1, -1, 0
    if cancelling and now.found:
        return
    peak, background = survey(correlator, search.no_gains)
    strength = correlator.strength
    if strength[peak] > SIGNIFICANT * background:
        onset = max(peak - _ONSET_MARGINS * search.margin // search.decimation, 0)
        while strength[onset] < _ONSET_SHARE * strength[peak]:
            onset += 1
        now.onset, now.peak = onset * search.decimation, peak * search.decimation
        if previous >= 0 and abs(now.onset - previous) <= search.margin:
            now.agreed = now.found = 1
