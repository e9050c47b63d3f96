"""Set-membership NLMS, which steps along x, plain and with each penalty, fixed or adjustable."""

from typing import Any

from ..compiler import inlined, kernel
from ..engine import Algorithm, Arrays
from ..errors import FilterError
from ..fields import FilterFields
from ..params import Adjustable, Eza, Rza, Selective, Za
from .automatic import state as automatic
from .automatic.step import is_resting, set_bound, update
from .engine import LinearEngine, record_of
from .loop import drive, drive_at_own_pace
from .panel import Frame, Penalty
from .projection import OWN_ENERGY, VECTORS, project

# Fewer weights give the automatic rule too few votes to correct its step, and no sparsity to learn.
_LEAST_WEIGHTS = 24
_RECORD = record_of(*automatic.FIELDS)


@inlined
def _update(f: Frame, _i: int, window: Any, e: Any, trust: float) -> tuple[bool, Any]:
    return project(f, window, window, window, OWN_ENERGY, e, trust)


@kernel
def _run(block: Any) -> Any:
    return drive(_update, block)


@kernel
def _run_automatic(block: Any) -> Any:
    return drive_at_own_pace(update, set_bound, is_resting, block)


class SmNlms(LinearEngine):
    record = _RECORD  # one type, so that the default shares their kernel
    kernel, vectors, passes = _run, VECTORS[:2], 3


class ZaSmNlms(SmNlms):
    penalty, vectors, spare_vectors, passes = Penalty.ZA, (*VECTORS, "gradient"), 1, 7

    def configure(self, settings: "FilterFields") -> None:
        # Where the guards shorten steps, no equation is promised, and a gradient that is a tick old will do.
        keeps = settings.params["whiten"] is not False and settings.params["regularization"] == "auto"
        if keeps != self.panels["keeps_gradient"][0]:
            self.vector(len(VECTORS))[...] = 0
        self.set_panel(keeps_gradient=keeps)
        super().configure(settings)

    def views(self) -> Arrays:
        unused = () if self.panels["keeps_gradient"][0] else ("gradient",)
        return {name: view for name, view in super().views().items() if name not in unused}


class RzaSmNlms(ZaSmNlms):
    penalty = Penalty.RZA


class EzaSmNlms(ZaSmNlms):
    penalty = Penalty.EZA


class Default(EzaSmNlms):
    """With nothing given it follows automatic/. Short, or given anything, it is as its siblings."""

    vectors, record, own_state = EzaSmNlms.vectors + automatic.VECTORS, _RECORD, len(automatic.FIELDS)

    @classmethod
    def kernels_for(cls, settings: "FilterFields", changed: bool) -> list[Any]:
        both = [_run_automatic, _run]
        if not _is_automatic(settings.params, settings.taps * settings.inputs):
            both.reverse()
        return both if changed else both[:1]

    def configure(self, settings: "FilterFields") -> None:
        if self._params and self._is_automatic(self._params) != self._is_automatic(settings.params):
            # Only the weights and the signals' levels mean the same under both rules.
            self.learned[self.padded : -self.padded] = self.own_running[:] = 0
            self.set_panel(caution=0, kappa=0)
        super().configure(settings)

    def views(self) -> Arrays:
        views = super().views()
        if self._is_automatic(self._params):
            return views | {"automatic": self.own_running}
        return {name: view for name, view in views.items() if name not in automatic.VECTORS}

    def load(self, arrays: Arrays, position: int) -> None:
        super().load(arrays, position)
        if any(self.owns[name][0] < 0 for name in automatic.FIELDS if name not in automatic.SIGNED):
            raise FilterError("bad_state", "array 'automatic' holds a negative power")

    def _is_automatic(self, params: dict[str, Any]) -> bool:
        return _is_automatic(params, self.taps * self.inputs)


def _is_automatic(params: dict[str, Any], weights: int) -> bool:
    given = {params[name] for name in ("gamma", "alpha", "beta", "regularization")} - {"auto"}
    free = params["alpha_max"] is None and params["alpha_rule"] == "tracking"
    return bool(params["whiten"]) and free and not given and weights >= _LEAST_WEIGHTS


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
        Default,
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
