"""Which model of a record to believe: the simplest that the data supports, among all the estimators'."""

import math
from typing import NamedTuple

import numpy as np

from .algebra import power
from .estimators import fir, long_response
from .estimators.delays import onsets
from .estimators.extent import Span, most_lags, span_of, starts_moving
from .estimators.offsets import held, with_offsets
from .estimators.search import Search
from .feedback import Loop, examine
from .figures import gain_of
from .fit import FEWEST_EFFECTIVE, NOISE_ORDER, Fit, Setup, advantage, whitened_advantage
from .noise import FLOOR, Noise
from .record import Record
from .spectra import FEW_EVENTS, crossings, events, swings
from .system import System
from .uncertainty import Uncertainty
from .validation import judge

# Shapes are searched on an excerpt, polished on a longer one, and only long responses see all the samples.
SEARCHED_SAMPLES, POLISHED_SAMPLES = 1 << 15, 1 << 17
# An excerpt this short will do if d is worth so many independent samples in it: speed against faint detail.
_SHORT_SAMPLES, _SHORT_SWINGS = 4096, 60
# The work for each search: for any record, and for each sample.
_EFFORT, _EFFORT_PER_SAMPLE = 0.36e9, 3e4
# In −2·log(likelihood). A search over thousands of delays gains this much from chance.
_RELATED = 14.0
# And by this much a model must simulate better than the likeliest, to be believed in its place.
_DOUBT = 4.0
_FAR_CLOSER = 1.5  # times less error, for taps that are not the likelier
_TIE = 0.015  # errors that differ by less than this share are as good as equal
_CHANCE = 1.0  # the scatter of such a share, times the root of the number of independent errors
_SLIGHT = 0.0025  # errors below this share of the variance of d cannot mislead
# Times less variance, from which taps end the search for poles. Lower saves time, and may miss a compact
# model.
_FAR_AHEAD = 10.0
_EXTENSIONS = 3  # fits of the taps, each over a longer span: a long tail against time
# A step or a swing is worth this many samples, however many it was sampled with: it is one draw of what
# the plant does at that level, and a parameter that it alone supports seldom holds for the next.
_SAMPLES_PER_EVENT = 3.0
_WANDERING = 8  # independent errors
_SMOOTH = 2e-4  # of the variance of x, that is new in each sample
_CLEAR = 2.0  # 95% margins
_RIVALS, _RICHER, _LEAST_SHARE = 6, 4, 0.02  # how many, with how many more unknowns, and how likely


class Choice(NamedTuple):
    fit: Fit
    rivals: list[tuple[float, Fit]]  # other fits that may be the truth, each with its probability
    loop: Loop
    related: bool = True


def choose(record: Record, *, taps: bool = True, budget: float = 1.0, loop: Loop | None = None) -> Choice:
    """Without `taps`, among poles and zeros alone. `budget` scales the work that the searches may do."""
    longer = record.excerpt(POLISHED_SAMPLES)
    run = record.excerpt(SEARCHED_SAMPLES).longest
    excerpt, loop = _telling_part(longer), loop or examine(run.x, run.d, run.mask)
    effort = max(_EFFORT, _EFFORT_PER_SAMPLE * excerpt.samples) * (1 if excerpt is longer else 0.75) * budget
    plain = search = Search(excerpt, False, effort, loop.least_delay)
    plain.explore()
    tapped = _with_taps(record, longer, plain.best) if taps and not loop.closed else None
    # Taps that are far ahead will not be caught up with.
    hopeless = tapped is not None and tapped.unknowns < record.samples / 8
    hopeless = hopeless and tapped is not None and tapped.variance * _FAR_AHEAD < plain.best.variance
    if (plain.best.noise.order or loop.closed) and not hopeless:
        search = Search(excerpt, True, 2 * effort - min(plain.spent, 1.2 * effort), loop.least_delay)
        search.follow(plain)
    if excerpt is not longer:
        effort = 0 if hopeless else _EFFORT_PER_SAMPLE * min(longer.samples / 2, SEARCHED_SAMPLES) * budget
        seeds = plain.best, search.best
        plain, search = (Search(longer, whitened, effort, loop.least_delay) for whitened in (False, True))
        plain.polish(seeds[0], onward=False)
        search.polish(seeds[1])
    if search.best.system.integrators and not _sums(search.best):
        search.forget(lambda fit: fit.system.integrators > 0)
        plain.forget(lambda fit: fit.system.integrators > 0)
    best = search.best
    nothing = _unrelated(best)
    related = whitened_advantage(best, nothing) > _RELATED
    if related and not loop.closed:
        best = _for_simulation(search, plain)
    if tapped is not None and _taps_win(tapped, best if related else nothing):
        return Choice(tapped, [], loop)
    return Choice(best, _rivals(search, best), loop) if related else Choice(nothing, [], loop, related=False)


def _for_simulation(search: Search, plain: Search) -> Fit:
    """The likeliest fit, unless a simpler one does as well, or one that was fitted to simulate does better.

    Whitening is right only if the errors are noise. If they are the plant's own doing, such as modes that
    were left out or a nonlinearity, it bends the model towards frequencies that hardly matter.
    """
    best = likeliest = search.best
    worth = events(best.record) * _SAMPLES_PER_EVENT
    if best.record.guesses and not best.system.integrators:
        # The errors of a guess pass through the system and begin in a hole, where whitening cannot see them.
        fits = [fit for fit in (*search.fits, *plain.fits) if fit.unknowns <= best.unknowns]
        return max([best, *fits], key=lambda fit: advantage(fit, likeliest, likeliest.effective_samples))
    if _is_smooth(best.record) and not best.system.integrators:
        # Whitening has raised bands in which x is all but absent, and what it found there is no guide.
        samples = best.effective_samples
        if samples < best.record.samples / 4:
            most = max(crossings(best.record) * _SAMPLES_PER_EVENT, FEWEST_EFFECTIVE)
            samples = min(max(samples, 2 * FEWEST_EFFECTIVE), most)
        fits = [fit for fit in (*search.fits, *plain.fits) if fit.unknowns <= best.unknowns]
        return max([best, *fits], key=lambda fit: advantage(fit, likeliest, samples))
    if worth < FEW_EVENTS * _SAMPLES_PER_EVENT:
        simpler = [fit for fit in (*search.fits, *plain.fits) if fit.unknowns < best.unknowns]
        best = max([best, *simpler], key=lambda fit: advantage(fit, likeliest, worth))
        if best is not likeliest and best.noise.order:
            best = Search(best.record, True, _EFFORT / 4).align(best)
    samples = min(worth, best.effective_samples)
    least = min(worth, best.record.samples / best.noise.redundancy)
    # An integrator sums the noise too, and against errors that wander a wrong model may well come closer.
    if best.system.integrators or (least < _WANDERING and best.variance > _SLIGHT):
        return best

    def lead(fit: Fit) -> float:
        nearer = least * math.log(best.variance / fit.variance)
        return min(nearer, advantage(fit, best, samples))

    challenger = max(
        (fit for fit in plain.fits if fit.setup.trend == best.setup.trend), key=lead, default=best
    )
    return challenger if lead(challenger) > _DOUBT else best


def _is_smooth(record: Record) -> bool:
    """Whether x all but follows from its own past, as a signal does that has empty bands."""
    return all(
        Noise.of([x - x.mean()], [None], NOISE_ORDER).variance < _SMOOTH * np.var(x) for x in record.longest.x
    )


def _taps_win(tapped: Fit, rival: Fit) -> bool:
    """Taps can follow almost anything that they have seen, so they must also win on what they have not."""
    same = rival if tapped.record is rival.record else held(rival, tapped.record)
    likelier = whitened_advantage(tapped, same)
    both = tapped.counted & same.counted
    closer = power(same.error[both]) / (power(tapped.error[both]) + FLOOR)
    if likelier < 0 and closer < _FAR_CLOSER:
        return False
    ours = judge(tapped)
    if not ours.unseen:
        return likelier > 0 or advantage(tapped, same, tapped.effective_samples) > _DOUBT
    # Where the errors are mostly slow noise, a part that is held out can tell little, and a tie will do.
    clearer = same.noise.variance > _FAR_CLOSER * tapped.noise.variance
    chance = max(_TIE, _CHANCE / math.sqrt(ours.independent))
    return 100 - ours.percent < (100 - judge(same).percent) * (1 + _TIE if clearer else math.exp(-chance))


def _sums(fit: Fit) -> bool:
    """Whether an integrator's gain stands clear of zero, for some input."""
    margins = Uncertainty(fit.system, fit.spread(), []).of(gain_of)
    return bool(np.any(np.abs(gain_of(fit.system)) > _CLEAR * margins))


def _telling_part(record: Record) -> Record:
    """As short an excerpt as shows the system: for a quick one under a busy x, a few thousand samples."""
    most, run = record.excerpt(SEARCHED_SAMPLES), record.longest
    if record.samples > 1.5 * _SHORT_SAMPLES and run.first_jolt is None:
        short, lags = most.excerpt(_SHORT_SAMPLES), onsets(most.longest)
        early = lags is not None and max(map(max, lags)) < _SHORT_SAMPLES / 16
        if early and swings(short) > _SHORT_SWINGS and onsets(short.longest) is not None:
            return short
    return most


def _rivals(search: Search, chosen: Fit) -> list[tuple[float, Fit]]:
    """BIC is quick to drop a small effect that is real, so the rivals' unknowns come at half the price."""
    samples = search.record.samples

    def cost(fit: Fit) -> float:
        return fit.cost(samples) - fit.unknowns * math.log(samples) / 2

    fits = sorted((fit for fit in search.fits if fit.unknowns <= chosen.unknowns + _RICHER), key=cost)[
        :_RIVALS
    ]
    odds = np.exp([(cost(fits[0]) - cost(fit)) / 2 for fit in fits])
    return [(share, fit) for share, fit in zip(odds / odds.sum(), fits, strict=True) if share > _LEAST_SHARE]


def _unrelated(like: Fit) -> Fit:
    """d as noise about an offset, and a trend if the other fit has one."""
    record = like.record
    zero = System((), np.zeros((record.inputs, 1), record.dtype), (0,) * record.inputs)
    setup = like.setup._replace(moving=False, trend=like.setup.trend or like.system.integrators > 0)
    return with_offsets(record, zero, setup, "none")


def _with_taps(record: Record, excerpt: Record, rival: Fit) -> Fit | None:
    """An FIR model, if x still shows in what the poles and zeros leave."""
    lags = most_lags(record)
    if rival.variance < 100 * FLOOR or rival.system.integrators or record.samples < 32:
        return None
    if crossings(excerpt) < FEW_EVENTS and _is_smooth(excerpt):
        return None  # taps could copy those few swings from such an x, whatever made them
    run = record.longest
    shown = rival if rival.record is record else held(rival, record)
    left = span_of(run, shown.longest_errors, lags)
    if left is None:
        return None
    whole = span_of(run, run.d, lags) or left
    span, fit, noise = _union(whole, left), None, Noise.white()
    for _ in range(_EXTENSIONS):
        setup = Setup(starts_moving(record, span.stop), rival.setup.trend, rival.setup.own_offsets)
        if span.taps * record.inputs <= fir.MOST_TAPS:
            fit = fir.estimate(excerpt, span, setup, noise)
        else:
            fit = long_response.estimate(record, span, setup)
        if fit.variance > (1 - _TIE) * shown.variance and fit.kind != "fir":
            break
        more = span_of(fit.record.longest, fit.longest_errors, min(lags, most_lags(fit.record)))
        wider = _union(span, more) if more else span
        if wider.taps < 1.02 * span.taps and (
            fit.kind != "fir" or bool(fit.noise.order) == bool(noise.order)
        ):
            break
        span, noise = wider, fit.noise
    return fit


def _union(first: Span, second: Span) -> Span:
    return Span(min(first.start, second.start), max(first.stop, second.stop))
