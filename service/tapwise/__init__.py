"""Real-time system identification with adaptive filters that need no tuning."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tapwise.filters import Filter, FilterError, Result, create_filter, import_filter

__all__ = ["Filter", "FilterError", "Result", "create_filter", "import_filter"]


def __getattr__(name: str) -> Any:
    # NumPy and Numba load on first use, so that the command line starts without them.
    if name in __all__:
        return getattr(import_module("tapwise.filters"), name)
    raise AttributeError(f"module 'tapwise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
