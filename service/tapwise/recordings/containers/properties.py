"""What a file says beside its channels: their rate and their unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tapwise.recordings.containers.channels import Channel
from tapwise.recordings.stated_rate import names_an_interval, rate_in_text, rate_named
from tapwise.recordings.units import hertz_in, seconds_in

Rates = dict[tuple[str, ...], float]  # by group
_INTERVALS = ("wf_increment", "xspacing")  # LabVIEW's waveforms, and LIGO's
_UNITS = ("unit", "units", "unit_string", "yunits", "yunit", "ni_unitdescription", "engineering_units")
_SINGLE_PRECISION = 1e-7


def plain(value: Any) -> Any:
    """A property as a Python number or string, if it is one value."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1 and value.dtype.kind not in "Mm":
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def names_a_rate(name: str) -> bool:
    return name.lower() in _INTERVALS or rate_named(name, 1.0) is not None


def rate_in(properties: Mapping[str, Any]) -> float | None:
    """The first sample rate that these properties state, as a number or as in `2 kHz`.

    A number's unit may stand beside it, as `dt_units` or `time_unit`.
    """
    for name in filter(names_a_rate, properties):
        value = plain(properties[name])
        key = "dt" if name.lower() in _INTERVALS else name
        if isinstance(value, str) and (rate := rate_in_text([f"{key}: {value[:40]}"], "\t", ".")):
            return rate
        if isinstance(value, int | float):
            unit = _unit_of(name, properties) or (
                _unit_of("time", properties) if names_an_interval(key) else ""
            )
            if rate := rate_named(key, float(value), unit):
                return rounded_rate(rate, _SINGLE_PRECISION)
    return None


def _unit_of(name: str, properties: Mapping[str, Any]) -> str:
    """The unit of time or of rate that a property beside this one gives it."""
    title = re.compile(rf"{re.escape(name)}[\W_]?units?", re.I)
    units = (str(plain(properties[other])).strip() for other in properties if title.fullmatch(other))
    return next((unit for unit in units if seconds_in(unit) or hertz_in(unit)), "")


def rounded_rate(rate: float, precision: float) -> float:
    """The round rate that an interval of so few digits stands for: 51200 for 1/1.95313e-5."""
    near = float(f"{rate:.5g}")
    return near if math.isclose(near, rate, rel_tol=precision) else rate


def unit_in(properties: Mapping[str, Any]) -> str:
    units = (plain(properties[name]) for name in properties if name.lower() in _UNITS)
    unit = next((unit for unit in units if isinstance(unit, str) and unit.strip()), "")
    return re.sub(r" since .*", "", unit).strip()  # netCDF's "seconds since 1970-01-01"


def with_rates(channels: list[Channel], rates: Rates) -> list[Channel]:
    """A channel with no rate of its own gets that of its nearest group, or else of a group of settings."""
    homes = {channel.path[:depth] for channel in channels for depth in range(len(channel.path))}
    settings = {group: rate for group, rate in rates.items() if group not in homes}

    def rate_of(channel: Channel) -> float | None:
        for depth in reversed(range(len(channel.path) or 1)):
            group = channel.path[:depth]
            if rate := rates.get(group) or next((r for g, r in settings.items() if g[:depth] == group), None):
                return rate
        return None

    return [channel if channel.rate else replace(channel, rate=rate_of(channel)) for channel in channels]
