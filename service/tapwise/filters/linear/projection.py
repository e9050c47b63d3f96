"""The update that every normalised filter with more to it than NLMS shares.

With z the algorithm's direction, n = xᵀconj(z) + regularization, and p the penalty's gradient:

    μ = e(1 − γ/|e|) / (e·n − α·pᵀx)        w ← w + μ·e·conj(z) − μ·α·p

The guard and the pace may then shorten the whole step. Two more vectors follow the weights: their
sensitivities φ to the length of the steps and ψ to alpha.
"""

from typing import Any

from ..compiler import inlined
from .guard import audibility
from .pace import cast_vote, paced_energy
from .panel import SILENCE, AlphaRule, Frame, Penalty
from .passes import energy_of, step_along
from .penalty import choose_alpha, printed_alpha, survey_penalty, track_alpha
from .scalars import ahead, power, size
from .simd import conj, fma, lanes, load, parts, splat, store, total, zeros

# What the engine keeps for these filters, in this order; ψ only with a penalty.
VECTORS: tuple[str, ...] = ("weights", "step_sensitivity", "alpha_sensitivity")
# Passed for `norm` when the direction is x itself.
OWN_ENERGY = -1.0
_LONGEST_PULL = 0.1  # of the penalty's width, for an update along a gradient that was kept


@inlined
def shrinkage(panel: Any, e: Any) -> float:
    """The share of the error that an update removes."""
    return 1.0 - panel.gamma / size(e) if panel.selective else panel.mu


@inlined
def relaxation(panel: Any, energy: float, trust: float) -> float:
    """The share of the textbook step that is taken: 1 unless the regularization is "auto"."""
    if not panel.guarded:
        return 1.0
    share = audibility(panel, energy)
    if panel.paced:
        share = min(share, energy / paced_energy(panel, energy))
    return trust * share


@inlined
def _along(f: Frame, window: Any, gradient: Any) -> tuple[Any, float, Any, Any]:
    """pᵀx, ‖x‖², φᵀx and ψᵀx, in one pass."""
    along = to_step = to_alpha = zeros(window)
    energy, mask, paced = splat(0.0), f.edge, f.panel.paced
    for k in range(0, f.padded, lanes(window)):
        x = mask * load(window, k)
        along, energy, mask = fma(load(gradient, k), x, along), fma(parts(x), parts(x), energy), splat(1.0)
        if paced:
            to_step = fma(load(f.weights, f.padded + k), x, to_step)
        to_alpha = fma(load(f.weights, 2 * f.padded + k), x, to_alpha)
    return total(along), total(energy), total(to_step), total(to_alpha)


@inlined
def _sensitivities(f: Frame, window: Any, paced: bool, tracking: bool) -> tuple[Any, Any]:
    """φᵀx and ψᵀx."""
    to_step = to_alpha = zeros(window)
    for k in range(0, f.padded, lanes(window)):
        x = load(window, k)
        if paced:
            to_step = fma(load(f.weights, f.padded + k), x, to_step)
        if tracking:
            to_alpha = fma(load(f.weights, 2 * f.padded + k), x, to_alpha)
    return total(to_step), total(to_alpha)


@inlined
def project(
    f: Frame, window: Any, direction: Any, basis: Any, norm: float, e: Any, trust: float
) -> tuple[bool, Any]:
    """Update along `direction`, with `norm` for n, and return as `drive` expects.

    A step wipes out the sensitivities' parts along `basis`: the direction itself, or x where the direction is
    so oblique that they would grow. A penalty uses the first spare vector.
    """
    panel, gradient = f.panel, f.spare
    penalised, tracking = panel.penalty != Penalty.NONE, panel.alpha_rule == AlphaRule.TRACKING
    zero = 0.0 * e
    along, energy, to_step, to_alpha = zero, 0.0, zero, zero
    if not penalised:
        energy = energy_of(f, window)
    elif panel.keeps_gradient:
        gradient = ahead(f.weights, len(VECTORS) * f.padded)
        along, energy, to_step, to_alpha = _along(f, window, gradient)
        # Afresh at the tick's first update, and for a pull so long that it would go on past zero.
        if panel.vote_count == 0 or panel.alpha > _LONGEST_PULL * panel.width**2 * energy:
            along, energy = survey_penalty(f, window, gradient)
        panel.vote_count += 0.0 if panel.paced else 1.0
    else:
        along, energy = survey_penalty(f, window, gradient)
    if norm == OWN_ENERGY:
        norm = energy + panel.regularization
    if energy <= SILENCE or norm <= SILENCE:
        return False, zero
    shrink, relax, inverse = shrinkage(panel, e), relaxation(panel, energy, trust), 1.0 / norm
    if not (penalised or panel.paced):
        return True, step_along(f, window, direction, e * (shrink * relax * inverse))

    mu, pull = zero + shrink * inverse, zero
    if penalised:
        alpha = choose_alpha(panel, energy)
        # μ's denominator over its plain value. Near zero or below, take the plain step instead.
        ratio = 1.0 - along * e.conjugate() * (alpha * inverse / power(e))
        if ratio.real >= 0.5 and power(ratio) < 1e100:
            mu *= ratio.conjugate() * (1.0 / power(ratio))
            pull = mu * (alpha * relax)
            if panel.alpha_rule == AlphaRule.PRINTED:
                printed_alpha(panel, e, shrink, mu, norm, along)

    if not (penalised and panel.keeps_gradient):
        to_step, to_alpha = _sensitivities(f, window, panel.paced, tracking)
    excess, rate = e * shrink, relax * inverse
    if panel.paced:
        cast_vote(panel, (excess.conjugate() * to_step).real * rate)
    if tracking:
        track_alpha(panel, (excess.conjugate() * to_alpha).real * (trust * trust))
    gains = mu * e * relax, excess * rate, -to_step * rate, pull * along * inverse - to_alpha * rate
    return True, _move(f, window, direction, basis, gains, gradient, -pull)


@inlined
def _move(f: Frame, window: Any, direction: Any, basis: Any, gains: Any, gradient: Any, push: Any) -> Any:
    """Move w, φ and ψ in one pass, and return the next sample's output."""
    panel = f.panel
    penalised, tracking = panel.penalty != Penalty.NONE, panel.alpha_rule == AlphaRule.TRACKING
    to_step, to_alpha = ahead(f.weights, f.padded), ahead(f.weights, 2 * f.padded)
    following, keep = ahead(window, panel.inputs), 1.0 - panel.leak
    y, mask, paced = zeros(window), f.edge, panel.paced
    for k in range(0, f.padded, lanes(window)):
        z, b = conj(mask * load(direction, k)), conj(mask * load(basis, k))
        w = fma(gains[0], z, load(f.weights, k))
        if paced:
            store(to_step, k, fma(gains[1], z, fma(gains[2], b, keep * load(to_step, k))))
        if penalised:
            p = load(gradient, k)
            w = fma(push, p, w)
            if tracking:
                store(to_alpha, k, fma(push, p, fma(gains[3], b, load(to_alpha, k))))
        store(f.weights, k, w)
        y = fma(w, load(following, k), y)
        mask = splat(1.0)
    return total(y)
