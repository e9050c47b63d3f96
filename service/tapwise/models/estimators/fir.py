"""A tap for each lag, under a prior: smooth and decaying (the DC kernel), or sparse.

The DC prior is  cov(h_i, h_j) = c·λ^((i+j)/2)·ρ^|i−j|,  with c, λ and ρ set by marginal likelihood.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, optimize

from ..algebra import solve
from ..fit import Fit, Setup, Spread
from ..noise import FLOOR, Noise
from ..record import Record
from ..system import System, transform
from .extent import Span, lead_in
from .offsets import offset_columns, with_offsets

MOST_TAPS = 320  # over all inputs: the work grows with the cube
_CHUNK = 4096
# Of the prior's cost, in the search for its hyperparameters: their precision against time.
_EVALUATIONS = 70
_SPARSE_SHARE = 0.25  # of the taps: with more, a response is not sparse


class _Equations(NamedTuple):
    """The normal equations of the taps, whitened, with offsets and trend projected out."""

    gram: np.ndarray
    right: np.ndarray
    total: float
    samples: int


class _Taps(NamedTuple):
    values: np.ndarray
    unknowns: float
    price: float  # in −2·log(likelihood)
    squares: float
    precision: np.ndarray  # of the taps in `places` over `scale`, for noise of variance 1
    places: np.ndarray
    scale: np.ndarray
    prior: np.ndarray | None

    def cost(self, samples: int) -> float:
        return samples * math.log(self.squares) + self.price


def estimate(record: Record, span: Span, setup: Setup, noise: Noise, prior: np.ndarray | None = None) -> Fit:
    """With the errors whitened for this `noise`. Given a `prior`, it is not tuned again."""
    equations = _equations(record, span, setup, noise)
    smooth = _smooth(equations, record.inputs, prior)
    sparse = _sparse(equations)
    best = sparse if sparse and sparse.cost(equations.samples) < smooth.cost(equations.samples) else smooth
    system = System((), best.values.reshape(record.inputs, -1), (span.start,) * record.inputs)
    fit = with_offsets(record, system, setup, "fir")
    fit.unknowns += best.unknowns
    fit.surcharge = best.price - best.unknowns * math.log(equations.samples)
    fit.refit = partial(estimate, span=span, setup=setup, noise=fit.noise, prior=smooth.prior)
    variance = best.squares / max(equations.samples - best.unknowns, 1)
    fit.spread = lambda: Spread(of_response=partial(_variance, best, variance, record.inputs))
    return fit


def _equations(record: Record, span: Span, setup: Setup, noise: Noise) -> _Equations:
    gram, samples, order = np.zeros((1, 1)), 0, noise.order
    for index, run in enumerate(record.runs):
        x, head = lead_in(run, span.stop - 1, setup.moving)
        rest = noise.whiten(np.vstack([offset_columns(record, index, setup), run.d]), None)
        windows = sliding_window_view(noise.whiten(x, None), span.taps, axis=1)[..., ::-1]
        # Whitening spoils the samples just after a start or a hole.
        usable = np.convolve(run.mask & (np.arange(len(run)) >= head), np.ones(order + 1))[: len(run)] > order
        for first in range(0, len(run), _CHUNK):
            at = first + np.flatnonzero(usable[first : first + _CHUNK])
            rows = np.hstack([*windows[:, at], rest[:, at].T])
            gram = gram + rows.conj().T @ rows
            samples += len(at)
    taps = span.taps * record.inputs
    kept, assumed = np.r_[:taps, -1], slice(taps, -1)
    cross = gram[assumed][:, kept]
    reduced = gram[kept[:, None], kept] - cross.conj().T @ solve(gram[assumed, assumed], cross)
    return _Equations(reduced[:-1, :-1], reduced[:-1, -1], reduced[-1, -1].real, max(samples, 2))


def _smooth(equations: _Equations, inputs: int, prior: np.ndarray | None) -> _Taps:
    gram, right, total, samples = equations
    taps = len(right) // inputs
    lag, level, index = (
        np.arange(len(right)) % taps,
        np.mean(gram.diagonal().real) + 1e-300,
        np.arange(len(right)),
    )
    floor = FLOOR * (samples + total)

    def posterior(point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float]:
        """With h = scale·g, g is an autoregression of variance 1, whose precision is tridiagonal."""
        size, fall, likeness = np.clip(point, [-10, -2, -3.5], [32, 4.5, 3.5])
        rho, scale = math.tanh(likeness), np.exp((size - math.exp(fall) * lag / taps) / 2) / math.sqrt(level)
        precision = gram * scale * scale[:, None]
        precision[index, index] += (1 + rho**2 * ((lag > 0) * 1.0 + (lag < taps - 1) - 1)) / (1 - rho**2)
        beside = index[lag > 0]
        precision[beside, beside - 1] -= rho / (1 - rho**2)
        precision[beside - 1, beside] -= rho / (1 - rho**2)
        precision[index, index] *= 1 + 1e-12
        factor = np.linalg.cholesky(precision)
        half = linalg.solve_triangular(factor, scale * right, lower=True, check_finite=False)
        volume = 2 * np.log(factor.diagonal().real).sum() + len(beside) * math.log(1 - rho**2)
        return scale, precision, factor, max(total - np.vdot(half, half).real, 0) + floor, volume

    def cost(point: np.ndarray) -> float:
        try:
            *_, squares, volume = posterior(point)
        except np.linalg.LinAlgError:
            return 1e300
        return samples * math.log(squares) + volume

    if prior is None:
        start = min((np.array([size, 1.8, 0.5]) for size in (2.0, 7.0, 12.0, 18.0, 26.0)), key=cost)
        simplex = np.vstack([start, start + np.diag([2.0, 0.7, 1.0])])
        options = {"initial_simplex": simplex, "maxfev": _EVALUATIONS, "xatol": 0.3, "fatol": 0.5}
        prior = optimize.minimize(cost, start, method="Nelder-Mead", options=options).x
    scale, precision, _, penalised, volume = posterior(prior)
    inverse = np.linalg.inv(precision)
    values = scale * (inverse @ (scale * right))
    squares = min(
        max(total - (2 * np.vdot(values, right) - np.vdot(values, gram @ values)).real, 0) + floor, penalised
    )
    unknowns = float((inverse.T * gram * scale * scale[:, None]).sum().real)
    price = volume + samples * math.log(penalised / squares) + 2 * math.log(samples)
    return _Taps(values, unknowns, price, squares, precision, index, scale, prior)


def _sparse(equations: _Equations) -> _Taps | None:
    """Forward selection, for as long as a tap pays for its value and its place; None if many do."""
    gram, right, total, samples = equations
    floor, each = FLOOR * (samples + total), math.log(samples) + math.log(len(right))
    left, pull, own = total, right.copy(), gram.diagonal().real.copy()
    places: list[int] = []
    basis = np.zeros((0, len(right)), gram.dtype)
    while len(places) <= _SPARSE_SHARE * len(right):
        gains = np.abs(pull) ** 2 / np.maximum(own, 1e-9 * gram.diagonal().real + 1e-300)
        place = int(gains.argmax())
        if (
            own[place] <= 0
            or samples * math.log((left + floor) / (max(left - gains[place], 0) + floor)) < each
        ):
            if not places:
                return None
            at, values = np.array(places), np.zeros_like(right)
            values[at] = solve(gram[at[:, None], at], right[at])
            return _Taps(
                values,
                len(at),
                each * len(at),
                left + floor,
                gram[at[:, None], at],
                at,
                np.ones(len(at)),
                None,
            )
        column = (gram[:, place] - basis[:, place].conj() @ basis) / math.sqrt(own[place])
        pull -= column * pull[place] / math.sqrt(own[place])
        left, own, basis = max(left - gains[place], 0), own - np.abs(column) ** 2, np.vstack([basis, column])
        places.append(place)
    return None


def _variance(taps: _Taps, noise_variance: float, inputs: int, cycles: np.ndarray) -> np.ndarray:
    roots = np.zeros((len(taps.places), len(taps.values)), taps.precision.dtype)
    roots[:, taps.places] = np.linalg.inv(np.linalg.cholesky(taps.precision)).conj() * taps.scale
    responses = transform(roots.reshape(len(roots), inputs, -1), cycles)
    return noise_variance * (np.abs(responses) ** 2).sum(axis=0)
