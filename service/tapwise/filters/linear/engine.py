"""The state of a linear filter, and the call to its kernel."""

from functools import cache
from typing import Any, ClassVar

import numba
import numpy as np

from ..compiler import Entry, array_type
from ..engine import Arrays, Cost, Engine
from ..errors import FilterError
from ..fields import FilterFields
from ..params import PAPER_ALPHA_MAX
from ..samples import COMPLEX, REAL, require_stored_samples, require_usable
from . import whitening
from .loop import BAD_SAMPLES, DIVERGED
from .panel import PANEL, RUNNING, RUNNING_COUNT, SIGNED, TICK, AlphaRule, Penalty, show_fixed
from .simd import WIDTH

# What a sample costs before any tap is touched, in taps; and the Python objects around the arrays, in bytes.
_OVERHEAD_WORK = 128
_OVERHEAD_BYTES = 2048
# The pace looks this many samples behind a tick's worth of x.
_LAGS = 2
_UNSIGNED = [index for index, name in enumerate(RUNNING) if name not in SIGNED]


@cache
def _entry(kernel: Any, record: np.dtype, dtype: np.dtype) -> Entry:
    state = array_type(PANEL), array_type(record), array_type(dtype), array_type(dtype)
    samples = array_type(dtype, 2, readonly=True), array_type(dtype, readonly=True)
    results = array_type(dtype), array_type(np.dtype(np.bool_)), array_type(REAL, 2)
    block = (*state, *samples, *results, numba.int64, numba.boolean, numba.float64)
    return Entry.of(kernel, numba.types.Tuple(block))


def record_of(*names: str) -> np.dtype:
    """An algorithm's own numbers, which its kernel finds in `frame.own`."""
    return np.dtype([(name, np.float64) for name in names])


def _number(value: Any, otherwise: float) -> float:
    return otherwise if value in ("auto", None) else value


class LinearEngine(Engine):
    """A subclass names its kernel and says what that keeps. Parameters reach the panel by their names."""

    # Takes the tuple that `drive` unpacks.
    kernel: ClassVar[Any]
    # The vectors that the kernel learns, each as long as the weights.
    vectors: ClassVar[tuple[str, ...]] = ("weights",)
    # Vectors that it only reads, and vectors of work space.
    constant_vectors: ClassVar[int] = 0
    spare_vectors: ClassVar[int] = 0
    # An update's cost over that of NLMS.
    passes: ClassVar[float] = 1
    penalty: ClassVar[Penalty] = Penalty.NONE
    # Its own record, and how many of the first fields the kernel learns. The others are parameters.
    record: ClassVar[np.dtype] = record_of("unused")
    own_state: ClassVar[int] = 0

    def __init__(self, settings: FilterFields) -> None:
        dtype = COMPLEX if settings.complex else REAL
        sizes = self.sizes(settings)
        self.taps, self.inputs, self.padded = settings.taps, settings.inputs, sizes["padded"]
        self.panels = np.zeros(1, PANEL)
        self.set_panel(**sizes, penalty=self.penalty, own_state=self.own_state)
        self.owns, self.whitener = np.zeros(1, self.record), np.zeros(self.padded + whitening.SIZE, dtype)
        self.memory = np.zeros(self._elements(sizes), dtype)
        self.learned, kept = self.memory[: sizes["learned"]], sizes["learned"] + sizes["constants"]
        self.history = self.memory[kept : -sizes["past_desired"]].reshape(-1, settings.inputs).T
        self.desired = self.memory[-sizes["past_desired"] :]
        self._params: dict[str, Any] = {}
        self.configure(settings)

    @classmethod
    def sizes(cls, settings: FilterFields) -> dict[str, int]:
        """The panel's sizes."""
        length, order = settings.taps * settings.inputs, settings.params.get("order", 1)
        lanes = WIDTH // 2 if settings.complex else WIDTH
        padded = -(-length // lanes) * lanes
        return {
            "inputs": settings.inputs,
            "length": length,
            "padded": padded,
            "order": order,
            "learned": (len(cls.vectors) + 1) * padded,
            "constants": cls.constant_vectors * padded,
            "spare": cls.spare_vectors * padded,
            "past": max(settings.taps + order - 1, TICK + _LAGS) + whitening.OLDER,
            "past_desired": max(order - 1, TICK) + whitening.OLDER,
        }

    @staticmethod
    def _elements(sizes: dict[str, int]) -> int:
        return sizes["learned"] + sizes["constants"] + sizes["past"] * sizes["inputs"] + sizes["past_desired"]

    @classmethod
    def work(cls, sizes: dict[str, int]) -> float:
        """The most that a real sample costs, in taps."""
        return cls.passes * sizes["length"]

    @classmethod
    def cost(cls, settings: FilterFields) -> Cost:
        sizes = cls.sizes(settings)
        item_bytes, products = (16, 3) if settings.complex else (8, 1)
        work = products * cls.work(sizes) + cls.passes * _OVERHEAD_WORK
        return Cost(
            item_bytes * (cls._elements(sizes) + sizes["padded"] + whitening.SIZE) + _OVERHEAD_BYTES,
            float(work),
        )

    def process(
        self,
        x: np.ndarray,
        d: np.ndarray,
        error: np.ndarray,
        updated: np.ndarray,
        traces: np.ndarray,
        position: int,
        adapt: bool,
        limit: float,
    ) -> int:
        updates, alpha, gamma = self._run(
            (
                self.panels,
                self.owns,
                self.memory,
                self.whitener,
                x,
                d,
                error,
                updated,
                traces,
                position,
                adapt,
                limit,
            )
        )
        if updates >= 0:
            self.alpha, self.gamma = alpha, gamma
            return updates
        if updates == BAD_SAMPLES:
            require_usable(x, d)
        if updates == DIVERGED:
            cause = f"the filter diverged: mu = {self._params['mu']} is too large for this input's power"
            raise FilterError("diverged", f'{cause}; lower it or set it to "auto", or use nlms')
        raise FilterError(
            "overflow", "the block would overflow the filter; if ordinary ones do too, reset it"
        )

    def set_panel(self, **values: Any) -> None:
        for name, value in values.items():
            self.panels[name] = value

    def set_own(self, **values: Any) -> None:
        for name, value in values.items():
            self.owns[name] = value

    @classmethod
    def kernels(cls, settings: FilterFields, changed: bool) -> list[Entry]:
        dtype = COMPLEX if settings.complex else REAL
        return [_entry(kernel, cls.record, dtype) for kernel in cls.kernels_for(settings, changed)]

    @classmethod
    def kernels_for(cls, settings: FilterFields, changed: bool) -> list[Any]:
        """The kernel for these settings comes first."""
        return [cls.kernel]

    def configure(self, settings: FilterFields) -> None:
        params = settings.params
        rule = AlphaRule[params.get("alpha_rule", "fixed").upper()]
        alpha, alpha_max = _number(params.get("alpha", 0.0), -1.0), _number(params.get("alpha_max"), np.inf)
        if rule is AlphaRule.PRINTED:
            alpha_max = _number(params["alpha_max"], PAPER_ALPHA_MAX)
            alpha = _number(params["alpha"], alpha_max)
        self._run = self.kernels(settings, False)[0].function()
        automatic = params.get("gamma") == params.get("regularization") == "auto"
        whiten = params["whiten"] is True or (params["whiten"] == "auto" and automatic)
        if not (whiten and self.panels["whitening"][0]):
            self.whitener[:] = 0
        if self._params.get("whiten") is False:  # what was not stored must not count
            self.history[:, : whitening.OLDER] = self.desired[: whitening.OLDER] = 0
        self.set_panel(
            whitening=whiten,
            selective="gamma" in params,
            paced=params.get("gamma") == "auto",
            # LMS has no regularization; its automatic step brings the guard with it.
            guarded=params.get("regularization", params.get("mu")) == "auto",
            mu=_number(params.get("mu"), 0.0),
            regularization=_number(params.get("regularization"), 0.0),
            fixed_gamma=_number(params.get("gamma"), 0.0),
            fixed_alpha=alpha,
            fixed_width=_number(params.get("epsilon"), 1 / _number(params.get("beta"), np.inf)),
            alpha_max=alpha_max,
            alpha_rule=rule,
        )
        if any(params.get(name) != self._params.get(name) for name in ("alpha", "alpha_rule")):
            self.set_panel(kappa=0)
        if not self.panels["guarded"][0]:
            self.set_panel(floor=0, strayed=0, stray_samples=0)
        if rule is AlphaRule.PRINTED:
            self.set_panel(kappa=np.minimum(self.panels["kappa"], alpha_max))
        self.set_panel(alpha=np.minimum(self.panels["alpha"], alpha_max))
        self._params = params
        self._views: Arrays = {}  # they depend on the parameters, and a checkpoint would build them each time
        self._show_fixed()

    def _show_fixed(self) -> None:
        show_fixed(self.panels[0])
        self._read_panel()

    def _read_panel(self) -> None:
        self.alpha, self.gamma = float(self.panels["alpha"][0]), float(self.panels["gamma"][0])

    @property
    def running(self) -> np.ndarray:
        return self.panels.view(REAL)[:RUNNING_COUNT]

    @property
    def own_running(self) -> np.ndarray:
        return self.owns.view(REAL)[: self.own_state]

    def vector(self, index: int) -> np.ndarray:
        """A live view of one of the memory's vectors, as (inputs, taps) with the newest tap first."""
        end = (index + 1) * self.padded
        return self.memory[end - self.taps * self.inputs : end].reshape(self.taps, self.inputs)[::-1].T

    def views(self) -> Arrays:
        """The whole state, live, without the padding."""
        vectors = {name: self.vector(index) for index, name in enumerate(self.vectors)}
        vectors["probe"] = self.vector(len(self.learned) // self.padded - 1)
        older = whitening.OLDER
        state = vectors | {
            "past_x": self.history[:, older:],
            "past_d": self.desired[older:],
            "running": self.running,
        }
        if self._params["whiten"] is False:
            return state
        return state | {
            "whitener": self.whitener[self.padded :],
            "raw_gradient": self.whitener[self.padded - self.taps * self.inputs : self.padded],
            "older_x": self.history[:, :older],
            "older_d": self.desired[:older],
        }

    def get_weights(self) -> np.ndarray:
        return self.vector(0).copy()

    def set_weights(self, weights: np.ndarray) -> None:
        self.vector(0)[...] = weights

    def reset(self) -> None:
        self.learned[:] = self.running[:] = self.whitener[:] = self.own_running[:] = 0
        self._show_fixed()

    def realign(self, shift: int, past: np.ndarray) -> None:
        weights = self.get_weights()
        self.reset()
        if 0 <= shift < self.taps:
            self.vector(0)[:, : self.taps - shift] = weights[:, shift:]
        elif -self.taps < shift < 0:
            self.vector(0)[:, -shift:] = weights[:, :shift]
        kept = min(past.shape[1], self.history.shape[1])
        self.history[...] = 0
        self.history[:, -kept:] = past[:, -kept:]

    def dump(self) -> Arrays:
        self._views = self._views or self.views()
        return {name: view.copy() for name, view in self._views.items()}

    def load(self, arrays: Arrays, position: int) -> None:
        if arrays["running"][_UNSIGNED].min() < 0:
            raise FilterError("bad_state", "array 'running' holds a negative power")
        for name in arrays.keys() & {"past_x", "past_d", "older_x", "older_d"}:
            require_stored_samples(name, arrays[name])
        for name, view in self.views().items():
            view[...] = arrays[name]
        self._read_panel()
