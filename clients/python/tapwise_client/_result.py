"""What a filter answers. Frames carry it, and so may an error."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(slots=True)
class Result:
    """A filter's answer. `alpha`, `gamma` and `weights` are their values after the last sample."""

    start: int
    durable: int
    error: Array
    updated: Array
    updates: int
    alpha: float
    gamma: float
    weights: Array | None = None
    alpha_trace: Array | None = None
    gamma_trace: Array | None = None

    @staticmethod
    def join(results: "list[Result]") -> "Result":
        """One result, with arrays of its own, from those of consecutive blocks."""
        last = results[-1]
        joined = replace(last, start=results[0].start, updates=sum(result.updates for result in results))
        for name in ("error", "updated", "alpha_trace", "gamma_trace"):
            if getattr(last, name) is not None:
                setattr(joined, name, np.concatenate([getattr(result, name) for result in results]))
        if last.weights is not None:
            joined.weights = last.weights.copy()
        return joined
