"""One cell of text: what kind it is, and its value."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

from tapwise.recordings.units import PREFIXES

# A row's shape is the string of its cells' kinds.
NUMBER, STAMP, TEXT, EMPTY = "N", "S", "T", "."
DAY_S = 86_400

_DIGITS = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_PLAIN = re.compile(rf"([-+]?) *({_DIGITS})(?: ?([pnuµμmk]?)([VAs%]|sec|°[CF]?))?")
_COMPLEX = re.compile(rf"\(?(?:([-+]?{_DIGITS}) ?(?=[-+]))?\+?([-+]?) ?({_DIGITS})[ij]\)?")
# By decimal mark: numbers whose thousands are set off by the other mark, a space or an apostrophe.
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}'’\xa0\u202f]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_AS_IN_ACCOUNTS = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")  # negative numbers
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(r"|[-+]?(nan|inf(inity)?|∞|1\.#\w+)|n/?a|null|none|ovf|-+|\?|#[\w/]+[!?]|#n/a", re.I)
_STAMP = re.compile(
    r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)|(?P<days>\d+) days?,?"
    r"|(?P<date>\d\d?[-/. ](?:\d\d?|[^\W\d]{3,9})[-/. ]\d{2,4}),?)?[T _]*"
    r"(?:(?P<hour>\d+):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)


def kind(cell: str) -> str:
    if _PLAIN.fullmatch(cell):  # by far the commonest case
        return NUMBER
    if _MISSING.fullmatch(cell):
        return EMPTY
    if not math.isnan(number(cell, ".")) or _GROUPED[","].fullmatch(cell) or is_complex(cell):
        return NUMBER
    return STAMP if _STAMP.fullmatch(cell) and any(c.isdigit() for c in cell) else TEXT


def shape(cells: list[str]) -> str:
    return "".join(map(kind, cells)).rstrip(EMPTY)


def number(cell: str, decimal: str) -> float:
    """The cell's value, or NaN. `decimal` is its column's mark, which settles `1,234`; "" if unknown."""
    cell = cell.replace("−", "-")
    if cell[-1:] in (")", "-") and (negative := _AS_IN_ACCOUNTS.fullmatch(cell)):
        return -number(negative[1] or negative[2], decimal)
    if decimal and _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-\d{decimal}]", "", cell).replace(",", "."))
    match = _PLAIN.fullmatch(cell)
    if match is None:
        return math.nan
    return _float(match[1] + match[2]) * PREFIXES[match[3] or ""]


def _float(digits: str) -> float:
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def written_unit(cell: str) -> str:
    """The base unit of a cell such as `12.5 mV`."""
    match = _PLAIN.fullmatch(cell)
    return (match and match[4]) or ""


def is_complex(cell: str) -> bool:
    return _COMPLEX.fullmatch(cell) is not None


def complex_number(cell: str, decimal: str) -> complex:
    match = _COMPLEX.fullmatch(cell)
    if match is None:
        return number(cell, decimal)
    return complex(_float(match[1] or "0"), _float(match[2] + match[3]))


def reads_either_way(cell: str) -> bool:
    """Whether the cell's one mark could be a decimal mark or set off thousands."""
    return _EITHER_WAY.fullmatch(cell) is not None


def decimal_mark(numbers: Iterable[str]) -> str:
    """The decimal mark that most of these cells prove; "" if none proves one."""
    votes = {".": 0, ",": 0}
    for cell in numbers:
        marks = [c for c in cell if c in votes]
        if marks and not reads_either_way(cell):
            repeated = marks.count(marks[-1]) > 1 and not is_complex(cell)
            votes[{".": ",", ",": "."}[marks[-1]] if repeated else marks[-1]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ""


class StampReader:
    """Dates and times as seconds from the first day seen, so that microseconds survive in a float.

    A date that does not start with its year could be day-first or month-first. Only steps matter here,
    so each new one is read in the way that puts it nearest to the last.
    """

    def __init__(self) -> None:
        self._first_day: int | None = None
        self._days: dict[str, int] = {}  # by such dates, in the order of their coming

    def __call__(self, cell: str) -> float:
        match = _STAMP.fullmatch(cell.strip())
        if match is None or not any(c.isdigit() for c in cell):
            return math.nan
        day = int(match["days"] or 0)
        if match["year"]:
            try:
                day = _day_number(match["year"], match["month"], match["day"])
            except ValueError:
                return math.nan
            self._first_day = self._first_day or day
            day -= self._first_day
        elif (written := match["date"]) is not None:
            if written not in self._days:
                last = next(reversed(self._days), None)
                self._days[written] = 0 if last is None else self._days[last] + _days_between(last, written)
            day = self._days[written]
        return day * DAY_S + (_time_of_day(match) if match["hour"] else 0.0)


def _days_between(earlier: str, later: str) -> int:
    """1 for dates that cannot be read, such as those with a month's name in another language."""
    steps = []
    for order in (
        "%d %m %Y",
        "%m %d %Y",
        "%d %m %y",
        "%m %d %y",
        "%y %m %d",
        "%d %b %Y",
        "%d %B %Y",
        "%d %b %y",
    ):
        with suppress(ValueError):
            first, second = (
                datetime.strptime(re.sub(r"[-/.]", " ", text), order) for text in (earlier, later)
            )
            steps.append((second - first).days)
    return min(steps, key=lambda step: (abs(step), step < 0), default=1)


@lru_cache(maxsize=4)
def _day_number(year: str, month: str, day: str) -> int:
    return date(int(year), int(month), int(day)).toordinal()


def _time_of_day(stamp: re.Match[str]) -> float:
    hour, minute, second = float(stamp["hour"]), int(stamp["minute"]), int(stamp["second"] or 0)
    fraction = float(f"0.{stamp['fraction'] or 0}")
    if stamp["fraction"] and not stamp["second"]:  # a spreadsheet's mm:ss.0
        return hour * 60 + minute + fraction
    if stamp["half"]:
        hour = hour % 12 + (12 if stamp["half"].lower() == "pm" else 0)
    if stamp["zone"]:
        hour -= int(stamp["zone"])
        minute -= int(stamp["zone"][0] + (stamp["zone_minutes"] or "0"))
    return hour * 3600 + minute * 60 + second + fraction
