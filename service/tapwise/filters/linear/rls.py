"""Recursive least squares, in Bierman's form.

The inverse correlation matrix is kept as P = U·D·Uᴴ, with U unit upper triangular and D diagonal. Each D is
only ever multiplied by a positive ratio, so rounding cannot make P indefinite, as it does to P itself.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ..compiler import inlined, kernel
from ..engine import Algorithm, Arrays
from ..fields import FilterFields, or_auto
from ..params import AmountOrAuto, Whitened
from .engine import LinearEngine, record_of
from .guard import levelled
from .levels import NOISE_HEADROOM
from .loop import drive
from .panel import SILENCE, TINY, Frame
from .passes import energy_of, step_along
from .projection import relaxation
from .scalars import ahead, power
from .simd import conj, fma, lanes, load, store, total, zeros

# The automatic memory, in filter lengths, and its least value in samples. Longer is more exact, and slower to
# follow a change.
_MEMORY_LENGTHS, _LEAST_MEMORY = 8, 256
# When the error jumps, as it does when the plant changes, that memory is up to this many times shorter. More
# recovers sooner, and lets a burst of noise in.
_MOST_SHORTENING = 6.0
# D starts at, and never exceeds, this over the power of x: directions that x does not excite would
# otherwise grow without end. A given regularization leaves only a bound against overflow.
_AUTO_CEILING, _SAFETY_CEILING = 100.0, 1e12


@inlined
def _update(f: Frame, _i: int, window: Any, e: Any, trust: float) -> tuple[bool, Any]:
    panel, gain = f.panel, f.spare
    energy = energy_of(f, window)
    # A sample that the guard doubts counts for less, and makes less be forgotten.
    weight = relaxation(panel, energy, trust * trust) if energy > SILENCE else 0.0
    if panel.guarded:
        # Else a spike would outweigh all that follows it.
        weight *= levelled(panel, energy)
    if weight <= SILENCE:
        return False, e
    shortening = min(max(panel.error_power / (NOISE_HEADROOM * panel.noise + TINY), 1.0), f.own.shortening)
    forgetting = 1.0 - (1.0 - f.own.forgetting) * weight * shortening
    ceiling = _AUTO_CEILING if panel.guarded else _SAFETY_CEILING
    # Before x has a usual level, the whole ‖x‖² stands in for it, which damps the first, wild fits.
    first = ceiling = ceiling / (max(energy / panel.length, panel.x_level) if panel.x_level > 0 else energy)
    if panel.regularization > 0:
        first = 1.0 / panel.regularization
        ceiling = max(ceiling, first / forgetting)

    for k in range(0, f.padded, lanes(window)):
        store(gain, k, zeros(window))
    diagonal, column = ahead(f.weights, f.padded), ahead(f.weights, 2 * f.padded)
    spread = forgetting / weight
    for j in range(f.padded - panel.length, f.padded):
        # Column j of U is stored without its 1: it holds zeros from row j on, so whole vectors can be taken.
        products = zeros(window)
        for k in range(0, j, lanes(window)):
            products = fma(conj(load(column, k)), load(window, k), products)
        seen = window[j] + total(products)
        before, share = spread, min(diagonal[j].real, ceiling) if diagonal[j].real > 0 else first
        spread += share * power(seen)
        diagonal[j] = share * (before / (spread * forgetting))
        turn, reach = seen.conjugate() * (-1.0 / before), seen * share
        for k in range(0, j, lanes(window)):
            old, so_far = load(column, k), load(gain, k)
            store(column, k, fma(turn, so_far, old))
            store(gain, k, fma(reach, old, so_far))
        gain[j] = reach
        column = ahead(column, f.padded)
    return True, step_along(f, window, gain, e * (1.0 / spread))


@kernel
def _run(block: Any) -> Any:
    return drive(_update, block)


class RlsParams(Whitened):
    forgetting: Annotated[Annotated[float, Field(ge=0.5, le=1)] | Literal["auto"], or_auto] = Field(
        "auto", description='The factor lambda. "auto" remembers eight filter lengths; 1 forgets nothing.'
    )
    regularization: AmountOrAuto = Field(
        "auto",
        description='P starts as I / regularization. "auto" also guards against quiet input and spikes.',
    )


class Rls(LinearEngine):
    kernel, vectors, spare_vectors = _run, ("weights", "diagonal"), 1
    record = record_of("forgetting", "shortening")

    @classmethod
    def sizes(cls, settings: FilterFields) -> dict[str, int]:
        sizes = super().sizes(settings)
        return sizes | {"learned": sizes["learned"] + sizes["length"] * sizes["padded"]}

    @classmethod
    def work(cls, sizes: dict[str, int]) -> float:
        return sizes["length"] * (sizes["length"] + 128)

    def configure(self, settings: FilterFields) -> None:
        super().configure(settings)
        memory = max(_MEMORY_LENGTHS * self.taps * self.inputs, _LEAST_MEMORY)
        forgetting = settings.params["forgetting"]
        if forgetting == "auto":
            self.set_own(forgetting=1 - 1 / memory, shortening=_MOST_SHORTENING)
        else:
            self.set_own(forgetting=forgetting, shortening=1)

    def _triangle(self) -> tuple[np.ndarray, np.ndarray]:
        """U's columns, live, and which of their elements are in use."""
        columns = self.learned[2 * self.padded : -self.padded].reshape(-1, self.padded)
        return columns[:, -len(columns) :], np.tri(len(columns), k=-1, dtype=bool)

    def dump(self) -> Arrays:
        columns, used = self._triangle()
        return super().dump() | {"triangle": columns[used]}

    def load(self, arrays: Arrays, position: int) -> None:
        super().load(arrays, position)
        columns, used = self._triangle()
        columns[used] = arrays["triangle"]


ALGORITHMS = [
    Algorithm(
        "rls",
        "Recursive least squares: the fastest to converge on any input, at taps² a sample.",
        RlsParams,
        Rls,
    )
]
