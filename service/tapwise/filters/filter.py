"""The public face of every algorithm."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from .compiler import Entry
from .engine import Cost, Engine
from .errors import FilterError
from .fields import DEFAULT_ALGORITHM
from .registry import REGISTRY
from .samples import COMPLEX, REAL, as_block, as_weights
from .settings import FilterSettings
from .stages import stages_for
from .state import MAX_POSITION, FilterState, finite, require_layout

_NO_TRACES = np.zeros((2, 0))
_BOOL = np.dtype(np.bool_)


class Result(NamedTuple):
    """The answer to one block. `alpha` and `gamma` are their values at its end."""

    error: np.ndarray
    updated: np.ndarray
    updates: int
    alpha: float
    gamma: float
    alpha_trace: np.ndarray | None = None
    gamma_trace: np.ndarray | None = None


class Filter:
    """An adaptive filter that learns the FIR system from x to d. Use it from one thread at a time."""

    def __init__(self, settings: FilterSettings, initial_weights: ArrayLike | None = None) -> None:
        if type(settings) is not FilterSettings:
            settings = _validate(settings.for_filter())
        self._settings = settings
        self._position = 0
        self._dtype = COMPLEX if settings.complex else REAL
        self._engine: Engine = REGISTRY[settings.algorithm].engine(settings)
        for stage in stages_for(settings):
            self._engine = stage(settings, self._engine)
        if initial_weights is not None:
            self._engine.set_weights(as_weights(initial_weights, settings.inputs, settings.taps, self._dtype))

    def __repr__(self) -> str:
        return f"<Filter {self._settings.algorithm}, {self._settings.taps} taps, at {self._position}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Filter.restore, (self.snapshot(),)

    @property
    def settings(self) -> FilterSettings:
        return self._settings

    @property
    def position(self) -> int:
        """The number of samples consumed."""
        return self._position

    @property
    def weights(self) -> np.ndarray:
        """A copy of the impulse response after `delay`: (taps,), or (inputs, taps) with several inputs."""
        weights = self._engine.get_weights()
        return weights[0] if self._settings.inputs == 1 else weights

    @property
    def delay(self) -> int:
        """Samples by which x is held back now."""
        return self._engine.delay

    @property
    def latency(self) -> int:
        """Samples by which the error trails d."""
        return self._engine.latency

    @property
    def alpha(self) -> float:
        """The penalty's strength; 0 where the algorithm has none."""
        return self._engine.alpha

    @property
    def gamma(self) -> float:
        """The error bound; 0 where the algorithm has none."""
        return self._engine.gamma

    @property
    def readings(self) -> dict[str, float]:
        """Other live values, such as the echo canceller's `delay_ms` and `drift_ppm`."""
        return self._engine.readings()

    def process(self, x: ArrayLike, d: ArrayLike, *, trace: bool = False, adapt: bool = True) -> Result:
        """Consume a block and return its a priori errors. A refused block changes nothing."""
        settings, engine = self._settings, self._engine
        x, d, limit = as_block(x, d, settings.inputs, self._dtype)
        count = len(d)
        error = np.empty(count, self._dtype)
        updated = np.zeros(count, _BOOL)
        traces = np.zeros((2, count)) if trace else _NO_TRACES
        updates = 0
        if count > MAX_POSITION - self._position:
            raise FilterError("overflow", f"the position would pass its limit of {MAX_POSITION}")
        if count:
            adapt = settings.adapt if adapt else False
            updates = engine.process(x, d, error, updated, traces, self._position, adapt, limit)
            self._position += count
        if trace:
            return Result(error, updated, updates, engine.alpha, engine.gamma, traces[0], traces[1])
        return Result(error, updated, updates, engine.alpha, engine.gamma)

    def change(self, params: dict[str, Any] | None = None, adapt: bool | None = None) -> None:
        """Merge `params` into the parameters, or freeze and thaw the weights, from the next sample on."""
        old = self._settings
        values = old.for_filter()
        values["params"] |= {name: _plain(value) for name, value in (params or {}).items()}
        new = _validate(values if adapt is None else values | {"adapt": _plain(adapt)})
        for name in REGISTRY[old.algorithm].params.fixed:
            if new.params[name] != old.params[name]:
                raise FilterError("bad_parameter", f"params.{name}: cannot change once the filter exists")
        if new.params != old.params:
            self._engine.configure(new)
        self._settings = new

    def reset(self) -> None:
        """Forget what was learned. The position stays."""
        self._engine.reset()

    def snapshot(self) -> FilterState:
        """An independent copy of the whole state."""
        return FilterState(self._settings, self._position, finite(self._engine.dump()))

    @classmethod
    def restore(cls, state: FilterState) -> "Filter":
        """A filter that continues from `state`, which may come from anywhere and is checked."""
        if not 0 <= state.position <= MAX_POSITION:
            raise FilterError("bad_state", f"position must be from 0 to {MAX_POSITION}")
        # Settings that describe a far larger state than the one at hand must not get their memory.
        held = sum(array.nbytes for array in state.arrays.values())
        if cost(state.settings).state_bytes > 16 * held + (16 << 20):
            raise FilterError("bad_state", "the arrays are too small for the settings")
        restored = cls(state.settings)
        require_layout(state.arrays, restored._engine.dump())
        restored._engine.load(state.arrays, state.position)
        restored._position = state.position
        return restored

    def export_state(self) -> dict[str, Any]:
        """The whole state as JSON, for `import_filter` or the service's import."""
        return self.snapshot().to_json()


def _validate(values: dict[str, Any]) -> FilterSettings:
    try:
        return FilterSettings.model_validate(values)
    except ValidationError as error:
        raise FilterError.from_validation(error) from None


def _plain(value: Any) -> Any:
    """NumPy's numbers and Python's other sequences, as the JSON types that settings are made of."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [item.tolist() if isinstance(item, np.generic) else item for item in value]
    return value


def create_filter(
    algorithm: str = DEFAULT_ALGORITHM,
    *,
    params: dict[str, Any] | None = None,
    initial_weights: ArrayLike | None = None,
    **options: Any,
) -> Filter:
    """Make a filter. Keywords are settings (`taps`, `delay`, ...) or the algorithm's parameters."""
    names = FilterSettings.model_fields
    settings = {name: _plain(value) for name, value in options.items() if name in names and value is not None}
    own = {name: value for name, value in options.items() if name not in names}
    if twice := own.keys() & (params or {}).keys():
        raise FilterError("bad_parameter", f"{min(twice)}: given both as a keyword and in params")
    own = {name: _plain(value) for name, value in (own | (params or {})).items()}
    return Filter(_validate({"algorithm": algorithm, "params": own, **settings}), initial_weights)


def import_filter(document: dict[str, Any]) -> Filter:
    """Continue from what `Filter.export_state`, or the service, exported."""
    return Filter.restore(FilterState.from_json(document))


def cost(settings: FilterSettings) -> Cost:
    """The memory and the work that a filter with these settings would take. Allocates nothing."""
    parts = [part.cost(settings) for part in (REGISTRY[settings.algorithm].engine, *stages_for(settings))]
    return Cost(sum(part.state_bytes for part in parts), sum(part.work_per_sample for part in parts))


def kernels(settings: FilterSettings, changed: bool = False) -> list[Entry]:
    """The compiled code that such a filter runs; with `changed`, after any change of its parameters too."""
    parts = (REGISTRY[settings.algorithm].engine, *stages_for(settings))
    return [entry for part in parts for entry in part.kernels(settings, changed)]


def all_kernels() -> list[Entry]:
    staged = {"sample_rate": 16000, "remove_dc": True, "delay": "auto"}
    every = (
        _validate({"algorithm": algorithm.name, "params": algorithm.example, "complex": kind, **staged})
        for algorithm in REGISTRY.values()
        for kind in {False, algorithm.complex}
    )
    return list(dict.fromkeys(entry for settings in every for entry in kernels(settings, changed=True)))


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no later filter waits for it."""
    for entry in all_kernels():
        entry.function()
