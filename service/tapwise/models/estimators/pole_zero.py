"""Poles, zeros and dead time of one given shape, by prediction error (Box–Jenkins) or output error.

For given poles all else is linear: the numerators, the offsets, a trend and the starting state. So only the
poles are searched for (variable projection), by Levenberg–Marquardt from a Steiglitz–McBride start.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..algebra import energy, solve
from ..fit import Fit, Setup, Spread
from ..noise import FLOOR, Noise
from ..record import Record, Run
from ..system import (
    INTEGRATOR,
    NEAR_ONE,
    Sections,
    System,
    delayed,
    order_of,
    poles_of,
    roots_near_one,
    scale_of,
    sections_of,
    term_numerators,
    terms,
    through,
)

_WHITE = Noise.white()
_SETTLED = 0.05  # in −2·log(likelihood): a step that promises less is not worth taking
_STALE = 3.0  # in the same: a new model of the noise that gains less calls for no new fit
# Rounds of fitting the system and the noise model in turn: convergence against time.
_COLOURINGS = 4
_CREEP = 0.05  # of what a fit lacks: a step that promises less will not make it up
# Levenberg–Marquardt's, in the order tried: from the Gauss–Newton step to a short, safe one.
_DAMPINGS = (1e-9, 1e-4, 1e-2, 1.0, 30.0)
_DECAYED = 80  # time constants after which a transient is gone
_INTEGRATOR_ODDS = 3.0  # in −2·log(likelihood): an integrator wins a tie with a pole that the data puts at 1
# But unless the slowest swings grow by this much when they halve in frequency, it only mimics a drift.
_SUMMING, _DRIFT_ODDS = 1.7, 30.0
_UNDAMPED_ODDS = 5.0  # against a pole that outlasts the record: it can mimic any hum or drift
# A starting state that decays by less over the record is hum, and no part of the plant.
_HUM, _NEVER = 0.05, 100.0
# The finite difference for error bars, in standard deviations: curvature above it, rounding below.
_NUDGE = 1e-4
_SURE_DELAY = 0.2  # samples, as a standard deviation
# Of the noise model for error bars. Higher follows sharper colour, and is noisier.
_SPREAD_NOISE_ORDER = 32


class Shape(NamedTuple):
    terms: int  # coefficients of each numerator
    delays: tuple[int, ...]
    integrators: int = 0
    setup: Setup = Setup()


def shape_of(fit: Fit) -> Shape:
    system = fit.system
    return Shape(system.weights.shape[1], system.delays, system.integrators, fit.setup)


class Problem:
    """The linear part, for given poles: columns whose weighted sum simulates d.

    The unknowns are those that the runs share, then each run's own.
    """

    def __init__(self, record: Record, shape: Shape, poles: Iterable[complex], noise: Noise | None) -> None:
        self.record, self.shape, self.whitened, self.noise = record, shape, noise is not None, noise or _WHITE
        self.sections = sections_of(poles, record.is_complex) + (INTEGRATOR,) * shape.integrators
        setup, order = shape.setup, order_of(self.sections)
        # An integrator takes a ramp from the level of x, and a level of its own into each run.
        self._degree = shape.integrators or int(setup.trend)
        self._own_offsets = (setup.own_offsets or shape.integrators > 0) and len(record.runs) > 1
        reach = max(shape.delays) + shape.terms - 1
        self.heads = [_head(run, reach - order + 1) * setup.moving for run in record.runs]
        self._weights = record.inputs * shape.terms
        self._shared = self._weights + 1 + (self._degree > 0)
        self._own = (order - shape.integrators) * setup.moving + self._own_offsets + (shape.integrators > 1)
        self.size = self._shared + self._own * len(record.runs)
        self._places = [
            np.array([*range(self._shared), *range(first, first + self._own), self.size])
            for first in (self._shared + index * self._own for index in range(len(record.runs)))
        ]
        self._columns = [
            self._columns_of(run, head) for run, head in zip(record.runs, self.heads, strict=True)
        ]
        self._white = [self._whiten(index, columns) for index, columns in enumerate(self._columns)]
        self._gram = np.zeros((self.size + 1, self.size + 1), record.dtype)
        for places, white in zip(self._places, self._white, strict=True):
            self._gram[places[:, None], places] += white.conj() @ white.T
        self.solution = solve(self._gram[:-1, :-1], self._gram[:-1, -1])
        self._residual = np.append(-self.solution, 1)
        left = (
            self._residual[places] @ white for places, white in zip(self._places, self._white, strict=True)
        )
        self.squares = sum(map(energy, left)) + FLOOR * record.samples
        self.poles = [
            pole for section in self.sections if section != INTEGRATOR for pole in poles_of(section)
        ]

    def relocated(self) -> np.ndarray:
        """The poles after a step of Steiglitz–McBride, which needs no good start."""
        free = tuple(section for section in self.sections if section != INTEGRATOR)
        order = order_of(free)
        past = [delayed(np.array(terms(free, run.d, order)), 1) for run in self.record.runs]
        gram, right = self._beyond(past)
        numerators, denominator = term_numerators(free, order, NEAR_ONE)
        return roots_near_one(denominator - np.convolve(solve(gram, right, 1e-12) @ numerators, NEAR_ONE))

    def slopes(self) -> list[np.ndarray]:
        """For each run, how the simulation moves with each coefficient of the denominator."""
        found = []
        for index, (columns, head) in enumerate(zip(self._columns, self.heads, strict=True)):
            values = self.solution[self._places[index][:-1]]
            values[self._weights : self._shared] = 0
            values[len(values) - self._own_offsets - (self.shape.integrators > 1) :] = 0
            output = (values @ columns[:-1])[head:]
            rows = np.zeros(
                (order_of(self.sections) - self.shape.integrators, columns.shape[1]), values.dtype
            )
            place = 0
            for section in (
                self.sections[: len(self.sections) - self.shape.integrators] if len(output) else ()
            ):
                rows[place, head:] = once = delayed(through(section, output), 1) / -scale_of(section)
                if len(section) == 2:
                    rows[place + 1, head:] = delayed(once, 1) + section[0] / 2 * once
                place += len(section)
            found.append(rows)
        return found

    def stepped(self, least_gain: float, effort: "Effort") -> "Problem | None":
        """After a step of Levenberg–Marquardt; None unless one promises this share of the squares."""
        if not self.poles:
            return None
        gram, right = self._beyond(self.slopes())
        for damping in _DAMPINGS:
            step = solve(gram, right, damping)
            if not np.vdot(step, right).real > least_gain * self.squares:
                break
            moved = [pole for section in _moved(self.sections, step) for pole in poles_of(section)]
            trial = effort.spend(self.at(moved[: len(self.poles)]))
            if trial.squares < self.squares:
                return trial
        return None

    def at(self, poles: Iterable[complex], noise: Noise | None = None) -> "Problem":
        return Problem(self.record, self.shape, poles, (noise or self.noise) if self.whitened else None)

    def _columns_of(self, run: Run, head: int) -> np.ndarray:
        """The run's columns as rows, and last d."""
        shape, length = self.shape, len(run)
        rows = np.zeros((self._shared + self._own + 1, length), self.record.dtype)
        for index, (x, delay) in enumerate(zip(run.x, shape.delays, strict=True)):
            for place, term in enumerate(terms(self.sections, x, shape.terms), index * shape.terms):
                rows[place, :delay], rows[place, delay:] = term[0], term[: max(length - delay, 0)]
        rows[self._weights], rows[-1] = 1, run.d
        if shape.integrators:
            rows[self._weights + 1] = np.cumsum(rows[self._weights])
            if shape.integrators > 1:
                rows[-2], rows[self._weights + 1] = (
                    rows[self._weights + 1],
                    np.cumsum(rows[self._weights + 1]),
                )
        elif self._degree:
            rows[self._weights + 1] = (
                np.arange(run.start, run.stop) - (self.record.start + self.record.stop) / 2
            )
        if shape.setup.moving and head < length:
            free = transients(self.sections, length - head)
            rows[self._shared : self._shared + len(free), head : head + free.shape[1]] = free
        if self._own_offsets:
            rows[-2 - (shape.integrators > 1)] = 1
        return rows

    def _whiten(self, index: int, rows: np.ndarray, noise: Noise | None = None) -> np.ndarray:
        head, known = self.heads[index], self.record.runs[index].known
        if head >= rows.shape[1]:
            return rows[:, :0]
        return (noise or self.noise).whiten(rows[:, head:], None if known is None else known[head:])

    def _beyond(self, more: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The normal equations of further columns, with the present ones projected out."""
        own, cross = 0, np.zeros((self.size + 1, len(more[0])), self.record.dtype)
        for index, rows in enumerate(more):
            white = self._whiten(index, rows)
            own = own + white.conj() @ white.T
            cross[self._places[index]] += self._white[index].conj() @ white.T
        inner = cross[:-1].conj().T
        return own - inner @ solve(self._gram[:-1, :-1], cross[:-1]), cross[-1].conj() - inner @ self.solution

    @cached_property
    def fit(self) -> Fit:
        record, shape, solution = self.record, self.shape, self.solution
        system = System(self.sections, solution[: self._weights].reshape(record.inputs, -1), shape.delays)
        errors = [
            self._residual[places] @ rows for places, rows in zip(self._places, self._columns, strict=True)
        ]
        offset, slope = solution[self._weights], solution[self._weights + 1] if self._degree else 0.0
        if self._own_offsets:  # the first run's with an integrator, which starts there; else the latest
            own = solution[self._places[0 if shape.integrators else -1][:-1]]
            offset += own[-1 - (shape.integrators > 1)]
        poles = system.poles
        # A trend counts twice, since any slow wander of d passes for one.
        unknowns = self.size + len(poles) - self._own_offsets + (self._degree > 0 and shape.integrators != 1)
        # Of two delays that fit alike, as a periodic x allows, the shorter is the likelier.
        surcharge = sum(math.log(1 + delay) for delay in shape.delays)
        surcharge += _UNDAMPED_ODDS * sum(1 - abs(pole) < 1 / len(record.longest) for pole in poles)
        if shape.setup.moving and any(abs(p.imag) > 1 - abs(p) < _HUM / len(record.longest) for p in poles):
            surcharge += _NEVER * record.samples
        if shape.integrators:
            slowest = np.abs(system.response(np.array([1, 2]) / len(record.longest))).max(axis=0)
            surcharge += -_INTEGRATOR_ODDS if slowest[0] > _SUMMING * slowest[1] else _DRIFT_ODDS
        again = partial(estimate, shape=shape, poles=poles, noise=self.noise if self.whitened else None)
        return Fit(
            record, system, shape.setup, offset, slope, errors, self.heads, unknowns, surcharge, "pole_zero",
            self.whitened, again, partial(_spread, record, shape, poles, self.noise, self.whitened),
        )  # fmt: skip


class Effort:
    """Work done, in units of about a nanosecond on a current core. A bound on it keeps results repeatable."""

    def __init__(self, most: float = math.inf) -> None:
        self.spent, self.most = 0.0, most

    def spend(self, problem: Problem) -> Problem:
        record = problem.record
        columns = len(problem._columns[0]) + len(problem.poles)
        each = (6 + 0.12 * columns + 0.5 * problem.noise.order) * (4 if record.is_complex else 1)
        self.spent += columns * (each * record.samples + 15e3 * len(record.runs)) + 300e3
        return problem


def estimate(
    record: Record,
    shape: Shape,
    poles: Iterable[complex],
    noise: Noise | None,
    relocations: int = 0,
    steps: int = 12,
    effort: Effort | None = None,
    to_beat: float = math.inf,
) -> Fit:
    """The best fit near `poles`. With a first guess at the `noise` it whitens the errors; without, not.

    A fit that creeps along far above the variance that it has `to_beat` is left there.
    """
    effort = effort or Effort()
    problem = best = effort.spend(Problem(record, shape, poles, noise))
    for _ in range(relocations if problem.poles else 0):
        problem = effort.spend(problem.at(problem.relocated()))
        best = min(best, problem, key=lambda each: each.squares)
    for colouring in range(_COLOURINGS):
        for _ in range(steps if effort.spent < effort.most else min(steps, 1)):
            behind = math.log(max(best.squares / record.samples / to_beat, 1))
            if (
                following := best.stepped(_SETTLED / record.samples + _CREEP * min(behind, 1), effort)
            ) is None:
                break
            best = following
        if not best.whitened or (colouring and best.fit.loss > problem.fit.loss):
            break
        problem = best
        stale = math.log(best.squares / record.samples / best.fit.noise.variance) * record.samples
        if stale < _STALE or colouring == _COLOURINGS - 1 or (colouring and effort.spent > effort.most):
            return best.fit
        best = effort.spend(best.at(best.poles, best.fit.noise))
    return problem.fit if best.whitened else best.fit


def _head(run: Run, unseen: int) -> int:
    """The samples to leave out, when x from before the run reaches so many.

    Where x is a few steps or blows, the starting state must show before the first, or it could pass for
    the response to it.
    """
    return min(max(unseen, 0), len(run) if run.first_jolt is None else run.first_jolt // 2)


def transients(sections: Sections, length: int) -> np.ndarray:
    """Rows that span what the stable sections do by themselves."""
    free = [section for section in sections if section != INTEGRATOR]
    memory = sum(1 / (1 - abs(pole)) for section in free for pole in poles_of(section))
    stage = np.full(int(min(length, _DECAYED * memory + 1)), 1e-100)
    stage[0], rows = 1.0, []
    for section in free:
        stage = signal.lfilter([1], [1, *section], stage)
        stage = stage / np.abs(stage).max()
        rows.append(stage)
        if len(section) == 2:
            rows.append(np.r_[0, stage[:-1]] + section[0] / 2 * stage)
    return np.array(rows).reshape(len(rows), len(stage))


def _moved(sections: Sections, step: np.ndarray) -> Sections:
    """The sections after a step in the coefficients that `slopes` describes."""
    result, changes = [], iter(step.tolist())
    for section in sections:
        if section == INTEGRATOR:
            result.append(section)
        elif len(section) == 1:
            result.append((section[0] + next(changes),))
        else:
            first, second = next(changes), next(changes)
            result.append((section[0] + first + second * section[0] / 2, section[1] + second))
    return tuple(result)


def _spread(record: Record, shape: Shape, poles: list[complex], noise: Noise, whitened: bool) -> Spread:
    """The covariance of the weights, the poles and the delays, under noise of the colour of the errors."""
    problem = Problem(record, shape, poles, noise if whitened else None)
    fit, size, inputs = problem.fit, problem.size, record.inputs
    system, colour = fit.system, Noise.of(*fit.bodies, _SPREAD_NOISE_ORDER)
    gram = np.zeros((size + len(poles) + inputs,) * 2, record.dtype)
    for index, slopes in enumerate(problem.slopes()):
        columns = problem._columns[index][:-1]
        parts = np.einsum(
            "it,itn->in", system.weights, columns[: system.weights.size].reshape(inputs, shape.terms, -1)
        )
        white = problem._whiten(index, np.vstack([columns, slopes, delayed(parts, 1) - parts]), colour)
        places = np.r_[problem._places[index][:-1], size : len(gram)]
        gram[places[:, None], places] += white.conj() @ white.T
    counted = int(fit.counted.sum())
    gram /= colour.variance * counted / max(counted - len(gram) - colour.order, 1)
    # No delay is far below zero. One that is sure to a fraction of a sample is a whole number, and is held.
    late = np.arange(len(gram) - inputs, len(gram))
    gram[late, late] += (2 / (np.array(system.delays) + 1)) ** 2
    sure = solve(gram, np.eye(len(gram))[:, late])[late].diagonal().real < _SURE_DELAY**2
    gram[late[sure], late[sure]] *= 1e12
    kept = np.r_[: system.weights.size, size : len(gram)]
    covariance = solve(gram, np.eye(len(gram))[:, kept])[kept]
    scale = np.sqrt(np.abs(covariance.diagonal())) + 1e-300
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    directions = (scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))).T
    if record.is_complex:
        directions = np.concatenate([directions, 1j * directions]) / math.sqrt(2)
    return Spread([_neighbour(system, _NUDGE * direction) for direction in directions], _NUDGE)


def _neighbour(system: System, change: np.ndarray) -> System:
    """The system after a small change in its weights, its delays and, with the numerator held, its poles."""
    weights, steps, lags = np.split(change, [system.weights.size, -len(system.delays)])
    sections = _moved(system.sections, steps)
    rescale = np.prod(
        [scale_of(old) / scale_of(new) for old, new in zip(system.sections, sections, strict=True)]
    )
    moved = replace(system, weights=rescale * (system.weights + weights.reshape(system.weights.shape)))
    return replace(moved.over(sections), fractions=lags.real)
