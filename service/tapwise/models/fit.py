"""What every estimator gives, and how two such results are compared."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .algebra import energy, power
from .noise import FLOOR, Noise
from .record import Record
from .system import System

NOISE_ORDER = 10  # NumPy convolves fastest up to here
# A floor on the effective sample size. Lower, and under very coloured noise no parameter would be worth its
# price.
FEWEST_EFFECTIVE = 16.0
_LEAST_ROOM = 0.25  # holds the small-sample correction of that price to four times
# So many samples of a head cost at most this each, or spare poles would stand in for a short dead time.
_CHEAP_HEAD, _HEAD_PRICE = 32, 1.5


class Setup(NamedTuple):
    """What is fitted besides the system."""

    moving: bool = False  # each run starts in a state of its own, and not settled at its first x
    trend: bool = False
    own_offsets: bool = False  # one for each run


class Spread(NamedTuple):
    """How far a system may be out. Its variance has one part, or the other."""

    # Systems that lie `nudge` standard deviations away, in independent directions.
    neighbours: Sequence[System] = ()
    nudge: float = 1.0
    # The variance of the response, (inputs, frequencies), at frequencies in cycles a sample.
    of_response: Callable[[np.ndarray], np.ndarray] | None = None


@dataclass(eq=False)
class Fit:
    record: Record
    system: System
    setup: Setup
    offset: complex
    slope: complex  # of the trend, for each sample; with integrators, the level of x that they take as zero
    errors: list[np.ndarray]  # d less the simulation, for each run
    heads: list[int]  # each run's first samples, which x from before the run drives, and which do not count
    unknowns: float  # its degrees of freedom
    surcharge: float  # what it costs beyond the usual price of those, in −2·log(likelihood)
    kind: str
    # Whether the errors were whitened (prediction error) or taken as they are (output error).
    whitened: bool = True
    refit: "Callable[[Record], Fit] | None" = field(default=None, repr=False)
    spread: Callable[[], Spread] = field(default=Spread, repr=False)

    @cached_property
    def bodies(self) -> tuple[list[np.ndarray], list[np.ndarray | None]]:
        """The errors that count, and their holes."""
        parts = [
            (e, run, head) for e, run, head in zip(self.errors, self.record.runs, self.heads, strict=True)
        ]
        kept = [part for part in parts if part[2] < len(part[1])]
        return (
            [error[head:] for error, _, head in kept],
            [None if run.known is None else run.known[head:] for _, run, head in kept],
        )

    @cached_property
    def counted(self) -> np.ndarray:
        """Which of the record's samples, joined, those are."""
        runs = zip(self.record.runs, self.heads, strict=True)
        return np.concatenate([run.mask & (np.arange(len(run)) >= head) for run, head in runs])

    @cached_property
    def error(self) -> np.ndarray:
        return self.errors[0] if len(self.errors) == 1 else np.concatenate(self.errors)

    @property
    def longest_errors(self) -> np.ndarray:
        """Those of the longest run, with zeros for its head."""
        index = self.record.runs.index(self.record.longest)
        return self.errors[index] * (np.arange(len(self.errors[index])) >= self.heads[index])

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(*self.bodies, NOISE_ORDER)

    @cached_property
    def variance(self) -> float:
        """Of the errors that count."""
        return float(self.noise.variances[0]) if self.whitened else power(self.error[self.counted]) + FLOOR

    @property
    def effective_samples(self) -> float:
        samples = self.record.samples
        return max(samples / self.noise.redundancy, min(samples, FEWEST_EFFECTIVE))

    @cached_property
    def _innovations(self) -> tuple[int, float, float]:
        """How many errors count, their variance once whitened, and what the noise's model costs."""
        counted = int(self.counted.sum())
        if not (self.whitened and self.noise.order):
            return counted, self.variance, 0.0
        squares, price = 0.0, self.noise.order * math.log(counted)
        for error, known in zip(*self.bodies, strict=True):
            squares += energy(self.noise.whiten(error[None], known))
            price += self.noise.start_up_cost(len(error), known)
        return counted, squares / counted + FLOOR, price

    @property
    def body_loss(self) -> float:
        """−2·log(likelihood) of the errors that count."""
        counted, variance, price = self._innovations
        return counted * math.log(variance) + price

    @cached_property
    def loss(self) -> float:
        """The logarithm of the errors' variance, whitened or not, as a mean over all samples."""
        total, variance = self.body_loss, self._innovations[1]
        # A head has a variance of its own, so that models with heads of any length can be compared.
        for error, run, head in zip(self.errors, self.record.runs, self.heads, strict=True):
            if len(early := error[:head][run.mask[:head]]):
                rough = (
                    min(power(early), power(np.diff(early)) or math.inf) if self.whitened else power(early)
                )
                excess, cheap = math.log(max(1, rough / variance)), min(len(early), _CHEAP_HEAD)
                total += len(early) * (math.log(variance) + excess) - cheap * max(excess - _HEAD_PRICE, 0)
        return total / self.record.samples

    def level_d(self) -> np.ndarray:
        """d, joined, without its trend."""
        record = self.record
        if not self.setup.trend or self.system.integrators:
            return record.joined_d()
        return record.joined_d() - self.slope * (record.positions() - (record.start + record.stop) / 2)

    def complexity(self, samples: float) -> float:
        """Its price under BIC."""
        return max(self.unknowns * math.log(samples) + self.surcharge, 2 * self.unknowns)

    def cost(self, samples: float) -> float:
        """The Bayesian information criterion, were there so many independent samples."""
        return samples * self.loss + self.complexity(samples)


def advantage(first: Fit, second: Fit, samples: float) -> float:
    """By how much the first simulates better, in −2·log(likelihood) over so many independent samples."""
    both = first.counted & second.counted
    one, other = (power(fit.error[both]) + FLOOR for fit in (first, second))
    # The price rises as the unknowns come near the number of samples, as it does in the corrected AIC.
    prices = [
        fit.complexity(samples) / max(1 - (fit.unknowns + 1) / samples, _LEAST_ROOM)
        for fit in (first, second)
    ]
    return samples * math.log(other / one) + prices[1] - prices[0]


def whitened_advantage(first: Fit, second: Fit) -> float:
    """By how much the first is the likelier, each with noise of its own colour, on the samples of both."""
    heads = list(map(max, first.heads, second.heads))
    one, other = (replace(fit, heads=heads, whitened=True) for fit in (first, second))
    samples = max(int(one.counted.sum()), 2)
    return other.body_loss - one.body_loss + second.complexity(samples) - first.complexity(samples)
