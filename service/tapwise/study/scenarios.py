"""Scenarios: a plant that changes at set times, its input and its noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from tapwise.study.plants import (
    WHITE,
    Array,
    dense_plant,
    gaussian_input,
    semi_sparse_plant,
    sparse_plant,
)

# The paper's noise level, the input level that gives its 20 dB SNR, and its error bound.
NOISE_SIGMA = 0.04
INPUT_SIGMA = 0.4
SNR_DB = 20 * math.log10(INPUT_SIGMA / NOISE_SIGMA)
PAPER_GAMMA = math.sqrt(5) * NOISE_SIGMA

_PLANTS: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "sparse": sparse_plant,
    "semi-sparse": semi_sparse_plant,
    "dense": dense_plant,
}


@dataclass(frozen=True)
class Part:
    """The signals of a stretch over which the plant stands still."""

    name: str
    plant: Array
    x: Array
    d: Array
    noise: Array


@dataclass(frozen=True)
class Scenario:
    """Kinds of plant in turn ("sparse", "semi-sparse" or "dense"), each with its number of samples."""

    parts: tuple[tuple[str, int], ...]
    colour: tuple[float, ...] = WHITE
    taps: int = 64

    @property
    def spans(self) -> list[slice]:
        """Where each part lies in the whole run."""
        edges = accumulate((samples for _, samples in self.parts), initial=0)
        return [slice(start, stop) for start, stop in pairwise(edges)]

    @property
    def samples(self) -> int:
        return self.spans[-1].stop

    def draw(self, rng: np.random.Generator) -> list[Part]:
        """Draw one run. The input goes on unbroken from part to part; only the plant changes."""
        x = gaussian_input(rng, self.samples, self.colour, INPUT_SIGMA)
        noise = NOISE_SIGMA * rng.standard_normal(self.samples)
        parts = []
        for (name, _), span in zip(self.parts, self.spans, strict=True):
            plant = _PLANTS[name](rng, self.taps)
            d = np.convolve(x[: span.stop], plant)[span] + noise[span]
            parts.append(Part(name, plant, x[span], d, noise[span]))
        return parts


REFERENCE = Scenario((("sparse", 1000), ("semi-sparse", 1000), ("dense", 1500)))
