"""Affine projection, which undoes the colour of x by stepping within the span of its last few windows.

With those windows as the rows of X, newest first, and R = X·Xᴴ + regularization·I:

    ap:  w ← w + μ·Xᴴ·R⁻¹·(their errors)        sm-ap:  w ← w + Xᴴ·R⁻¹·(e(1 − γ/|e|), 0, …, 0)

Those zeros assume that full steps have kept the earlier errors within γ. The automatic regularization
shortens steps, so with it sm-ap takes each earlier error's excess over γ in their place.
"""

from typing import Any

from pydantic import Field

from ..compiler import helper, inlined, kernel
from ..engine import Algorithm, Params
from ..fields import FilterFields
from ..params import Selective, Stepped
from .engine import LinearEngine
from .loop import drive
from .membership import EzaAdjustable
from .panel import SILENCE, TINY, Frame, Penalty
from .passes import correlate, predict, step_along
from .projection import VECTORS, project, relaxation, shrinkage
from .scalars import ahead, power, size
from .simd import fma, lanes, load, store, zeros

# The automatic regularization, over ‖x‖², is the error's share of the power of d, between these. More is
# steadier in noise, and whitens x less.
_LEAST_LOADING, _MOST_LOADING = 1e-6, 0.01
# With the automatic gamma it also takes this share of the caution: whitening x amplifies the noise, which
# stops being worth it as the filter converges.
_CAUTION_LOADING = 1.3
# A window is left out when newer ones explain all but this share of it.
_DEPENDENT = 1e-11


@helper
def _fill_gram(f: Frame, i: int, window: Any, gram: Any) -> None:
    """The lower triangle of X·Xᴴ. After an update on the sample before, all but one column is at hand."""
    panel = f.panel
    order, columns = panel.order, panel.order
    if panel.cached_for == i + 1:
        columns = 1
        for row in range(order - 1, 0, -1):
            for column in range(1, row + 1):
                gram[row * order + column] = gram[(row - 1) * order + column - 1]
    for column in range(columns):
        for row in range(column, order):
            older, newer = ahead(window, -row * panel.inputs), ahead(window, -column * panel.inputs)
            gram[row * order + column] = correlate(f, older, newer)
    panel.cached_for = i + 2


@helper
def _solve(gram: Any, loading: float, order: int, factor: Any, values: Any) -> None:
    """Replace `values` by (gram + loading·I)⁻¹·values, through L·D·Lᴴ with 1/D on the factor's diagonal."""
    for row in range(order):
        own = ahead(factor, row * order)
        # The row holds L·D first, and L once its pivot is known.
        for column in range(row):
            own[column] = gram[row * order + column]
            for k in range(column):
                own[column] -= own[k] * factor[column * order + k].conjugate()
        pivot = full = gram[row * order + row].real + loading
        for k in range(row):
            inverse = factor[k * order + k].real
            pivot -= power(own[k] * inverse) / inverse if inverse > 0 else 0.0
            own[k] *= inverse
            values[row] -= own[k] * values[k]
        own[row] = 1.0 / pivot if pivot > max(_DEPENDENT * full, SILENCE) else 0.0
    for row in range(order - 1, -1, -1):
        values[row] *= factor[row * order + row].real
        for k in range(row + 1, order):
            values[row] -= factor[k * order + row].conjugate() * values[k]


@inlined
def _past_excess(f: Frame, i: int, window: Any, age: int) -> Any:
    """The part of an earlier sample's error that the step should remove."""
    panel = f.panel
    e = f.desired[i - age] - predict(f, ahead(window, -age * panel.inputs))
    if size(e) <= panel.gamma or (panel.guarded and power(e) > panel.suspect > 0):
        return 0.0 * e
    return e * (1.0 - panel.gamma / size(e))


@inlined
def _update(f: Frame, i: int, window: Any, e: Any, trust: float) -> tuple[bool, Any]:
    panel, order = f.panel, f.panel.order
    direction, gram = ahead(f.spare, f.padded), ahead(f.spare, 2 * f.padded)
    factor, values = ahead(gram, order * order), ahead(gram, 2 * order * order)
    _fill_gram(f, i, window, gram)
    energy = gram[0].real
    if energy <= SILENCE:
        return False, e
    # `project` multiplies the direction by the newest error's excess over ‖x‖², so that is divided out here.
    values[0], scale = e, 1.0 + 0.0 * e
    if panel.selective:
        excess = e * shrinkage(panel, e)
        values[0], scale = energy, 0.0 * e
        if panel.guarded and power(excess) > SILENCE:
            scale = excess.conjugate() * (energy / power(excess))
    for age in range(1, order):
        values[age] = scale * _past_excess(f, i, window, age) if scale != 0 else scale
    loading = panel.regularization
    if panel.guarded:
        loading = energy * min(max(panel.noise / (panel.d_power + TINY), _LEAST_LOADING), _MOST_LOADING)
        loading += _CAUTION_LOADING * panel.caution if panel.paced else 0.0
    _solve(gram, loading, order, factor, values)
    for k in range(0, f.padded, lanes(window)):
        blend = zeros(window)
        for age in range(order):
            blend = fma(values[age].conjugate(), load(window, k - age * panel.inputs), blend)
        store(direction, k, blend)
    if panel.selective:
        return project(f, window, direction, window, energy, e, trust)
    return True, step_along(f, window, direction, panel.mu * relaxation(panel, energy, trust))


@kernel
def _run(block: Any) -> Any:
    return drive(_update, block)


class Projecting(Params):
    order: int = Field(5, ge=1, le=32, description="Windows of x used in a step. More undo more colour.")
    fixed = ("order",)


class ApParams(Projecting, Stepped):
    pass


class SmApParams(Projecting, Selective):
    pass


class EzaApParams(Projecting, EzaAdjustable):
    pass


class Ap(LinearEngine):
    kernel, spare_vectors, passes = _run, 2, 4

    @classmethod
    def sizes(cls, settings: FilterFields) -> dict[str, int]:
        sizes = super().sizes(settings)
        # The Gram matrix, its factor and a right-hand side.
        return sizes | {"spare": sizes["spare"] + sizes["order"] * (2 * sizes["order"] + 1)}

    @classmethod
    def work(cls, sizes: dict[str, int]) -> float:
        order = sizes["order"]
        return (cls.passes + 2 * order + order * order / 4) * sizes["length"] + 4 * order**3 + 64 * order


class SmAp(Ap):
    vectors = VECTORS[:2]


class EzaSmAp(Ap):
    penalty, vectors, passes = Penalty.EZA, VECTORS, 8


ALGORITHMS = [
    Algorithm(
        "eza-sm-ap-adp",
        "The default's penalty on affine projection: for strongly coloured input.",
        EzaApParams,
        EzaSmAp,
    ),
    Algorithm(
        "sm-ap", "Affine projection that updates only when the error exceeds a bound.", SmApParams, SmAp
    ),
    Algorithm(
        "ap", "Affine projection: converges on coloured input nearly as NLMS does on white.", ApParams, Ap
    ),
]
