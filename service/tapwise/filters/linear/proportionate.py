"""Filters that give each tap a gain of its own, and step along gains·x."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..compiler import inlined, kernel
from ..engine import Algorithm, Arrays
from ..errors import FilterError
from ..fields import FilterFields
from ..params import Amount, Selective, Stepped
from .engine import LinearEngine, record_of
from .loop import drive
from .panel import TINY, Frame
from .projection import VECTORS, project, shrinkage
from .scalars import ahead
from .simd import WIDTH, fma, lanes, largest, load, magnitude, maximum, parts, splat, store, total

# When few taps have gain, their samples may all be small by chance. The automatic regularization holds the
# weighted ‖x‖² to this share of what the whole window suggests. More is safer, and slows the large taps.
_LEAST_NORM = 0.1


@inlined
def _sum_above(f: Frame, least: float) -> tuple[float, float]:
    """Σ max(|w|, least), and the largest |w|."""
    sums, peaks, mask = splat(0.0), splat(0.0), f.edge
    for k in range(0, f.padded, lanes(f.weights)):
        sizes = magnitude(load(f.weights, k))
        sums, peaks = fma(mask, maximum(sizes, least), sums), maximum(peaks, sizes)
        mask = splat(1.0)
    return total(sums) * lanes(f.weights) / WIDTH, largest(peaks)


@inlined
def _update(f: Frame, _i: int, window: Any, e: Any, trust: float) -> tuple[bool, Any]:
    """The gains are base + slope·max(|w|, least), which average 1, or else the oracle's mask."""
    panel, direction = f.panel, f.spare
    least, base, slope = 0.0, 1.0, 0.0
    if not panel.constants:
        sizes, peak = _sum_above(f, 0.0)
        if f.own.least_gain > 0:
            least = f.own.least_gain * max(peak, f.own.least_peak)
            sizes = _sum_above(f, least)[0]
        if sizes > TINY:
            share = f.own.proportion * (shrinkage(panel, e) if panel.selective else 1.0)
            base, slope = 1.0 - share, share * panel.length / sizes
    norm, energy, mask = splat(0.0), splat(0.0), f.edge
    for k in range(0, f.padded, lanes(window)):
        x = mask * load(window, k)
        if panel.constants:
            gains = magnitude(load(ahead(f.weights, panel.learned), k))
        else:
            gains = fma(slope, maximum(magnitude(load(f.weights, k)), least), base)
        store(direction, k, gains * x)
        norm = fma(parts(gains * x), parts(x), norm)
        energy = fma(parts(x), parts(x), energy)
        mask = splat(1.0)
    mean_gain = f.own.proportion if panel.constants else 1.0
    least_norm = _LEAST_NORM * mean_gain * total(energy) if panel.guarded else 0.0
    return project(
        f, window, direction, direction, max(total(norm) + panel.regularization, least_norm), e, trust
    )


@kernel
def _run(block: Any) -> Any:
    return drive(_update, block)


Kappa = Annotated[
    float, Field(ge=0, lt=1, description="The share of the step that goes to the taps by their size.")
]


class PnlmsParams(Stepped):
    rho: float = Field(0.01, ge=1e-12, le=1, description="The smallest gain, as a share of the largest.")
    delta: Amount = Field(0.0, description="Gains are set as if the largest weight were at least this.")


class IpnlmsParams(Stepped):
    kappa: Kappa = 0.5


class SmPnlmsParams(Selective):
    kappa: Kappa = 0.5


class OracleParams(Selective):
    support: list[Annotated[int, Field(ge=0)]] = Field(
        min_length=1,
        fail_fast=True,
        description="The indices of the taps that are not zero; with several inputs, input · taps + tap.",
    )

    def check(self, settings: FilterFields) -> None:
        length = settings.taps * settings.inputs
        if max(self.support) >= length:
            raise ValueError(
                f"params.support: index {max(self.support)} is beyond the last tap, {length - 1}"
            )
        if len(set(self.support)) < len(self.support):
            raise ValueError("params.support: an index is given twice")


class Proportionate(LinearEngine):
    kernel, spare_vectors, passes = _run, 1, 4
    record = record_of("proportion", "least_gain", "least_peak")

    def configure(self, settings: FilterFields) -> None:
        super().configure(settings)
        params = settings.params
        self.set_own(
            proportion=params.get("kappa", 1.0),
            least_gain=params.get("rho", 0.0),
            least_peak=params.get("delta", 0.0),
        )


class SmProportionate(Proportionate):
    vectors = VECTORS[:2]


class Oracle(SmProportionate):
    constant_vectors = 1

    @property
    def support(self) -> np.ndarray:
        return self.vector(len(self.vectors) + 1)

    def configure(self, settings: FilterFields) -> None:
        super().configure(settings)
        self.set_own(proportion=len(settings.params["support"]) / self.support.size)
        self.support[...] = 0
        self.support[np.divmod(settings.params["support"], self.taps)] = 1
        self._confine()

    def _confine(self) -> None:
        for index in range(len(self.vectors)):
            self.vector(index)[self.support == 0] = 0

    def set_weights(self, weights: np.ndarray) -> None:
        if weights[self.support == 0].any():
            raise FilterError("bad_parameter", "initial_weights must be zero outside params.support")
        super().set_weights(weights)

    def realign(self, shift: int, past: np.ndarray) -> None:
        super().realign(shift, past)
        self._confine()

    def load(self, arrays: Arrays, position: int) -> None:
        if arrays["weights"][self.support == 0].any():
            raise FilterError("bad_state", "array 'weights' must be zero outside params.support")
        super().load(arrays, position)


ALGORITHMS = [
    Algorithm("pnlms", "Proportionate NLMS: starts fast on a very sparse plant.", PnlmsParams, Proportionate),
    Algorithm(
        "ipnlms",
        "Improved PNLMS: fast on sparse plants, and not slow on dense ones.",
        IpnlmsParams,
        Proportionate,
    ),
    Algorithm(
        "sm-pnlms",
        "Proportionate NLMS that updates only when the error exceeds a bound.",
        SmPnlmsParams,
        SmProportionate,
    ),
    Algorithm(
        "oracle-sm-nlms",
        "Set-membership NLMS that is told which taps are not zero: a yardstick for the penalties.",
        OracleParams,
        Oracle,
        example={"support": [0]},
    ),
]
