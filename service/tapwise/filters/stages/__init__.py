"""What happens to the samples before an engine sees them."""

from ..fields import FilterFields
from ..registry import REGISTRY
from .delay_line import AutoDelay, Delay
from .offset import OffsetRemover
from .stage import Stage


def stages_for(settings: FilterFields) -> list[type[Stage]]:
    """The stages that the settings ask for, starting with the one next to the engine."""
    stages: list[type[Stage]] = []
    if settings.delay and not REGISTRY[settings.algorithm].own_delay:
        stages.append(AutoDelay if settings.delay == "auto" else Delay)
    if settings.remove_dc:
        stages.append(OffsetRemover)
    return stages
