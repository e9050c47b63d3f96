"""Units of time and rate, as instruments spell them."""

import re

PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}

_TIME_UNITS = {
    1e-12: r"ps|picoseconds?",
    1e-9: r"ns(ecs?)?|nanos(econds?)?",
    1e-6: r"[uµμ]s(ecs?)?|micros(ec(ond)?s?)?|мкс",
    1e-3: r"ms(ecs?)?|millis(ec(ond)?s?|ekunden?)?|мс|毫秒",
    1.0: r"s|se[ck]s?|seconde?s?|sekunden?|segundos?|secondi|с|сек|秒",
    60.0: r"mins?|minute[sn]?|мин",
    3600.0: r"h|hrs?|hours?",
    86400.0: r"days?",
}
_RATE_UNIT = re.compile(r"([kmg]?)\s?(?:hz|sps|sa?/s(?:ec)?|samples?(?:/| per )s(?:ec(?:ond)?)?)", re.I)
_OTHER_UNIT = re.compile(
    r"[pnuµμmckMG]?(V|A|W|N|Pa|g|m|Hz|T|Ohm|Ω|bar|Nm)(/\w+(\^?[2²])?)?|°\w?|%|-"
    r"|(?i:volts?|amp(ere)?s?|watts?|newtons?|deg\w*|rad(/s)?|rpm|db\w?|counts?|sequence|units?|a\.u\.)"
)
# So much for each unit of time, which is no unit of time: `rad_s`, `l/min`, `counts per sec`.
_PER_TIME = re.compile(
    r"(?P<name>.*?)[_\s,.-]*(?<![^\W_])(?P<amount>rad(ian)?s?|deg(ree)?s?|°\w?|revs?|[cmkuµμ]?m[23²³]?"
    r"|ft|mi|[mku]?[gl]|lbs?|gal|bbl|k?mol|[km]?(?:bit|byte)s?|counts?|[^\W_]+(?=[_ ]per[_ ]))"
    r"(?:[_ ]per[_ ]|\s*/\s*|_)(?P<time>[^\W\d_]+)",
    re.I,
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_TRAILING = re.compile(r"(.*?)(?:(?:^|\s)in\s+|\s*/\s*|[_\s,.-]+|(?<=[a-z])(?=[A-Z]))([^\W\d_]+)")


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time; None for any other word."""
    return next((size for size, spelt in _TIME_UNITS.items() if re.fullmatch(spelt, unit, re.I)), None)


def hertz_in(unit: str) -> float | None:
    """The size of a unit of sample rate; None for any other word."""
    match = _RATE_UNIT.fullmatch(unit)
    if match is None:
        return None
    # People write "mhz" for megahertz; only the exact symbol means millihertz.
    return PREFIXES["m" if unit == "mHz" else match[1].upper()]


def is_unit(text: str) -> bool:
    name, unit = split_unit(text)
    return bool(unit and not name) or bool(seconds_in(text) or _OTHER_UNIT.fullmatch(text))


def split_unit(title: str) -> tuple[str, str]:
    """The name and unit in a title such as `Time (ms)`, `U [V]`, `t/s`, `time_us` or `C1 in V`."""
    if match := _BRACKETED.fullmatch(title):
        return match[1], match[2].strip()
    if (match := _PER_TIME.fullmatch(title)) and seconds_in(match["time"]):
        return match["name"], f"{match['amount']}/{match['time']}"
    match = _TRAILING.fullmatch(title)
    if match and (seconds_in(match[2]) or _OTHER_UNIT.fullmatch(match[2])):
        return match[1], match[2]
    return title, ""
