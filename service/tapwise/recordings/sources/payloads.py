"""The numbers in an MQTT message."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple

from tapwise.recordings import quality
from tapwise.recordings.text import cells
from tapwise.recordings.text.dialect import find_dialect
from tapwise.recordings.units import seconds_in, split_unit

Fields = dict[str, float]  # by name, with dots between the levels. A bare number's name is ""
_SWITCHES = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_TIME = re.compile(r"t|ts|_?time|time_?stamp|(source|server)_?timestamp|date_?time|epoch|stamp|millis|micros")
_EPOCH_S = (1e9, 4e9)  # 2001 to 2096, by which the unit of a Unix time shows
_DEEPEST = 8


def samples_in(payload: bytes) -> list[Fields]:
    """The samples in a message: one, or several as a list of objects or as an object of lists."""
    text = payload.decode(json.detect_encoding(payload), "replace").strip(" \t\r\n\0")
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return [_text_fields(line) for line in text.splitlines()]
    several = isinstance(value, list) and all(isinstance(item, dict | list) for item in value)
    samples = []
    for item in value if several else [value]:
        leaves = dict(_leaves("", item, 0))
        lengths = {len(leaf) for leaf in leaves.values() if isinstance(leaf, list)}
        bad = [name.rpartition(".")[0] for name, leaf in leaves.items() if _is_bad_quality(name, leaf)]
        for k in range(max(lengths, default=1)):
            picked = {
                name: leaf[k] if isinstance(leaf, list) else leaf
                for name, leaf in leaves.items()
                # What a batch says once, such as its time, belongs to no one sample.
                if (k < len(leaf) if isinstance(leaf, list) else not lengths)
            }
            samples.append(_numbers(picked, bad))
    return samples


def _leaves(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """A list of plain values under a name is a batch, and stays whole."""
    if isinstance(value, dict):
        members = list(value.items())
    elif isinstance(value, list) and (not name or any(isinstance(item, dict | list) for item in value)):
        members = [(str(k), item) for k, item in enumerate(value, 1)]
    else:
        yield name, value
        return
    for member, item in members if depth < _DEEPEST else []:
        yield from _leaves(f"{name}.{member}" if name else member, item, depth + 1)


def _is_bad_quality(name: str, value: Any) -> bool:
    if value is False:
        return quality.subject(_own(name)) == ""
    return _is_quality(name) and isinstance(value, str) and quality.is_bad(value)


def _is_quality(name: str) -> bool:
    return quality.subject(_own(name), or_status=True) == ""


def _numbers(leaves: dict[str, Any], bad: list[str]) -> Fields:
    """Null, and whatever stands beside a bad quality, is NaN. Other words are left out."""
    fields = {}
    for name, leaf in leaves.items():
        if (number := _number(leaf)) is not None:
            spoilt = not is_time(name) and any(not group or name.startswith(f"{group}.") for group in bad)
            fields[name] = math.nan if spoilt else number
    return fields


def _number(value: Any) -> float | None:
    if not isinstance(value, str):
        with suppress(TypeError, OverflowError):
            return math.nan if value is None else float(value)
        return None
    word = value.strip()
    if cells.kind(word) == cells.NUMBER:
        return cells.number(word, "")
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(word)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return _SWITCHES.get(word.lower())


def _text_fields(line: str) -> Fields:
    """`12.5 V`, `ON`, `0.5,0.2` or `in=0.5 out=0.2`."""
    if "," not in line and (number := _number(line)) is not None:
        return {"": number}
    if line.startswith(("{", "[")):  # JSON that was cut short, perhaps within a number
        return {}
    dialect = find_dialect([line])
    words = dialect.split(line)
    names = dialect.labels or [str(k) for k in range(1, len(words) + 1)]
    return _numbers(dict(zip(names, words, strict=False)), [])


def _own(name: str) -> str:
    return name.rpartition(".")[2].lower()


@lru_cache(1024)  # it is asked of every field of every message
def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(_own(name)) or _TIME.fullmatch(split_unit(_own(name))[0]))


def unit_of_epoch(value: float) -> float | None:
    """Seconds in the unit of a Unix time; None for a number that is not one."""
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if _EPOCH_S[0] < value * unit < _EPOCH_S[1]), None)


class Stamp(NamedTuple):
    seconds: float
    assumed: bool  # nothing shows the unit


def stamp_of(fields: Fields) -> Stamp | None:
    """When a sample was taken, if it says so."""
    stamps = []
    for name, value in fields.items():
        if is_time(name) and math.isfinite(value):
            unit = seconds_in(split_unit(_own(name))[1] or _own(name)) or unit_of_epoch(value)
            stamps.append(Stamp(value * (unit or 1.0), unit is None))
    return min(stamps, key=lambda stamp: stamp.assumed, default=None)


def is_bookkeeping(name: str) -> bool:
    return is_time(name) or _is_quality(name)
