"""Whether the system changed within a record, so that only the later samples describe it."""

import math
from collections.abc import Callable

import numpy as np

from .algebra import power
from .estimators.offsets import held
from .fit import Fit, advantage, whitened_advantage
from .noise import FLOOR
from .record import Record
from .spectra import FEW_EVENTS, covers, events

# After a change. With fewer, a later change could be found, but its model would be mostly chance.
_FEWEST_SAMPLES = 192
_SHRINK = 0.35  # each later part that is tried is this share of the last
_LIVELY = 0.03  # of the usual movement of x
# The later part's own model must leave this many times less error there, and gain this much in
# −2·log(likelihood). A steady plant that is not quite linear gains a little by a model for each part.
_BETTER, _SURE = 1.08, 25.0
# With so many times less of what is new in the errors, their slow wander does not matter.
_FAR_BETTER = 2.5
# A step or two show only that level of the plant, so unless their errors are plain noise it takes this much.
_ANOTHER, _NOISY = 10.0, 0.9
_SMOOTH = 3e-4  # errors with less that is new in them are no noise, but a nonlinearity seen up close
# Nor is it news that so little is fitted better alone, if the old model does this well there already.
_NO_WORSE = 0.1
_SLIGHT = 1e-3  # of the variance of d
_WORSE = 2.0  # times the earlier errors: perhaps a new system, which the old shape cannot take


def find(fit: Fit, search: Callable[[Record], Fit]) -> tuple[int, Fit] | None:
    """The position from which a different system holds, and a first fit of it. `search` starts afresh."""
    record, positions = fit.record, fit.record.positions()
    x, errors = record.joined_x(), np.abs(fit.error) ** 2 * fit.counted
    moves = (np.abs(np.diff(x, prepend=x[:, :1])) ** 2).sum(axis=0)
    best: tuple[float, Fit] | None = None
    suspect: tuple[float, Record] | None = None
    count = len(positions) // 2
    while count >= max(_FEWEST_SAMPLES, 3 * fit.unknowns, 3 * fit.system.reach):
        late = record.between(int(positions[-count]), record.stop)
        if (
            late.runs
            and moves[-count:].mean() > _LIVELY * moves.mean()
            and covers(x[:, -count:], x[:, :-count])
        ):
            if fit.refit and (gain := _gain(own := fit.refit(late), fit)) > (best[0] if best else 0):
                best = gain, own
            rise = errors[-count:].mean() / (
                errors[:-count].sum() / max(fit.counted[:-count].sum(), 1) + FLOOR
            )
            if (rise > _WORSE or fit.kind == "none") and (suspect is None or rise > 1.2 * suspect[0]):
                suspect = rise, late
        count = int(count * _SHRINK)
    if best is None and suspect and _gain(own := search(suspect[1]), fit) > 0:
        best = 0.0, own
    return best and (_onset(best[1], record), best[1])


def _gain(own: Fit, whole: Fit) -> float:
    """How far beyond doubt the later part's own fit beats the whole record's there."""
    old = held(whole, own.record)
    both = own.counted & old.counted
    ratio = power(old.error[both]) / (power(own.error[both]) + 100 * FLOOR)
    needed = _BETTER
    if events(own.record) < FEW_EVENTS:
        if old.variance < whole.variance * _NO_WORSE:
            return 0.0
        needed = _FAR_BETTER if own.effective_samples > _NOISY * own.record.samples else _ANOTHER
    if ratio < needed or (likelier := whitened_advantage(own, old)) < _SURE:
        return 0.0
    # Errors that are the plant's own doing shrink under a model of any one part.
    slight = power(old.error[both]) - power(own.error[both]) < _SLIGHT
    if slight and own.effective_samples < _FEWEST_SAMPLES and ratio < _FAR_BETTER**4:
        return 0.0
    clear = old.noise.variance > _FAR_BETTER * own.noise.variance > _SMOOTH * own.variance
    return likelier if clear or advantage(own, old, own.effective_samples) > _SURE else 0.0


def _onset(own: Fit, record: Record) -> int:
    """Where the errors of the later system, over the whole record, fall to their final level."""
    whole = held(own, record).errors
    level = np.concatenate(whole)[-own.record.samples // 2 :].mean()
    white = [
        own.noise.whiten(e[None] - level, run.known)[0] for e, run in zip(whole, record.runs, strict=True)
    ]
    squares = np.abs(np.concatenate(white)) ** 2 + FLOOR
    before, total = np.arange(1, len(squares)), np.cumsum(squares)[:-1]
    after, rest = len(squares) - before, np.cumsum(squares[::-1])[-2::-1]
    cost = before * np.log(total / before) + after * np.log(rest / after)
    cost[(total / before < rest / after) | (after < _FEWEST_SAMPLES // 2)] = math.inf
    # The last of the old system may pass for noise, so a little of the new is given up.
    index = int(cost.argmin()) + 1
    return int(record.positions()[index + min(int(after[index - 1]) // 50, 64)])
