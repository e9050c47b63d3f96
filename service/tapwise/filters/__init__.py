"""The adaptive filters: numerics alone, with no knowledge of the service."""

from .engine import Cost
from .errors import FilterError
from .filter import Filter, Result, cost, create_filter, import_filter, warm_up
from .registry import algorithms
from .settings import FilterSettings
from .state import FilterState

__all__ = [
    "Cost",
    "Filter",
    "FilterError",
    "FilterSettings",
    "FilterState",
    "Result",
    "algorithms",
    "cost",
    "create_filter",
    "import_filter",
    "warm_up",
]
