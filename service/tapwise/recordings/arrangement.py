"""What two files are to each other: x and d, or two runs that each hold both."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tapwise.recordings.relation import Relations
from tapwise.recordings.selection import LOOK_AHEAD, find_column, is_iq, survey
from tapwise.recordings.table import Notice, RecordingError, Table
from tapwise.recordings.titles import INPUT, OUTPUT, bare_name, role

_RELATED, _COPY, _CLEARLY = 0.6, 0.99, 0.1  # shares of a variance
_CHANNEL = re.compile(r"ch(an(nel)?)?|mic|track|trace|ai|adc|sensor|port|probe|c|f", re.I)


def are_runs(
    tables: Sequence[Table], x: Sequence[str], d: str | None, iq: bool, notices: list[Notice]
) -> bool:
    """Only if each holds an x and a d of its own, and the names or the data say so. A doubt is a notice."""
    first, second = tables
    width = (max(len(x), 1) + 1) * (2 if iq else 1)
    signals = [survey(table, set()).signals for table in tables]
    if Path(first.source).resolve() == Path(second.source).resolve() or min(map(len, signals)) < width:
        return False
    names = [sorted(bare_name(t.columns[i]) for i in own) for t, own in zip(tables, signals, strict=True)]
    try:
        named = [[find_column(table, key) for key in (*x, *filter(None, [d]))] for table in tables]
    except RecordingError:
        return False
    if len(set(named[0])) < len(named[0]) or (names[0] != names[1] and not (x and d and not d.isdigit())):
        return False
    if not (iq or x or d) and is_iq(first, signals[0], 1):
        return is_iq(first, signals[0], 2)
    titled = all(names[0]) and not first.signals_only
    suited = {INPUT, OUTPUT} <= {role(first.columns[index]) for index in signals[0]}
    if suited and not d:
        return True
    pairs = [
        (found[0] if x else own[0], found[-1] if d else own[2 if iq else 1])
        for found, own in zip(named, signals, strict=True)
    ]
    within, across, alike = _relations(tables, pairs, named[1][-1] if d else signals[1][0])
    if titled and d and (x or suited):
        return alike or across < max(_RELATED, within + _CLEARLY)
    if within > _RELATED and (
        _are_numbered(first.source, second.source)
        or (not first.signals_only and (across < _RELATED or alike))
    ):
        return True
    # Sound comes in two channels as a matter of course, and most often they are much the same.
    could_be_iq = len(signals[0]) == 2 and not (iq or x or d)
    could_be_iq &= not first.signals_only or (within < _RELATED and across < _COPY)
    if could_be_iq or (within > _RELATED and (bool(x and d) or across < _RELATED)):
        detail = (
            f"x is from {first.source} and d from {second.source}, though each holds {len(signals[0])} "
            f"signals.{' If those are I and Q, pass --iq.' * could_be_iq} If the files are two runs, pass "
            "--runs."
        )
        notices.append(Notice("unused_columns", detail))
    return False


def _relations(tables: Sequence[Table], pairs: list[tuple[int, int]], d: int) -> tuple[float, float, bool]:
    """How well d follows x within each file, and across the two; and whether both have the very same x."""
    values = [table.look_ahead(LOOK_AHEAD // 4) for table in tables]
    rows, xs = min(map(len, values)), [x for x, _ in pairs]
    both = Relations(np.column_stack([values[0][:rows, xs[0]], values[1][:rows, [d, xs[1]]]]))
    if not both.telling:
        return 0.0, 0.0, False
    each = zip(map(Relations, values), pairs, strict=True)
    within = min(max(own.follows(*pair), own.follows(*pair[::-1])) for own, pair in each)
    return within, both.follows(0, 1), min(both.follows(0, 2), both.follows(2, 0)) > _COPY


def _are_numbered(*sources: str) -> bool:
    """Whether the files' names differ in their digits alone, and those are not the numbers of channels."""
    stems = [re.split(r"(\d+)", Path(source).name) for source in sources]
    if stems[0][::2] != stems[1][::2]:
        return False
    before = [stems[0][k - 1] for k in range(1, len(stems[0]), 2) if stems[0][k] != stems[1][k]]
    words = [re.findall(r"[^\W\d_]+", text)[-1:] for text in before]
    return bool(before) and not any(_CHANNEL.fullmatch(word) for each in words for word in each)
