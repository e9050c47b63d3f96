"""Which columns of a table are x, d and the clock."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from tapwise.recordings.bookkeeping import find_clocks, find_run_column
from tapwise.recordings.clock import Clock
from tapwise.recordings.marks import without_marks
from tapwise.recordings.pairing import doubt_iq, reconsidered
from tapwise.recordings.quality import Code, find_codes
from tapwise.recordings.relation import Relations
from tapwise.recordings.table import Block, Column, Notice, RecordingError, Table, numbered
from tapwise.recordings.titles import are_iq
from tapwise.recordings.units import split_unit

_INPUT_NAMES = ("u", "input", "in", "x", "ref", "reference", "excitation", "far", "tx")
_OUTPUT_NAMES = ("d", "y", "output", "out", "desired", "response", "mic", "rx")
_LISTED_COLUMNS = 12
_MOST_PAIRED = 16  # columns
LOOK_AHEAD = 1 << 20  # values


@dataclass(frozen=True)
class Selection:
    """The signals to take from a table, inputs first. A signal is one column, or two as I and Q."""

    table: Table
    signals: list[list[int]]
    clock: Clock | None
    run: int | None = None  # the column that numbers the runs

    @property
    def needed(self) -> list[int]:
        """The columns in which a row must have values."""
        return [index for signal in self.signals for index in signal] + (
            [self.clock.index] if self.clock else []
        )

    @property
    def complex(self) -> bool:
        return any(len(signal) == 2 or self.table.columns[signal[0]].complex for signal in self.signals)

    @property
    def columns(self) -> list[Column]:
        return [self.table.columns[signal[0]] for signal in self.signals]

    @property
    def labels(self) -> list[str]:
        return [" + j·".join(str(self.table.columns[index]) for index in signal) for signal in self.signals]

    def samples(self, block: Block) -> np.ndarray:
        """The block's signals, as (rows, signals), with NaN for whatever is no measurement."""
        values = block.values * [column.scale for column in self.table.columns]
        parts = [
            values[:, s[0]] if len(s) == 1 else values[:, s[0]] + 1j * values[:, s[1]] for s in self.signals
        ]
        samples = np.stack(parts, axis=1)
        for place, signal in enumerate(self.signals):
            samples[~block.usable(signal + ([self.clock.index] if self.clock else [])), place] = np.nan
        return samples if self.complex else samples.real


def select(
    table: Table,
    wanted: Sequence[str | None],
    *,
    iq: bool = False,
    missing: Sequence[float] | None = None,
    besides: Sequence[str] = (),
    look_ahead: bool = False,
) -> Selection:
    """A signal for each entry of `wanted`: a name, a number from 1, or None for the next that is free.

    From here on the table's blocks have NaN for marks: the `missing` ones, or by default the customary ones.
    No default takes a column that is named `besides`. With `look_ahead`, which a live source cannot afford,
    a default pair is checked against the data.
    """
    named = [None if key is None else find_column(table, key) for key in wanted]
    spoken_for = set()
    for key in besides if None in named else ():
        with suppress(RecordingError):  # which that signal's own turn will tell
            spoken_for.add(find_column(table, key))
    roles = survey(table, {index for index in named if index is not None} | spoken_for)
    candidates = [index for index in roles.signals if index in named or index not in spoken_for]
    open_x, open_d = named[0] is None, named[-1] is None
    if not table.ordered and len(named) > 1:
        named = _by_custom(table, named, candidates)
    if not iq and open_x and open_d and is_iq(table, candidates, len(named)):
        iq = True
        detail = (
            f"{table.source}: by their names the columns are I and Q, so each pair is one complex signal."
        )
        table.notices.append(Notice("iq_columns", detail))
    if iq and set(named) <= {None, *(paired := _in_iq_order(table, candidates))[::2]}:
        candidates = paired
    signals = _fill(table, named, candidates, 2 if iq else 1)
    if len(named) == 2 and iq and open_x and open_d:
        doubt_iq(table, (signals[0][0], signals[1][0]))
    if len(named) == 2 and (open_x or open_d) and not (iq or table.signals_only):
        (x,), (d,) = signals
        data = None
        if look_ahead and not np.iscomplexobj(values := table.look_ahead(LOOK_AHEAD)):
            start = replace(table, blocks=numbered(iter([values])))
            cleared = next(without_marks(start, candidates, roles.codes, missing))
            data = Relations(cleared.values, whole=values.size < LOOK_AHEAD)
        xs, ds = candidates if open_x else [x], candidates if open_d else [d]
        signals = [[index] for index in reconsidered(table, (x, d), xs, ds, data)]
    used = [index for signal in signals for index in signal] + roles.clocks
    table.blocks = without_marks(table, used, roles.codes, missing)
    return Selection(table, signals, _clock_for(table, table.peek().values, roles.clocks, signals), roles.run)


class Survey(NamedTuple):
    """What each of a table's columns is for."""

    signals: list[int]
    clocks: list[int]
    codes: list[Code]
    run: int | None


def survey(table: Table, named: set[int]) -> Survey:
    """A column that the user has `named` is a signal, whatever it looks like."""
    head = table.peek().values
    run = find_run_column(table, head)
    clocks = [index for index in find_clocks(table, head) if index != run]
    for index in sorted(named & set(clocks)):
        clocks.remove(index)
        detail = f"{table.source}: {table.columns[index]} looks like time or an index. It was used as asked."
        table.notices.append(Notice("ramp_as_signal", detail))
    codes, run = find_codes(table.columns, head, named), None if run in named else run
    kept = {*clocks, run, *(code.index for code in codes)}
    return Survey([index for index in range(len(table.columns)) if index not in kept], clocks, codes, run)


def is_iq(table: Table, candidates: list[int], signals: int) -> bool:
    """Whether the first columns are titled as the I and Q of so many signals."""
    columns = [table.columns[index] for index in _in_iq_order(table, candidates[: 2 * signals])]
    return len(columns) == 2 * signals and all(map(are_iq, columns[::2], columns[1::2]))


def _in_iq_order(table: Table, candidates: list[int]) -> list[int]:
    """With each Q behind its I, if the titles pair them all; else as they are."""
    pairs = [
        (i, q)
        for i, q in permutations(candidates[:_MOST_PAIRED], 2)
        if are_iq(table.columns[i], table.columns[q])
    ]
    order = [index for pair in sorted(pairs, key=min) for index in pair]
    return order + candidates[len(order) :] if sorted(order) == candidates[: len(order)] else candidates


def _refusal(code: str, table: Table, cause: str) -> RecordingError:
    listed = ", ".join(map(str, table.columns[:_LISTED_COLUMNS]))
    more = ", …" if len(table.columns) > _LISTED_COLUMNS else ""
    return RecordingError(code, f"{table.source}: {cause}. It has {listed}{more}")


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name)).casefold()


def find_column(table: Table, key: str) -> int:
    def loosely(*names: str) -> bool:
        return any(
            _squeezed(key) in (_squeezed(name), _squeezed(split_unit(name)[0])) for name in names if name
        )

    for matches in (
        lambda column: column.name == key,
        lambda column: _squeezed(column.name) == _squeezed(key),
        lambda column: loosely(column.name),
        lambda column: loosely(*column.aliases),
        lambda column: str(column.number) == key.strip(),
    ):
        found = [index for index, column in enumerate(table.columns) if key.strip() and matches(column)]
        if len(found) > 1:
            raise _refusal("ambiguous", table, f"{len(found)} columns are called {key!r}, so give a number")
        if found:
            return found[0]
    raise _refusal("bad_column", table, f"no column of numbers is {key!r}")


def _by_custom(table: Table, named: list[int | None], candidates: list[int]) -> list[int | None]:
    """Variables are saved in no telling order, so their names decide where they can."""
    names = {
        table.columns[i].name.rpartition(".")[2].lower(): i for i in reversed(candidates) if i not in named
    }
    x, *rest, d = named
    if x is None:
        inputs = ("x", *_INPUT_NAMES) if "d" in names else _INPUT_NAMES
        x = next((names[name] for name in inputs if name in names), None)
    if d is None:
        after_x = next((i for i in candidates if x is not None and i > x and i not in named), None)
        d = next((names[name] for name in _OUTPUT_NAMES if name in names), after_x)
    return [x, *rest, d]


def _fill(table: Table, named: list[int | None], candidates: list[int], width: int) -> list[list[int]]:
    def signal_from(index: int) -> list[int]:
        return candidates[candidates.index(index) :][:width]

    taken = [column for index in named if index is not None for column in signal_from(index)]
    if len(set(taken)) < len(taken):
        raise _refusal("bad_column", table, "the same column is chosen twice")
    free = [index for index in candidates if index not in taken]
    signals = []
    for index in named:
        if index is None:
            signals.append(free[:width])
            del free[:width]
        else:
            signals.append(signal_from(index))
    if any(len(signal) < width for signal in signals):
        held = f"{len(candidates)} signal{'' if len(candidates) == 1 else 's'}"
        besides = " besides time, an index or the like" if len(candidates) < len(table.columns) else ""
        hint = " (identify also takes x and d from a file each)" if len(named) > 1 else ""
        if hint and [table.columns[index].name.lower() for index in candidates] == ["value"]:
            hint = " (if each row is one tag's reading, export a column for each tag)"
        raise _refusal(
            "too_few_signals", table, f"found {held}{besides}, and needs {width * len(named)}{hint}"
        )
    return signals


def _clock_for(table: Table, head: np.ndarray, clocks: list[int], signals: list[list[int]]) -> Clock | None:
    """The clock of the chosen signals. Where each channel has its own, it is the one on its left."""
    if not clocks:
        return None
    moving = [Clock(table, index, head[:, index]) for index in clocks]
    # Time outranks a count of rows, and a time of day outranks the date beside it.
    ranks = {c.index: (c.gives_seconds, len(np.unique(head[:, c.index])) > len(head) / 2) for c in moving}
    best = [clock for clock in moving if ranks[clock.index] == max(ranks.values())]
    own = [next((c for c in reversed(best) if c.index < signal[0]), best[0]) for signal in signals]
    for other in own[1:]:
        if not math.isclose(other.usual_step_s, own[0].usual_step_s, rel_tol=0.01):
            first, second = (table.columns[clock.index] for clock in (own[0], other))
            raise RecordingError(
                "unequal_rates",
                f"{table.source}: x and d differ in sample rate, going by {first} and {second}",
            )
    return own[0]
