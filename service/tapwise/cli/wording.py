"""A filter's figures as text."""

from typing import TYPE_CHECKING

from tapwise.models.weights import largest_taps

if TYPE_CHECKING:
    import numpy as np

_LEADING_TAPS = 8


def in_db(value: float | None) -> str:
    return "undefined (d does not vary)" if value is None else f"{value:.1f} dB"


def leading_taps(taps: "np.ndarray") -> str:
    """The largest taps, in the order of their lags."""
    return "  ".join(f"w[{k}]={taps[k]:.4g}" for k in largest_taps(taps, _LEADING_TAPS))
