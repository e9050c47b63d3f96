"""Whether the time stamps on several topics can place their readings, or their arrival must."""

import math
from typing import NamedTuple

from tapwise.recordings.sources.feed import Notify
from tapwise.recordings.sources.grid import pace_of
from tapwise.recordings.sources.payloads import Stamp, unit_of_epoch
from tapwise.recordings.table import Notice, RecordingError

# Readings that arrive together may be so far apart by their stamps, in seconds and in intervals of d.
_SKEW_S, _SKEW_INTERVALS = 1.0, 3
_MOST_LATENCY_S = 60.0  # beyond which a difference between two times of day is the clocks' fault


class Reading(NamedTuple):
    signal: int
    value: float
    arrived_s: float
    stamp: Stamp | None
    retained: bool


def first_times(readings: list[list[Reading]], notify: Notify) -> tuple[list[list[float]], bool]:
    """The times of each signal's first readings, d's last; and whether those are their stamps."""
    stamped = [[(r.arrived_s, r.stamp) for r in own if r.stamp] for own in readings]
    times = [sorted(stamp.seconds for _, stamp in own) for own in stamped]
    if not times[-1] or any(not (r.stamp or math.isnan(r.value)) for own in readings for r in own):
        doubt = "are not on every message" if any(times) else ""
    elif all(stamp.assumed and stamp.seconds.is_integer() for _, stamp in stamped[-1]):
        doubt = "have no known unit"  # fractions are seconds by custom
    elif len(set(times[-1])) < max(2, 0.8 * len(times[-1])):
        doubt = "are too coarse to tell the readings apart"
    else:
        skew = max((_skew(own[0], stamped[-1]) for own in stamped[:-1] if own), default=0.0)
        if skew <= _SKEW_S + _SKEW_INTERVALS * pace_of(times[-1]):
            return times, True
        if skew <= _MOST_LATENCY_S and unit_of_epoch(times[-1][0]):
            detail = (
                f"x and d that arrive together are stamped {skew:.3g} s apart. The stamps were trusted, "
                "so if the two clocks differ, the dead time is off by that much."
            )
            notify(Notice("stamps_apart", detail))
            return times, True
        doubt = f"come from clocks that are {skew:.0f} s apart"
    if doubt:
        notify(Notice("stamps_ignored", f"The time stamps {doubt}, so readings are timed by their arrival."))
    times = [[reading.arrived_s for reading in own] for own in readings]
    if any(len(set(own)) < len(own) for own in times):
        raise RecordingError(
            "ambiguous",
            "a message holds several readings, and nothing says when each was taken. Give each a time "
            "stamp, or send x and d in one message",
        )
    return times, False


def _skew(x: tuple[float, Stamp], ds: list[tuple[float, Stamp]]) -> float:
    """By how much an x's stamp differs from that of the d that came nearest to it, beyond their arrivals."""
    arrived, stamp = min(ds, key=lambda d: abs(d[0] - x[0]))
    return abs(x[1].seconds - stamp.seconds) - abs(x[0] - arrived)
