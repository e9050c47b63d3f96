"""Finds where the echo begins, up to a second after the far end, and keeps watching."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import helper
from ..correlator import (
    BACKGROUND_CUT,
    SIGNIFICANT,
    Correlator,
    correlate,
    cut_sum,
    new_correlator,
    survey,
    take_in,
)
from .layout import Layout, scalars

REACH_S = 1.05
# The filter's span starts this long before the echo's onset: room for its rise, and for a delay that shrinks.
# More is safer, and leaves fewer taps for the tail.
_MARGIN_S = 0.012
FRAMES_PER_HOP = 4
# Frames from one survey to the next, before an echo has been found and after. Fewer finds it sooner, and
# costs time.
_SURVEY_BEFORE, _SURVEY_AFTER = 2 * FRAMES_PER_HOP, 4 * FRAMES_PER_HOP
# One turn in so many is worked while the estimate fits: more saves time, and finds a second echo later.
_TURNS = 4
# The search runs at about this rate: on the band that every loudspeaker and voice shares.
_SEARCH_RATE = 8000
# Evidence lasts about half a second, which is also how soon a new delay outweighs the old.
_KEEP = 0.94
# A reflection can outdo the direct sound. The onset is the first lag, up to this many margins before
# the peak, that has this share of its strength.
_ONSET_MARGINS, _ONSET_SHARE = 4, 0.3
# An arrival still earlier, such as another loudspeaker's, counts if it is significant and has this share.
# The phase transform mirrors a reflection to before the peak, with about 0.11 of its strength at most.
_DISTANT_SHARE = 0.15
# How far, in the search's own lags, a peak may stray and still be the same.
_RIVAL_LAGS = 2
# Reverberation, drift and double talk can leave no peak at all. The correlation's energy, by the frame and
# averaged over a second of surveys, still rises there. Unrelated voices raise a stretch of it to about 1.2.
_PROFILE_KEEP, _STRETCH, _RAISED, _SUSPECT = 0.94, 4, 1.45, 1.15


class Search(NamedTuple):
    correlator: Correlator
    profile: np.ndarray
    # `onset`, `peak` and `rough_onset` are the last survey's, in samples, or −1. `streak` counts the surveys
    # in a row that agree on the onset, and `found` is 1 once there has been an echo.
    now: np.ndarray
    margin: int
    spread: int  # the furthest that the peak can lie after the onset, with both in the span
    decimation: int
    gains: np.ndarray


STATE = ("profile", "now")


def correlator_sizes(layout: Layout) -> tuple[int, int, int, int]:
    decimation = 1 << max(round(math.log2(layout.rate / _SEARCH_RATE)), 0)
    return layout.channels, FRAMES_PER_HOP * layout.frame, layout.samples(REACH_S), decimation


def new_search(layout: Layout) -> Search:
    sizes = correlator_sizes(layout)
    correlator = new_correlator(*sizes)
    margin = min(layout.samples(_MARGIN_S), layout.taps // 2)
    return Search(
        correlator=correlator,
        profile=np.ones(layout.samples(REACH_S) // layout.frame),
        now=scalars(onset=-1, peak=-1, rough_onset=-1, streak=0, found=0, resting=0),
        margin=margin,
        spread=layout.taps - 2 * margin,
        decimation=sizes[-1],
        gains=np.ones_like(correlator.levels[:-1]),
    )


def has_rival(search: Search, lag: int) -> bool:
    """Whether the last survey found, close to `lag`, anything comparable to its peak."""
    strength, at = search.correlator.strength, max(lag // search.decimation - _RIVAL_LAGS, 0)
    peak = strength[int(search.now["peak"][0]) // search.decimation]
    return bool(strength[at : at + 2 * _RIVAL_LAGS + 1].max(initial=0) > _ONSET_SHARE * peak)


def suspected_onset(search: Search) -> int | None:
    """The first lag of the profile's strongest stretch, if that is raised at all."""
    stretches = np.convolve(search.profile, np.ones(_STRETCH) / _STRETCH, "valid")
    frame = search.correlator.recent.shape[1] // (2 * FRAMES_PER_HOP)
    return int(stretches.argmax()) * frame if stretches.max() > _SUSPECT else None


def start_afresh(search: Search) -> None:
    search.now["resting"], search.now["streak"] = 1, 0


@helper
def _sharp_onset(search: Search, peak: int, background: float) -> int:
    strength = search.correlator.strength
    near = peak - _ONSET_MARGINS * search.margin // search.decimation
    distant = max(_DISTANT_SHARE * strength[peak], SIGNIFICANT * background)
    onset = max(min(near, peak - search.spread // search.decimation), 0)
    while strength[onset] < (distant if onset < near else _ONSET_SHARE * strength[peak]):
        onset += 1
    return onset * search.decimation


@helper
def _rough_onset(search: Search, background: float) -> int:
    """Bring the profile up to date, and return the first lag of its strongest stretch, or −1."""
    strength, profile = search.correlator.strength, search.profile
    width = (len(search.correlator.shaped) - 1) // FRAMES_PER_HOP
    for cell in range(len(profile)):
        total = cut_sum(strength[cell * width : (cell + 1) * width], BACKGROUND_CUT * background)
        profile[cell] += (1 - _PROFILE_KEEP) * (total / (width * background) - profile[cell])
    onset, strongest = -1, _RAISED * _STRETCH
    for cell in range(len(profile) - _STRETCH + 1):
        total = 0.0
        for later in range(_STRETCH):
            total += profile[cell + later]
        if total > strongest:
            onset, strongest = cell * width * search.decimation, total
    return onset


@helper
def watch(search: Search, frames: int, cancelling: bool, fitting: bool, muted: bool) -> bool:
    """Go on after the stream's first `frames` frames, and say whether a survey has just seen an echo.

    An echo that is being cancelled has not moved, so the search rests. While its estimate is only `fitting`,
    as in double talk, the search takes turns off. A muted microphone tells nothing, and if the far end was
    cut off with it, the two edges would pass for an echo.
    """
    correlator, now = search.correlator, search.now[0]
    if frames % FRAMES_PER_HOP:
        return False
    take_in(correlator, frames // FRAMES_PER_HOP, _KEEP)
    if cancelling and now.found:
        now.resting, now.streak = 1, 0
        return False
    if muted or (fitting and now.found and (frames - 1) // _SURVEY_AFTER % _TURNS):
        return False
    if now.resting:  # With no old evidence to outweigh, an echo that has moved is found the sooner.
        now.resting = 0
        cross = correlator.cross.reshape(-1)
        for i in range(len(cross)):
            cross[i] = 0
        for age in range(len(correlator.variance)):
            correlator.variance[age] = 0.0
        for cell in range(len(search.profile)):
            search.profile[cell] = 1.0
    correlate(correlator, frames // FRAMES_PER_HOP, _KEEP)
    if frames % (_SURVEY_AFTER if now.found else _SURVEY_BEFORE):
        return False
    previous, streak = now.onset, now.streak
    now.onset, now.peak, now.streak = -1, -1, 0
    peak, background = survey(correlator, search.gains)
    now.rough_onset = _rough_onset(search, background)
    if correlator.strength[peak] > SIGNIFICANT * background:
        now.onset, now.peak = _sharp_onset(search, peak, background), peak * search.decimation
        now.streak = streak + 1 if abs(now.onset - previous) <= search.margin else 1
    if now.streak > 1 or now.rough_onset >= 0:
        now.found = 1
        return True
    return False
