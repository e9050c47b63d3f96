"""The sparsity penalties, and the rules for their strength alpha.

Unless it is given, alpha is kappa times a unit made of the signals' levels. With that unit, the pull on a
small weight is the same multiple of the kick that noise gives it, at any length and in any units.
"""

import math
from typing import Any

from ..compiler import inlined
from .levels import REFERENCE_LENGTH, believed_error, typical_energy
from .pace import nudge
from .panel import TINY, AlphaRule, Frame, Penalty
from .scalars import power
from .simd import decay, fma, lanes, load, magnitude, parts, sign, splat, store, total, zeros

# The penalty reaches weights up to this many times rms(e)/‖x‖, the size that noise alone gives them. Wider
# removes more noise, and biases small true taps.
_WIDTH = 1.25
# Without a given gamma, the unit takes this many times rms(e) for it: the paper's √5.
_BOUND = 2.2
# ZA pulls on every weight, and does best this much weaker than the others.
_ZA_SHARE = 0.25
# The penalty's strength in its own unit, at first and at most. More gains on a sparse plant, and biases a
# dense one.
_FIRST_KAPPA, _MOST_KAPPA = 0.015, 0.08
# These two must not hold a dense plant's weights at zero, so they shrink with √length.
_LEAST_KAPPA, _SAFE_KAPPA = 0.0007, 0.003
# The change in log(kappa) for a slope of one standard deviation, and the updates that measure that. More
# finds the right strength sooner, and holds it less steadily.
_SLOPE_GAIN = 0.17
_SLOPE_UPDATES = 12


@inlined
def set_width(panel: Any) -> None:
    if panel.fixed_width == 0:
        panel.width = _WIDTH * math.sqrt(panel.error_power / typical_energy(panel))


@inlined
def survey_penalty(f: Frame, window: Any, gradient: Any) -> tuple[Any, float]:
    """Write the penalty's gradient p at the present weights; return pᵀx and ‖x‖²."""
    # Until there is a width, an infinite one makes p zero.
    kind, width = f.panel.penalty, f.panel.width if f.panel.width > TINY else math.inf
    beta = 1.0 / width
    along, energy, mask = zeros(window), splat(0.0), f.edge
    for k in range(0, f.padded, lanes(window)):
        w = load(f.weights, k)
        p = sign(w)
        if kind == Penalty.EZA:
            p = beta * decay(-beta * magnitude(w)) * p
        elif kind == Penalty.RZA:
            p = p / (width + magnitude(w))
        store(gradient, k, p)
        x = mask * load(window, k)
        along = fma(p, x, along)
        energy = fma(parts(x), parts(x), energy)
        mask = splat(1.0)
    return total(along), total(energy)


@inlined
def _shrinkage(panel: Any) -> float:
    return math.sqrt(REFERENCE_LENGTH / panel.length)


@inlined
def _unit(panel: Any, energy: float) -> float:
    given = panel.selective and not panel.paced
    bound = panel.gamma if given else _BOUND * math.sqrt(believed_error(panel))
    if panel.penalty == Penalty.ZA:
        return _shrinkage(panel) * _ZA_SHARE * bound * math.sqrt(energy)
    return _shrinkage(panel) * bound * bound


@inlined
def choose_alpha(panel: Any, energy: float) -> float:
    """The strength for this update."""
    first = panel.fixed_alpha
    if panel.alpha_rule == AlphaRule.PRINTED:
        # Kappa serves this rule as the next update's alpha.
        panel.alpha = panel.kappa
    elif panel.alpha_rule == AlphaRule.TRACKING:
        unit = _unit(panel, energy)
        if unit > TINY:
            if panel.kappa == 0:
                panel.kappa = _FIRST_KAPPA if first < 0 else first / unit
            panel.alpha = min(panel.kappa * unit, panel.alpha_max)
    elif first < 0:
        given = panel.selective and not panel.paced
        panel.alpha = _unit(panel, energy) * (_FIRST_KAPPA if given else _SAFE_KAPPA * _shrinkage(panel))
    return panel.alpha


@inlined
def track_alpha(panel: Any, slope: float) -> None:
    """Descend the error along the weights' sensitivity to log(alpha)."""
    panel.slope_filled += (1.0 - panel.slope_filled) / _SLOPE_UPDATES
    panel.slope_power += (slope * slope - panel.slope_power) / (_SLOPE_UPDATES * panel.slope_filled)
    if panel.slope_power > 0:
        factor = nudge(_SLOPE_GAIN * slope / math.sqrt(panel.slope_power))
        # Against the user's cap, or from a first value above the usual range, it can only fall.
        most = panel.kappa if panel.alpha >= panel.alpha_max else max(panel.kappa, _MOST_KAPPA)
        panel.kappa = max(min(panel.kappa * factor, most), _LEAST_KAPPA * _shrinkage(panel))


@inlined
def printed_alpha(panel: Any, e: Any, shrink: float, mu: Any, energy: float, along: Any) -> None:
    """The paper's recursion, α ← e(γ/|e| + μ‖x‖² − 1) / (μ·pᵀx), which returns α but for rounding."""
    below, above = mu * along, e * (mu * energy - shrink)
    # Where the penalty has next to no part in the step, the quotient is rounding error alone.
    if panel.alpha**2 * power(below) > 1e-12 * power(e * shrink):
        panel.kappa = min(max((above * below.conjugate()).real / power(below), 0.0), panel.alpha_max)
