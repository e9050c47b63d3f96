"""The sample rate that a file states in words, as a rate or as an interval."""

import math
import re

from tapwise.recordings.units import hertz_in, seconds_in

_SAMPLE = r"(?:sampl(?:e|ing)|scan|acquisition)[ _-]?"
_RATE = rf"{_SAMPLE}(?:rate|freq(?:uency)?)|abtast(?:rate|frequenz)|fr[ée]quence d.[ée]chantillonnage|f_?s"
_INTERVAL = (
    rf"{_SAMPLE}(?:interval|period|time)|time[ _]?(?:interval|step|increment)|abtastintervall"
    r"|delta[ _]?[xt]|[xt][ _]?inc(?:r|rement)?|(?:h|signal)resolution|tinterval|dt"
)
# Words that mean the sample rate only when nothing stands before them: not in "baud rate".
_BARE_RATE, _BARE_INTERVAL = r"s?rate|sr", r"interval|increment|ts"
_KEY = (
    rf"(?:(?<![^\W_])(?:(?P<rate>{_RATE})|{_INTERVAL})"
    rf"|(?:^|(?<=[\t,;]))[\W_]{{0,4}}(?:(?P<bare_rate>{_BARE_RATE})|{_BARE_INTERVAL}))"
    r"(?:[ _]*[(\[](?P<key_unit>[^)\]]*)[)\]]|(?:_| in |/| )(?P<key_suffix>[^\W\d_]{1,4}))?"
)
_NAME = re.compile(_KEY, re.I)
_TIME_UNIT = re.compile(r"\b(?:horizontal|time|[hx])[ _-]?units?(?:_label)?\W+(\w+)", re.I)
_UNIT = r"(?P<gap>[\s,;\"]*)(?P<unit>samples per second|[^\W\d_][\w/]*)?"


def _setting(digits: str) -> re.Pattern[str]:
    return re.compile(rf"{_KEY}[\s\"':=,;]+(?:CH\d:)?(?P<value>\+?{digits}(?:e[-+]?\d+)?){_UNIT}", re.I)


_GROUPED = r"[1-9]\d{0,2}(?:,\d{3})+(?= ?(?:Hz|S))|[1-9]\d{0,2}(?:,000)+\b|[1-9]\d{0,2}(?:[ ']\d{3})+\b"
_AMONG_COMMAS = _setting(rf"(?:(?P<grouped>{_GROUPED})|0,\d+|\d*\.?\d+\.?)")
_ELSEWHERE = _setting(rf"(?:(?P<grouped>{_GROUPED})|\d*[.,]?\d+\.?)")


def rate_named(name: str, value: float, unit: str = "") -> float | None:
    """The rate in Hz that a variable such as `fs` or `dt_ms` gives; None for any other variable."""
    match = _NAME.fullmatch(name)
    return _rate(match, value, unit) if match else None


def names_an_interval(name: str) -> bool:
    match = _NAME.fullmatch(name)
    return match is not None and not (match["rate"] or match["bare_rate"])


def rate_in_text(lines: list[str], separator: str, decimal: str) -> float | None:
    """The first rate that these lines state."""
    pattern = _AMONG_COMMAS if separator == "," else _ELSEWHERE
    for line, below in zip(lines, [*lines[1:], ""], strict=False):
        for match in pattern.finditer(line):
            grouped = match["grouped"] and not (decimal == "," and "," in match["grouped"])
            digits = re.sub("[ ',]", "", match["value"]) if grouped else match["value"].replace(",", ".")
            unit = match["unit"] or ""
            if match["gap"].strip(" ") and not (hertz_in(unit) or seconds_in(unit)):
                unit = ""  # the next cell, which is about something else
            if digits.count(".") <= 1 and (rate := _rate(match, float(digits), unit)):
                return rate
        # A setting may also stand above its value.
        for name, value in zip(line.split(separator), below.split(separator), strict=False):
            if rate := _rate_above(name.strip('" \r\n'), value.strip('" \r\n')):
                return rate
    return None


def time_unit_in_text(lines: list[str]) -> str:
    """The unit that these lines give the time axis, if any."""
    units = (match[1] for match in map(_TIME_UNIT.search, lines) if match)
    return next((unit for unit in units if seconds_in(unit)), "")


def _rate_above(name: str, value: str) -> float | None:
    try:
        return rate_named(name, float(value.replace(",", ".")))
    except ValueError:
        return None


def _rate(key: re.Match[str], value: float, unit: str) -> float | None:
    unit = key["key_unit"] or key["key_suffix"] or unit
    if not 0 < value < math.inf:
        return None
    # The unit outranks the word: loggers write "Sample rate: 10 ms".
    if size := hertz_in(unit):
        rate = value * size
    elif size := seconds_in(unit):
        rate = 1 / value / size
    elif unit:
        return None
    else:
        rate = value if key["rate"] or key["bare_rate"] else 1 / value
    return float(f"{rate:.12g}") if 0 < rate < math.inf else None
