"""What an algorithm provides: its parameters, and an engine that runs it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from .compiler import Entry
from .fields import FilterFields

Arrays = dict[str, np.ndarray]

# `realign` is given this many past samples beyond the taps.
REALIGN_MARGIN = 64


class Cost(NamedTuple):
    """What a filter takes to hold and to run. Work is in taps: NLMS with M taps costs M."""

    state_bytes: int
    work_per_sample: float


class Params(BaseModel):
    """The base of every algorithm's parameters."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    # Parameters that shape the state, and so cannot change on a running filter.
    fixed: ClassVar[tuple[str, ...]] = ()

    def check(self, settings: FilterFields) -> None:
        """Raise ValueError, naming the field, if these parameters do not suit the settings."""


class Engine(ABC):
    """The state and the arithmetic of one filter. `Filter` does everything around them."""

    latency = 0
    alpha = 0.0
    gamma = 0.0
    # Samples by which the engine itself holds x back, if its algorithm has `own_delay`.
    delay = 0

    @abstractmethod
    def __init__(self, settings: FilterFields) -> None:
        """Start with zero weights and a silent past."""

    @classmethod
    @abstractmethod
    def cost(cls, settings: FilterFields) -> Cost:
        """Estimate without allocating."""

    @classmethod
    def kernels(cls, settings: FilterFields, changed: bool) -> list[Entry]:
        """The compiled code that it runs; with `changed`, under any parameters that it may be given."""
        return []

    @classmethod
    def upgraded(cls, settings: FilterFields, arrays: Arrays, version: int) -> Arrays:
        """Arrays that were stored in an older format, and are not checked yet, in the present one."""
        return arrays

    @abstractmethod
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
        """Fill `error`, `updated` and `traces`, and return the number of updates.

        x is (inputs, n) and d is (n,), with n > 0: float64 or complex128, contiguous, perhaps read-only,
        and not yet checked for `samples.require_usable`. `traces` holds zeros for alpha and gamma, (2, n) or
        (2, 0) when nobody asked. `position` is that of the first sample. An error beyond `limit` is an
        overflow. An engine that raises FilterError must leave its state as it found it.
        """

    @abstractmethod
    def get_weights(self) -> np.ndarray:
        """A copy of the impulse response, (inputs, taps), newest sample first."""

    @abstractmethod
    def set_weights(self, weights: np.ndarray) -> None:
        """Take a warm start, shaped as `get_weights` gives it."""

    @abstractmethod
    def configure(self, settings: FilterFields) -> None:
        """Take up changed, valid parameters."""

    @abstractmethod
    def reset(self) -> None:
        """Forget what was learned. The stream goes on, so keep its recent samples."""

    @abstractmethod
    def dump(self) -> Arrays:
        """A copy of the whole state, as float64, complex128 or int64 arrays."""

    @abstractmethod
    def load(self, arrays: Arrays, position: int) -> None:
        """Copy a state into this new engine.

        Names, shapes and types match `dump`, and all values are finite. The rest is untrusted: raise
        FilterError("bad_state", ...) for any index or counter out of its range.
        """

    def readings(self) -> dict[str, float]:
        """Live values beyond alpha and gamma."""
        return {}

    def realign(self, shift: int, past: np.ndarray) -> None:
        """Follow a bulk delay that grew by `shift`; `past` is the newly delayed x, (inputs, k), oldest first.

        Only called for algorithms without `own_delay`.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Algorithm:
    """An entry of the registry."""

    name: str
    summary: str
    params: type[Params]
    engine: type[Engine]
    complex: bool = True
    multi_input: bool = True
    # The engine applies the `delay` setting itself, a number or "auto", which is then the default.
    own_delay: bool = False
    # The default length as a time; such an algorithm needs `sample_rate`.
    default_seconds: float | None = None
    # Values for the parameters that have no default.
    example: dict[str, Any] = field(default_factory=dict)
