"""Set-membership NLMS, which steps along x, plain and with each penalty, fixed or adjustable."""

from typing import Any

from ..compiler import inlined, kernel
from ..engine import Algorithm
from ..params import Adjustable, Eza, Rza, Selective, Za
from .engine import LinearEngine
from .loop import drive
from .panel import Frame, Penalty
from .projection import OWN_ENERGY, VECTORS, project


@inlined
def _update(f: Frame, _i: int, window: Any, e: Any, trust: float) -> tuple[bool, Any]:
    return project(f, window, window, window, OWN_ENERGY, e, trust)


@kernel
def _run(block: Any) -> Any:
    return drive(_update, block)


class SmNlms(LinearEngine):
    kernel, vectors, passes = _run, VECTORS[:2], 3


class ZaSmNlms(SmNlms):
    penalty, vectors, spare_vectors, passes = Penalty.ZA, VECTORS, 1, 7


class RzaSmNlms(ZaSmNlms):
    penalty = Penalty.RZA


class EzaSmNlms(ZaSmNlms):
    penalty = Penalty.EZA


class ZaFixed(Za, Selective):
    pass


class RzaFixed(Rza, Selective):
    pass


class EzaFixed(Eza, Selective):
    pass


class ZaAdjustable(Adjustable, ZaFixed):
    pass


class RzaAdjustable(Adjustable, RzaFixed):
    pass


class EzaAdjustable(Adjustable, EzaFixed):
    pass


ALGORITHMS = [
    Algorithm(
        "eza-sm-nlms-adp",
        "The default. Needs only a length, and gains most where few taps matter.",
        EzaAdjustable,
        EzaSmNlms,
    ),
    Algorithm(
        "rza-sm-nlms-adp",
        "Set-membership NLMS with a self-adjusting log-sum penalty.",
        RzaAdjustable,
        RzaSmNlms,
    ),
    Algorithm(
        "za-sm-nlms-adp", "Set-membership NLMS with a self-adjusting l1 penalty.", ZaAdjustable, ZaSmNlms
    ),
    Algorithm("eza-sm-nlms", "Set-membership NLMS with a fixed exponential penalty.", EzaFixed, EzaSmNlms),
    Algorithm("rza-sm-nlms", "Set-membership NLMS with a fixed log-sum penalty.", RzaFixed, RzaSmNlms),
    Algorithm("za-sm-nlms", "Set-membership NLMS with a fixed l1 penalty.", ZaFixed, ZaSmNlms),
    Algorithm(
        "sm-nlms", "Set-membership NLMS: updates only when the error exceeds a bound.", Selective, SmNlms
    ),
]
