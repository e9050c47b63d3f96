"""A linear system in a form that stays exact when its poles crowd near 1, as oversampled ones do.

The denominator is a cascade of sections A_s of first or second order, each scaled to a gain of 1, fastest
first. With v_0 = x and v_s = v_(s−1) / A_s, the output is a weighted sum of

    v_S, (z⁻¹ − ρ_S)·v_S, v_(S−1), (z⁻¹ − ρ_(S−1))·v_(S−1), ..., v_0, z⁻¹·v_0, z⁻²·v_0, ...

delayed by a whole number of samples. ρ is the mean of a second-order section's poles; a first-order one has
no such term. The first n terms span the numerators with n coefficients. With no section it is an FIR filter.
"""

import cmath
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count, islice, pairwise

import numpy as np
from scipy import signal

Section = tuple[complex, ...]  # (a1,) or (a1, a2), of 1 + a1·z⁻¹ + a2·z⁻²
Sections = tuple[Section, ...]
INTEGRATOR: Section = (-1.0,)

# A pole at 0 would leave the terms dependent, and one on the circle has no gain.
_LEAST_RADIUS, _MOST_RADIUS = 1e-3, 1 - 1e-9
# Added to what a section filters, so that a decay never reaches the slow denormal numbers.
_DITHER = 1e-100
_DIRECT_TAPS = 64


def poles_of(section: Section) -> list[complex]:
    if len(section) == 1:
        return [complex(-section[0])]
    root = cmath.sqrt(section[0] ** 2 / 4 - section[1])
    return [-section[0] / 2 + root, -section[0] / 2 - root]


def sections_of(poles: Iterable[complex], is_complex: bool, *, stable: bool = True) -> Sections:
    """Pair the poles up, after reflecting those outside the circle into it if they must be `stable`."""
    kept = []
    for pole in map(complex, poles):
        radius = abs(pole)
        wanted = min(1 / radius if radius > 1 else radius, _MOST_RADIUS) if stable else radius
        kept.append(pole / radius * max(wanted, _LEAST_RADIUS) if radius else complex(_LEAST_RADIUS))
    sections: list[Section]
    if is_complex:
        sections = [(-pole,) for pole in kept]
    else:
        sections = [(-2 * pole.real, abs(pole) ** 2) for pole in kept if pole.imag > 0]
        real = sorted(pole.real for pole in kept if pole.imag == 0)
        # Neighbours share a section, in which they are free to become a resonance.
        while len(real) > 1:
            gaps = [(b - a) / (2 - a - b + 1e-12) for a, b in pairwise(real)]
            nearest = gaps.index(min(gaps, key=abs))
            a, b = real.pop(nearest), real.pop(nearest)
            sections.append((-a - b, a * b))
        sections += [(-pole,) for pole in real]
    return tuple(sorted(sections, key=lambda section: -min(abs(1 - p) for p in poles_of(section))))


def order_of(sections: Sections) -> int:
    return sum(map(len, sections))


def scale_of(section: Section) -> complex:
    """What gives the section a gain of 1."""
    return 1 + sum(section) or 1.0


def through(section: Section, values: np.ndarray) -> np.ndarray:
    """`values` through a section that has settled at the first of them; an integrator starts at 0."""
    if section == INTEGRATOR:
        return np.cumsum(values, axis=-1)
    first = values[..., :1]
    return signal.lfilter([scale_of(section)], [1, *section], values - first + _DITHER) + first


def delayed(values: np.ndarray, lag: int) -> np.ndarray:
    """`values`, which stood at the first of them before."""
    if not lag:
        return values
    result = np.empty_like(values)
    result[..., :lag], result[..., lag:] = values[..., :1], values[..., :-lag]
    return result


def terms(sections: Sections, x: np.ndarray, number: int) -> list[np.ndarray]:
    """The first terms of the sum, for an input x."""

    def every() -> Iterator[np.ndarray]:
        stages = [x]
        for section in sections:
            stages.append(through(section, stages[-1]))
        for section, stage in zip(sections[::-1], stages[:0:-1], strict=True):
            yield stage
            if len(section) == 2:
                yield delayed(stage, 1) + section[0] / 2 * stage
        yield from (delayed(x, lag) for lag in count())

    return list(islice(every(), number))


def term_responses(sections: Sections, cycles: np.ndarray, number: int) -> np.ndarray:
    """Their frequency responses, (number, frequencies)."""
    back = np.exp(-2j * np.pi * cycles)
    stages, rows = [np.ones_like(back)], []
    with np.errstate(divide="ignore", invalid="ignore"):  # an integrator at frequency 0
        for section in sections:
            stages.append(
                stages[-1] * scale_of(section) / np.prod([1 - p * back for p in poles_of(section)], 0)
            )
    for section, stage in zip(sections[::-1], stages[:0:-1], strict=True):
        rows += [stage, (back + section[0] / 2) * stage][: len(section)]
    return np.array([*rows, *(back**lag for lag in range(number - len(rows)))][:number])


def term_numerators(sections: Sections, number: int, back: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their numerators, as rows, and the denominator, in rising powers of a variable.

    `back` is z⁻¹ as a first-degree polynomial in that variable.
    """
    rows, product = [], np.ones(1)
    for section in sections[::-1]:
        factor = np.array([1 + section[0] * back[0], section[0] * back[1]])
        rows.append(product)
        if len(section) == 2:
            rows.append(np.convolve(product, back + np.array([section[0] / 2, 0])))
            factor = np.append(factor, 0) + section[1] * np.convolve(back, back)
        product = np.convolve(product, factor / scale_of(section))
    denominator = product
    while len(rows) < number:
        rows.append(product)
        product = np.convolve(product, back)
    numerators = np.zeros((number, number), product.dtype)
    for target, row in zip(numerators, rows, strict=False):
        target[: len(row)] = row
    return numerators, denominator


# In powers of 1 − z⁻¹, roots near 1 keep their precision.
NEAR_ONE, PLAIN = np.array([1.0, -1.0]), np.array([0.0, 1.0])


def roots_near_one(polynomial: np.ndarray) -> np.ndarray:
    """The roots in z of a polynomial in rising powers of 1 − z⁻¹."""
    found = np.roots(polynomial[::-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        inverse = np.where(found == 1, 1e9, 1 / (1 - found))
    return np.r_[inverse, np.zeros(len(polynomial) - 1 - len(found))]


def transform(taps: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Σ taps[..., k]·exp(−2πi·cycles·k), as a product of two short tables of exponentials."""
    width = int(np.ceil(np.sqrt(taps.shape[-1])))
    padded = np.pad(taps, [(0, 0)] * (taps.ndim - 1) + [(0, width * width - taps.shape[-1])])
    folded, result = padded.reshape(*taps.shape[:-1], width, width), []
    for part in np.array_split(cycles, 1 + len(cycles) * padded.size // (width << 20)):
        turns = -2j * np.pi * np.outer(np.arange(width), part)
        result.append(((folded @ np.exp(turns)) * np.exp(width * turns)).sum(axis=-2))
    return np.concatenate(result, axis=-1)


@dataclass(frozen=True, eq=False)
class System:
    sections: Sections
    weights: np.ndarray  # of the terms: (inputs, terms)
    delays: tuple[int, ...]  # for each input
    fractions: np.ndarray | float = 0.0  # of a sample, added to the delays in `response` alone

    @property
    def order(self) -> int:
        return order_of(self.sections)

    @property
    def integrators(self) -> int:
        return self.sections.count(INTEGRATOR)

    @property
    def is_complex(self) -> bool:
        return self.weights.dtype.kind == "c"

    @property
    def poles(self) -> list[complex]:
        """All but the integrators."""
        return [pole for section in self.sections if section != INTEGRATOR for pole in poles_of(section)]

    @property
    def unstable(self) -> bool:
        return any(abs(pole) > 1 for pole in self.poles)

    @property
    def reach(self) -> int:
        """The last lag of x in the numerator."""
        return max(self.delays) + self.weights.shape[1] - 1

    @property
    def memory(self) -> float:
        """Samples after which most of an impulse has died away. An integrator's share is left out."""
        return self.reach + sum(1 / max(1 - abs(pole), 1e-9) for pole in self.poles)

    def output(self, x: np.ndarray) -> np.ndarray:
        """The response to x, (inputs, n), of a system that has settled at its first sample."""
        total = np.zeros(x.shape[1], np.result_type(x, self.weights))
        for row, weights, delay in zip(x, self.weights, self.delays, strict=True):
            recursive = min(self.order, len(weights))
            response = np.zeros_like(total)
            for weight, term in zip(weights, terms(self.sections, row, recursive), strict=False):
                response += weight * term
            if len(taps := weights[recursive:]):
                convolve = np.convolve if len(taps) <= _DIRECT_TAPS else signal.oaconvolve
                response += convolve(row - row[0], taps)[: len(row)] + row[0] * taps.sum()
            total += delayed(response, delay)
        return total

    def response(self, cycles: np.ndarray) -> np.ndarray:
        """At frequencies in cycles a sample: (inputs, frequencies)."""
        with np.errstate(invalid="ignore"):
            if self.sections:
                value = self.weights @ term_responses(self.sections, cycles, self.weights.shape[1])
            else:
                value = transform(self.weights, cycles)
            return value * np.exp(-2j * np.pi * np.outer(np.add(self.delays, self.fractions), cycles))

    def over(self, sections: Sections) -> "System":
        """The same numerators over other sections."""
        count = self.weights.shape[1]
        before, after = (term_numerators(each, count, NEAR_ONE)[0] for each in (self.sections, sections))
        return replace(self, sections=sections, weights=np.linalg.solve(after.T, (self.weights @ before).T).T)

    def polynomials(self) -> tuple[np.ndarray, np.ndarray]:
        """Each input's numerator without its delay, and the denominator, in rising powers of z⁻¹."""
        if not self.sections:
            return self.weights, np.ones(1)
        numerators, denominator = term_numerators(self.sections, self.weights.shape[1], PLAIN)
        return self.weights @ numerators / denominator[0], denominator / denominator[0]

    def zeros(self) -> list[np.ndarray]:
        """For each input."""
        numerators, _ = term_numerators(self.sections, self.weights.shape[1], NEAR_ONE)
        return [roots_near_one(row) for row in self.weights @ numerators]
