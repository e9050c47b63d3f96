"""Why a session is not converging: warnings, each with its remedy, from its most recent samples.

Every check is a ratio of the samples' own statistics, so none depends on their units.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tapwise.checks.excitation import narrow_band, silence
from tapwise.checks.levels import clipping, offset
from tapwise.checks.timing import timing
from tapwise.checks.window import Window

if TYPE_CHECKING:
    from tapwise.filters import FilterSettings

__all__ = ["diagnose"]

# Fewer samples than this say too little to trouble anyone with.
_MIN_SAMPLES = 800


def diagnose(
    settings: FilterSettings,
    x: np.ndarray,
    d: np.ndarray,
    error: np.ndarray,
    weights: np.ndarray,
    delay: int,
) -> list[dict[str, str]]:
    """Return the warnings that hold now, each a `code` and a `detail`; no code comes twice.

    `x` is (inputs, n); `d` and `error` are (n,). They are the samples as received, before `delay` and
    `remove_dc`. `delay` is the one in force.
    """
    if len(d) < _MIN_SAMPLES:
        return []
    with np.errstate(under="ignore"):
        window = Window.of(settings, x, d, error, weights, delay)
        findings = (check(window) for check in (silence, offset, clipping, narrow_band, timing))
        return [finding._asdict() for finding in findings if finding]
