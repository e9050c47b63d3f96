"""A model of block means, carried to the stream's own rate.

Both signals pass through the same averaging, so well below its cut-off the plant between them is the same.
"""

from dataclasses import replace

import numpy as np

from .fit import Fit, Spread
from .system import INTEGRATOR, Sections, System, poles_of, sections_of, term_responses

_POINTS = 96
_HIGHEST = 0.08  # cycles a block: up to here the averaging leaves the response within about 1%
_GOOD_ENOUGH = 0.005  # of the response, in rms
# In each round of a coarse-to-fine search. Fewer are quicker, and may step over the best.
_DELAYS_TRIED = 17


def lift(fit: Fit) -> tuple[System, Spread]:
    """The system at full rate with the fewest terms that has the fit's response, and its spread."""
    step, coarse, spread = fit.record.step, fit.system, fit.spread()
    if step == 1:
        return coarse, spread
    lowest = min(0.02 / (coarse.memory + 1), 1 / len(fit.record.longest))
    cycles = np.geomspace(lowest, _HIGHEST, _POINTS)
    cycles = np.r_[-cycles, cycles] if coarse.is_complex else cycles
    # An integrator's response is levelled, or its lowest frequency would decide alone.
    emphasis = np.abs(cycles) ** coarse.integrators
    sections = _sections(coarse, step)

    def match(
        target: System, sections: Sections, terms: int, delays: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        wanted = target.response(cycles) * emphasis * np.exp(2j * np.pi * np.outer(delays, cycles / step))
        basis = term_responses(sections, cycles / step, terms) * emphasis
        if not coarse.is_complex:
            wanted, basis = (np.hstack([part.real, part.imag]) for part in (wanted, basis))
        scale = np.linalg.norm(basis, axis=1)
        weights = np.linalg.lstsq(basis.T / scale, wanted.T, rcond=1e-9)[0].T / scale
        return weights, np.linalg.norm(wanted - weights @ basis, axis=1) / (
            np.linalg.norm(wanted, axis=1) + 1e-300
        )

    def best_delays(terms: int) -> tuple[float, int, list[int]]:
        delays, reach = np.array(coarse.delays) * step, (coarse.weights.shape[1] + 1) * step
        while True:
            shifts = np.unique(np.linspace(-reach, reach, _DELAYS_TRIED).round().astype(int))
            tried = np.maximum(delays + shifts[:, None], 0)
            misses = np.array([match(coarse, sections, terms, each.tolist())[1] for each in tried])
            delays = tried[misses.argmin(axis=0), np.arange(len(delays))]
            if reach < _DELAYS_TRIED / 2:
                return float(misses.min(axis=0).max()), terms, delays.tolist()
            reach //= _DELAYS_TRIED // 2

    options = [best_delays(terms) for terms in range(1, min(coarse.weights.shape[1], coarse.order + 1) + 1)]
    _, terms, delays = next(each for each in options if each[0] <= max(_GOOD_ENOUGH, 2 * min(options)[0]))

    def lifted(system: System) -> System:
        own = _sections(system, step)
        weights = match(replace(system, fractions=0.0), own, terms, delays)[0]
        return System(own, weights, tuple(delays), np.multiply(system.fractions, step))

    return lifted(coarse), Spread([lifted(each) for each in spread.neighbours], spread.nudge)


def _sections(system: System, step: int) -> Sections:
    """Section by section, so that a neighbour's come in the same order. A pole below 0 has no root."""
    result: list[tuple[complex, ...]] = []
    for section in system.sections:
        poles = [
            pole ** (1 / step) if pole.imag or system.is_complex else abs(pole) ** (1 / step)
            for pole in poles_of(section)
        ]
        result += [section] if section == INTEGRATOR else sections_of(poles, system.is_complex)
    return tuple(result)
