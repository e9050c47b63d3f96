"""Chooses the length, the bulk delay and offset removal of an adaptive filter, where the user left them open.

Each candidate is tried with the very filter that will run, in this process, on an excerpt: theory gives the
best length for least squares, but an adaptive filter also pays for every tap in misadjustment. It is judged
by its weights held fixed, since a filter can follow d closely with weights that describe nothing.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, signal

from tapwise.filters import Filter, FilterError, FilterSettings, cost, create_filter

from .algebra import energy
from .measures import QUIET_SHARE, fixed_fit
from .samples import Read

# Samples on which settings are tried, and places looked at for them: a surer choice against the wait.
_EXCERPT = 1 << 17
_PLACES_TRIED = 16
_MOST_TAPS = 1 << 14
_SAMPLES_PER_TAP = 4  # fewer cannot train a filter within the first half
_CHEAP_TAPS = 256  # up to here, every delay is tried
_TRIAL_WORK = 4e9  # in nlms taps times samples: under a second
_TRIAL_BYTES = 1 << 27
_DB_PER_DOUBLING = 0.3  # what twice the taps must gain to be worth having
_MOST_GIVEN_UP_DB = 0.9  # in all, for a shorter filter
# Up to here the search goes on without any sign of a response: a faint, late one against time.
_ALWAYS_TRIED_TAPS = 2048
_EXACT_DB = 120.0  # beyond this a fit is exact, and differences are rounding
_OFFSET_SHARE = 0.2  # of the standard deviation: a mean this large is an offset beyond doubt
_OFFSET_GAIN_DB = 1.0  # a smaller one counts if removing it gains this much
# Higher sharpens the correlation under a coloured x, and takes more samples to estimate.
_WHITENING_ORDER = 32
_SIGNIFICANT = 5.5  # standard deviations: chance passes this once in 26 million lags
_ONSET_SHARES = (0.02, 0.3)  # of the peak: where a clean response begins, and where a noisy one surely has
_MARGINS = (0, 3, 16)  # taps before the onset; a delay between two samples rings ahead of it
_LEAST_DELAY = 8  # less than this is not worth reporting apart from the weights


@dataclass(frozen=True)
class Choice:
    settings: dict[str, Any]
    picked: tuple[str, ...]  # the names of the settings that came from the data


def checked(settings: dict[str, Any]) -> FilterSettings:
    """The settings with their defaults filled in, or a FilterError that names what is wrong."""
    try:
        return FilterSettings(**settings)
    except ValueError:
        return create_filter(**settings).settings  # raises the same fault, in plain words


@np.errstate(over="ignore", invalid="ignore")  # samples that large are refused later, with their place
def choose(read: Read, given: dict[str, Any], usable: int) -> Choice:
    """Completes the `given` settings from the record's first `usable` samples."""
    x, d = _excerpt(read, usable)
    settings = {"remove_dc": _has_offset(x) or _has_offset(d)} | given
    picked = []
    # An algorithm that finds its own delay also knows its own length.
    if "taps" not in given and ("delay" in given or checked(given).delay != "auto"):
        settings |= _length_and_delay(x, d, settings)
        picked += [name for name in ("taps", "delay") if name not in given]
    if "remove_dc" not in given:
        if not settings["remove_dc"]:
            plain, centred = (_trial(x, d, settings | {"remove_dc": on}) for on in (False, True))
            if centred > plain + _OFFSET_GAIN_DB:
                return _with_offset_removed(read, given, usable)
        else:
            picked.append("remove_dc")
    return Choice(settings, tuple(picked))


def _with_offset_removed(read: Read, given: dict[str, Any], usable: int) -> Choice:
    """Choose again: with the offset gone, a longer filter may pay."""
    choice = choose(read, given | {"remove_dc": True}, usable)
    return Choice(choice.settings, (*choice.picked, "remove_dc"))


def _excerpt(read: Read, usable: int) -> tuple[np.ndarray, np.ndarray]:
    """All of a short record; of a long one, a stretch in which x is lively throughout."""

    def liveliness(start: int) -> float:
        x, _ = read(start, start + _EXCERPT)
        return min(float(np.var(half, axis=-1).sum()) for half in np.split(x, 2, axis=-1))

    if usable <= _EXCERPT:
        return read(0, usable)
    start = max(np.linspace(0, usable - _EXCERPT, _PLACES_TRIED, dtype=int).tolist(), key=liveliness)
    return read(start, start + _EXCERPT)


def _has_offset(signals: np.ndarray) -> bool:
    by_chance = 4 / math.sqrt(signals.shape[-1])
    mean, deviation = np.abs(signals.mean(axis=-1)), signals.std(axis=-1)
    return bool(np.any(mean > max(_OFFSET_SHARE, by_chance) * deviation))


def _trial(x: np.ndarray, d: np.ndarray, settings: dict[str, Any]) -> float:
    """The error reduction held fixed; minus infinity for settings that fail or cost too much."""
    try:
        complete = checked(settings)
        state_bytes, work = cost(complete)
        # A costly filter is tried on fewer samples, for as long as those can train it.
        kept = min(len(d), max(int(_TRIAL_WORK / work), 2 * _SAMPLES_PER_TAP * complete.taps))
        if state_bytes > _TRIAL_BYTES or work * kept > 5 * _TRIAL_WORK:
            return -math.inf
        x, d, half = x[..., -kept:], d[-kept:], kept // 2
        trial = Filter(complete)
        trial.process(x[..., :half], d[:half])
        halfway = trial.weights, trial.delay
        trial.process(x[..., half:], d[half:])
    except FilterError:
        return -math.inf

    def held(start: int, stop: int, weights: np.ndarray, delay: int) -> float:
        fit = fixed_fit(lambda a, b: (x[..., a:b], d[a:b]), start, stop, weights, delay, complete.remove_dc)
        return min(fit.reduction_db or 0.0, _EXACT_DB)

    if np.var(d[half:]) <= QUIET_SHARE * np.var(d):
        return held(0, len(d), trial.weights, trial.delay)
    # The weights at the halfway point are tried on what they never saw, and the final ones are what is given.
    return (held(half, len(d), *halfway) + held(half, len(d), trial.weights, trial.delay)) / 2


def _length_and_delay(x: np.ndarray, d: np.ndarray, settings: dict[str, Any]) -> dict[str, Any]:
    most = max(1, min(_MOST_TAPS, len(d) // _SAMPLES_PER_TAP) // len(np.atleast_2d(x)))
    onsets, end = _extent(x, d)
    found = {onset - margin for onset in onsets for margin in _MARGINS}
    delays = sorted({delay if delay >= _LEAST_DELAY else 0 for delay in found}) or [0]
    earliest = delays[0]
    if "delay" in settings:
        delays, earliest = [settings["delay"]], settings["delay"]
    elif earliest:
        delays = [0, *delays]  # in case the onset is mistaken
    scores: dict[tuple[int, Any], float] = {}  # by taps and delay

    def attempt(taps: int, delay: int | str) -> tuple[int, Any]:
        """Tries one more candidate, and returns the best so far."""
        scores[taps, delay] = _trial(x, d, settings | {"taps": taps, "delay": delay})
        near = [key for key, score in scores.items() if score >= max(scores.values()) - _MOST_GIVEN_UP_DB]
        return max(near, key=lambda key: scores[key] - _DB_PER_DOUBLING * math.log2(key[0]))

    best, leader = 1, earliest
    for taps in (1 << k for k in range(most.bit_length())):
        # Stop once the taps are well past both the best so far and the last sign of a response.
        if taps > _ALWAYS_TRIED_TAPS and taps > 4 * best and taps > 2 * end:
            break
        for delay in delays if taps <= _CHEAP_TAPS else {leader, earliest}:
            best, leader = attempt(taps, delay)
    shares = (0.625, 0.75, 0.875, 1.25, 1.5, 1.75) if best <= _CHEAP_TAPS else (0.75, 1.5)
    for taps in sorted({min(round(best * share), most) for share in shares} - {best}):
        best, leader = attempt(taps, leader)
    return {"taps": best, "delay": leader}


def _extent(x: np.ndarray, d: np.ndarray) -> tuple[list[int], int]:
    """Lags at which the response may begin, and the last lag at which it shows."""
    if len(d) < 4 * _WHITENING_ORDER:
        return [], 0
    strength = np.max([_response_strength(channel, d) for channel in np.atleast_2d(x)], axis=0)
    if not strength.max() > _SIGNIFICANT:
        return [], 0
    above = [np.flatnonzero(strength > max(_SIGNIFICANT, share * strength.max())) for share in _ONSET_SHARES]
    return [int(lags[0]) for lags in above], int(above[0][-1])


def _response_strength(x: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The size of the impulse response at each lag, in standard deviations of its own noise.

    Both signals pass through the filter that whitens x; their cross-correlation is then the response.
    """
    lags = len(d) // 2
    x, d = x - x.mean(), d - d.mean()
    if not (0 < energy(x) < math.inf and 0 < energy(d) < math.inf):
        return np.zeros(lags)
    x, d = x / math.sqrt(energy(x)), d / math.sqrt(energy(d))
    correlation = np.array([np.vdot(x[: len(x) - k], x[k:]) for k in range(_WHITENING_ORDER + 1)])
    correlation[0] *= 1 + 1e-4  # bands 40 dB down hold only noise, and are not raised further
    whitener = np.r_[1, -linalg.solve_toeplitz(correlation[:-1], correlation[1:])]
    x, d = (signal.lfilter(whitener, 1, values)[_WHITENING_ORDER:] for values in (x, d))
    response = np.abs(signal.correlate(d, x, method="fft")[len(x) - 1 :][:lags])
    response /= np.sqrt(len(x) - np.arange(lags))  # longer lags overlap less
    median_to_deviation = 1.4826
    return response / max(median_to_deviation * float(np.median(response)), np.finfo(float).tiny)
