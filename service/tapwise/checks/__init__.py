"""Why a session is not converging: warnings, each with its remedy, from its most recent samples.

Every check is a ratio of the samples' own statistics, so none depends on their units.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from tapwise.checks.excitation import narrow_band, silence
from tapwise.checks.levels import clipping, offset
from tapwise.checks.output import feedback, no_relation, opposes, silent_output, tracking_only
from tapwise.checks.scaled_window import Finding, Window
from tapwise.checks.timing import timing

if TYPE_CHECKING:
    from tapwise.filters import FilterSettings

__all__ = ["SLOW_RATE", "diagnose"]

# Fewer samples than this say too little to trouble anyone with. On a slow instrument, where they take a
# minute or more, each check begins as soon as it can be sure.
_MIN_SAMPLES = 800
SLOW_RATE = _MIN_SAMPLES / 60
# Lower, and a warning comes sooner but is more often false.
_FEWEST_IF_SLOW: dict[object, int] = {silence: 32, offset: 128, clipping: 128, timing: 256, feedback: 200}
_FEWEST_OF_ALL = 32
_OF_LEVELS = {"offset", "clipping", "narrow_band_input"}


def diagnose(
    settings: FilterSettings,
    x: np.ndarray,
    d: np.ndarray,
    error: np.ndarray,
    weights: np.ndarray,
    delay: int,
    *,
    slow: bool = False,
    earlier: np.ndarray | None = None,
) -> list[dict[str, str]]:
    """Return the warnings that hold now, each a `code` and a `detail`; no code comes twice.

    `x` is (inputs, n); `d` and `error` are (n,). They are the samples as received, before `delay` and
    `remove_dc`. `delay` is the one in force. `earlier` has rows of x and d from before them, with no error.
    """
    if earlier is not None and earlier.size:
        x, d = np.hstack([earlier[:-1], x]), np.r_[earlier[-1], d]
        error = np.r_[_fixed_error(earlier, np.atleast_2d(weights), delay, settings.remove_dc), error]
    if len(d) < (_FEWEST_OF_ALL if slow else _MIN_SAMPLES):
        return []
    with np.errstate(all="ignore"):
        window = Window.of(settings, x, d, error, weights, delay, slow)

        def run(*checks: Callable[[Window], Finding | None]) -> list[Finding]:
            ready = (check for check in checks if len(d) >= _FEWEST_IF_SLOW.get(check, 0))
            return [finding for check in ready if (finding := check(window))]

        findings = run(silence, silent_output, offset, clipping, narrow_band, timing)
        codes = {finding.code for finding in findings}
        # A call may have no echo, and its path moves. And a fault with a known cause needs no vaguer name.
        if not (window.cancels_echo or codes & {"silent_input", "silent_output"}):
            if ("output_leads_input" not in codes or opposes(window)) and (loop := run(feedback)):
                findings = [each for each in findings if each.code in _OF_LEVELS] + loop
            elif codes <= _OF_LEVELS:
                findings += run(no_relation) or ([] if codes else run(tracking_only))
    return [finding._asdict() for finding in findings]


def _fixed_error(rows: np.ndarray, weights: np.ndarray, delay: int, centred: bool) -> np.ndarray:
    *inputs, error = rows - rows.mean(axis=1, keepdims=True) * centred
    count = len(error)
    for x, taps in zip(inputs, weights[:, :count], strict=True):
        held_back = np.pad(x, (min(delay, count) + len(taps) - 1, 0), "edge")[: count + len(taps) - 1]
        error = error - np.convolve(held_back, taps, "valid")
    return error
