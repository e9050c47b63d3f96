"""What a system was, and the test of whether later samples come from the same one (Chow's test).

Old and new samples are each whitened by their own noise and weighted by its level. If one system lies behind
both, a separate fit of the new ones gains only what noise allows. This holds under any drive, since what
either leaves unexcited counts for nothing. A nonlinearity or a knock gains more, but not evenly from one part
to the next.
"""

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.linalg import solve

from tapwise.models.algebra import energy
from tapwise.models.feedback import examine

from .predictor import Predictor, levels_of, scaled
from .regression import ORDER, Spans, arx, filtered, gram
from .screen import Screen, is_good, sums_of

# The least change that is told, as a share of the output's rms. Less would make news of slight nonlinearity.
LEAST_CHANGE = 0.025
# How far the evidence of a change must stand out, in standard deviations.
SURE = 8.0
_PARTS, _FEWEST_PARTS = 16, 6  # in which the evidence is weighed, and over which it must be spread
_MOST_UNKNOWNS = 1100  # a test then takes about a quarter of a second
# Taps before the filter's first. More follow a delay that shrinks further, and each is an unknown.
_DELAY_MARGIN = 16
_CORRECTION = 64  # taps, when the response is too long to solve for
_REPEATS, _TAIL = 0.4, 4.0  # a correlation at long lags; times the error's share of the output
_RELATED = 8.0  # in roots of the number of unknowns: how far beyond chance x must explain d
_NO_LAG = 0.05  # of the response's size
# Of samples, kept as the reference. More cover more kinds of drive, and enlarge what is stored.
_MOST_STRETCHES = 3
# Of the gain: with less left, the fault is the sensor's, and the checks of the signals tell of it.
_LOST = 0.1


class Shape(NamedTuple):
    """The sizes that follow from a filter's."""

    inputs: int
    length: int  # of B
    frame: int

    @classmethod
    def of(cls, inputs: int, taps: int) -> Self:
        length = max(min(3 * taps, 160 // inputs), taps + 2 * ORDER + 1)
        frame = -(-inputs * length // 64) * 64 + 64 * (length >= 128)
        return cls(inputs, length, min(frame, 1152))

    @property
    def solvable(self) -> bool:
        return self.inputs * self.length <= _MOST_UNKNOWNS

    def delay_for(self, filter_delay: int) -> int:
        """A little of the time before the filter's first tap is covered too, so that a delay may shrink."""
        return max(0, filter_delay - _DELAY_MARGIN) if self.solvable else filter_delay


class Stretch(NamedTuple):
    """The inputs and then A·d, both whitened, and the parts of them that count."""

    signals: np.ndarray
    spans: Spans

    @classmethod
    def of(cls, signals: np.ndarray, guess: np.ndarray) -> Self | None:
        """None if holes leave too little.

        `guess`, a B that is nearly right, makes the noise's model surer.
        """
        if not (spans := _parts(signals, guess.shape[1] + 2 * ORDER)):
            return None
        signals = _centred(signals)
        rest = np.vstack([signals[:-1], signals[-1] - filtered(guess, signals[:-1])])
        b, a = arx(rest, guess.shape[1], spans)
        error = filtered(a[None], rest[-1:]) - filtered(b, rest[:-1])
        whitened = np.array([np.convolve(row, a)[: len(row)] for row in signals])
        return cls(whitened, _weighed(spans, error, b.size, signals[-1]))

    @property
    def samples(self) -> int:
        return sum(b - a for a, b, _ in self.spans)

    def equations(self, length: int) -> np.ndarray:
        """The normal equations' matrix, with their right side as one more column."""
        signals = self.signals.astype(np.result_type(self.signals, float))
        return gram(signals, [length] * (len(signals) - 1) + [1], self.spans)[:-1]


class Verdict(NamedTuple):
    sureness: float  # the test statistic, in standard deviations
    plain_sureness: float  # if the errors were noise alone
    size: float  # as a share of the output's rms
    lost: bool  # x no longer reaches d
    related: bool = False  # x explains some of d in both
    stretch: Stretch | None = None
    telling: bool = False  # the new samples show what the old ones do not

    @property
    def changed(self) -> bool:
        return self.sureness > SURE and self.size > LEAST_CHANGE and not self.lost

    @property
    def suspect(self) -> bool:
        """Whether more samples might show a change."""
        return self.plain_sureness > 2.5 and self.size > 0.7 * LEAST_CHANGE and not self.lost


class Reference:
    def __init__(self, predictor: Predictor, stretches: list[Stretch], direct: bool) -> None:
        """Unless it is `direct`, only a correction to the prediction is solved for."""
        self.predictor, self._direct = predictor, direct
        single = np.complex64 if predictor.b.dtype.kind == "c" else np.float32
        self._stretches = [each._replace(signals=each.signals.astype(single)) for each in stretches]
        self._length = predictor.b.shape[1] if direct else _CORRECTION

    @classmethod
    def learn(cls, rows: np.ndarray, shape: Shape, delay: int, weights: np.ndarray | None) -> Self | None:
        """None if the samples show no one steady system. `weights` serve where B is too long to solve for."""
        if np.isnan(rows).any(axis=0).mean() > 0.5:
            return None
        levels = levels_of(rows)
        if shape.solvable:
            signals = scaled(rows, levels, delay)
            if not (spans := _parts(signals, shape.length + ORDER)):
                return None
            signals = _centred(signals)
            b, a = arx(signals, shape.length, spans)
            signals[-1] = filtered(a[None], signals[-1:])
            error = signals[-1] - filtered(b, signals[:-1])
            whole: Stretch | None = Stretch(signals, _weighed(spans, error, b.size, signals[-1]))
            predictor = Predictor(levels, b, a, delay)
        else:
            assert weights is not None
            predictor = Predictor(levels, weights * (levels[1, :-1, None] / levels[1, -1]), np.ones(1), delay)
            whole = cls(predictor, [], direct=False)._stretch(rows)
        if whole is None:
            return None
        if _is_plainly_steady(predictor, rows, shape.frame):
            return cls(predictor, [whole], shape.solvable)
        middle = len(whole.spans) // 2
        older, newer = (whole._replace(spans=spans) for spans in (whole.spans[:middle], whole.spans[middle:]))
        halves = cls(predictor, [older], shape.solvable)._judge(newer)
        unsteady = halves.plain_sureness > SURE and halves.sureness > 3 and halves.size > LEAST_CHANGE
        return None if unsteady or not halves.related else cls(predictor, [whole], shape.solvable)

    @property
    def reach(self) -> int:
        """The samples of the past that a test needs."""
        return self.predictor.reach + 2 * ORDER + 1 + (0 if self._direct else _CORRECTION + 2 * ORDER)

    def test(self, rows: np.ndarray) -> Verdict:
        with suppress(np.linalg.LinAlgError):  # from samples beyond all reason
            if stretch := self._stretch(rows):
                verdict = self._judge(stretch)
                # A controller that answers d within the sample passes for the plant's first lag, and the more
                # as the noise grows. So a change must show without that lag too.
                if verdict.changed and self._direct and not self.predictor.delay and self._may_be_loop(rows):
                    return self._judge(stretch, first_lag=False)
                return verdict
        return Verdict(0.0, 0.0, 0.0, False)

    def joined(self, stretch: Stretch) -> "Reference":
        """With more samples of the same system, under a drive that shows more of it."""
        stretches = [self._stretches[0], *self._stretches[1:][2 - _MOST_STRETCHES :], stretch]
        predictor = self.predictor
        if self._direct:
            equations = sum(each.equations(self._length) for each in stretches)
            b = solve(equations[:, :-1], equations[:, -1]).reshape(predictor.b.shape)  # type: ignore[index]
            predictor = Predictor(predictor.levels, b, predictor.a, predictor.delay)
        return Reference(predictor, stretches, self._direct)

    def dump(self) -> dict[str, np.ndarray]:
        predictor = self.predictor
        arrays = {"levels": predictor.levels, "b": predictor.b, "a": predictor.a}
        arrays["sizes"] = np.array([predictor.delay, self._direct, len(self._stretches)])
        for k, (signals, spans) in enumerate(self._stretches):
            arrays |= {f"signals{k}": signals, f"spans{k}": np.array(spans)}
        return arrays

    @classmethod
    def load(cls, arrays: dict[str, np.ndarray]) -> Self:
        delay, direct, count = arrays["sizes"].tolist()
        stretches = [
            Stretch(arrays[f"signals{k}"], [(int(a), int(b), weight) for a, b, weight in arrays[f"spans{k}"]])
            for k in range(count)
        ]
        return cls(Predictor(arrays["levels"], arrays["b"], arrays["a"], delay), stretches, bool(direct))

    def _stretch(self, rows: np.ndarray) -> Stretch | None:
        predictor = self.predictor
        signals = predictor.scaled(rows)
        if self._direct:
            signals[-1] = filtered(np.array([predictor.a]), signals[-1:])
            return Stretch.of(signals[:, ORDER:], predictor.b)
        # The correction reaches as far before the prediction as after it.
        predicted, d = filtered(predictor.b, signals[:-1]), np.roll(signals[-1], _CORRECTION // 2)
        pair = np.vstack([predicted, d])[:, predictor.b.shape[1] :]
        return Stretch.of(pair, np.eye(1, _CORRECTION, _CORRECTION // 2))

    def _may_be_loop(self, rows: np.ndarray) -> bool:
        b, signals = self.predictor.b, np.nan_to_num(self.predictor.scaled(rows))
        return energy(b[:, 0]) < _NO_LAG**2 * energy(b) or examine(signals[:-1], signals[-1]).instant

    def _judge(self, stretch: Stretch, first_lag: bool = True) -> Verdict:
        old: np.ndarray = sum(each.equations(self._length) for each in self._stretches)  # type: ignore[assignment]
        new = stretch.equations(self._length)
        if not first_lag:
            firsts = np.arange(0, len(new), self._length)
            for equations in (old, new):
                equations[firsts], equations[:, firsts], equations[firsts, firsts] = (
                    0,
                    0,
                    equations[firsts, firsts],
                )
        before, now, unknowns = old[:, :-1], new[:, :-1], len(new)
        former, own = solve(before, old[:, -1]), solve(now, new[:, -1])
        # Distances are in the metric (now⁻¹ + before⁻¹)⁻¹, which counts only what both have excited.
        pair = np.column_stack([own - former, former])
        apart = solve(before + now, before @ pair)
        gain, whole = (apart.conj() * (now @ pair)).sum(axis=0).real
        excess = max(gain - unknowns, 0.0)

        x, target = stretch.signals[:-1], stretch.signals[-1]
        difference = filtered(apart[:, 0].reshape(len(x), -1), x)
        error = target - filtered(own.reshape(len(x), -1), x)
        weight = np.zeros(len(error))
        for a, b, each in stretch.spans:
            weight[a:b] = each
        error, difference = (each - np.average(each, weights=weight) for each in (error, difference))
        edges = [start for start, _, _ in stretch.spans]
        strays, powers = (
            np.add.reduceat(weight * (difference.conj() * each).real, edges) for each in (error, difference)
        )
        spread = powers.sum() ** 2 / (powers @ powers + 1e-300)
        unevenness = max(strays @ strays / (powers.sum() + 1e-300) * spread / max(spread - 1, 1e-9), 1.0)
        plain = excess / np.sqrt(max(gain, unknowns))
        heard, foreseen = (np.vdot(b, now @ b).real for b in (own, former))
        known = np.vdot(former, before @ former).real
        tail = self._tail(old, now, known) / (known + 1e-300)
        chance = unknowns + _RELATED * unknowns**0.5
        return Verdict(
            sureness=plain / np.sqrt(unevenness) if spread > _FEWEST_PARTS else 0.0,
            plain_sureness=plain,
            size=np.sqrt(max(excess / max(whole, unknowns) - tail, 0.0)),
            lost=heard - 1.5 * unknowns < _LOST**2 * foreseen and foreseen > 4 * unknowns,
            related=min(heard, known) > chance and heard + known > 2 * chance + _RELATED * unknowns**0.5,
            stretch=stretch,
            telling=np.vdot(pair[:, 0], now @ pair[:, 0]).real
            > max(4 * max(gain, unknowns), (LEAST_CHANGE / 2) ** 2 * heard),
        )

    def _tail(self, old: np.ndarray, now: np.ndarray, known: float) -> float:
        """The power of a seeming change that the system's tail, beyond B, could bring about.

        A drive that repeats itself, as tones and vowels do, makes that tail look like a part of B.
        """
        length, matrices = self._length, (old[:, :-1], now)
        error = sum(each.samples for each in self._stretches)
        if max(_repetition(matrix, length, length // 2) for matrix in matrices) > _REPEATS:
            return _TAIL * error
        if max(_repetition(matrix, length, 2 * ORDER) for matrix in matrices) < 0.7 * _REPEATS:
            return 0.0
        # It is judged by what the last quarter of B still holds.
        head = np.arange(len(old)) % length < 3 * length // 4
        shorter = np.vdot(old[head, -1], solve(old[head, :-1][:, head], old[head, -1])).real
        return _TAIL * min(error, 4 * max(known - shorter - len(old) / 4 - 2 * len(old) ** 0.5, 0.0))


def _is_plainly_steady(predictor: Predictor, rows: np.ndarray, frame: int) -> bool:
    """Whether the prediction is good, and its errors alike throughout. That spares most lessons a test."""
    frames = (rows.shape[1] - predictor.reach) // frame
    sums = sums_of(*predictor.run(rows[:, -frames * frame - predictor.reach :]), frame)
    halves = sums[: frames // 2], sums[frames // 2 :]
    alike = not any(Screen.after(frame, one, 0).cue(other) for one, other in (halves, halves[::-1]))
    return alike and is_good(sums)


def _repetition(matrix: np.ndarray, length: int, lag: int) -> float:
    """The largest correlation of an input with itself, from `lag` on."""
    rows = [matrix[at, at : at + length] for at in range(0, len(matrix), length)]
    return max(float(np.abs(row[lag:]).max() / (row[0].real + 1e-300)) for row in rows)


def _parts(signals: np.ndarray, lead: int) -> Spans:
    """Those with no hole in them or in the `lead` samples before; none if that is under half."""
    holes = np.r_[0, np.cumsum(np.isnan(signals).any(axis=0))]
    edges = np.linspace(lead, signals.shape[1], _PARTS + 1).astype(int).tolist()
    spans = [(a, b, 1.0) for a, b in pairwise(edges) if holes[b] == holes[a - lead]]
    return spans if len(spans) >= _PARTS / 2 else []


def _centred(signals: np.ndarray) -> np.ndarray:
    return np.nan_to_num(signals - np.nanmean(signals, axis=1, keepdims=True))


def _weighed(spans: Spans, error: np.ndarray, unknowns: int, target: np.ndarray) -> Spans:
    """Each by the inverse of its noise's power."""
    powers, samples = np.array([error[a:b].var() for a, b, _ in spans]), sum(b - a for a, b, _ in spans)
    # Powers differ by chance, and a part may fit its own noise: only one that is plainly louder counts less.
    loud = powers > 1.5 * np.median(powers)
    powers = np.where(loud, powers, powers[~loud].mean()) * samples / max(samples - unknowns - ORDER, 1)
    powers += 1e-10 * target.var() + 1e-100  # rounding
    return [(a, b, 1 / power) for (a, b, _), power in zip(spans, powers.tolist(), strict=True)]
