"""Real-time system identification: models with error bars, and adaptive filters that need no tuning."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tapwise.filters import Filter, FilterError, Result, create_filter, import_filter
    from tapwise.models.errors import ModelError
    from tapwise.models.identify import identify
    from tapwise.models.model import Model

__all__ = [
    "Filter",
    "FilterError",
    "Model",
    "ModelError",
    "Result",
    "create_filter",
    "identify",
    "import_filter",
]

_HOMES = {"Model": "models.model", "ModelError": "models.errors", "identify": "models.identify"}


def __getattr__(name: str) -> Any:
    # NumPy, SciPy and Numba load on first use, so that the command line starts without them.
    if name in __all__:
        return getattr(import_module(f"tapwise.{_HOMES.get(name, 'filters')}"), name)
    raise AttributeError(f"module 'tapwise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
