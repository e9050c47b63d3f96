"""A live table's rows as a feed: its samples at once, and a gap wherever some are missing."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tapwise.recordings.selection import Selection
from tapwise.recordings.sources.feed import Feed, Losses, Notify
from tapwise.recordings.sources.seams import Seams
from tapwise.recordings.table import Block, Notice, RecordingError, counted

# Bad rows in a row that may still be a footer. More delay the news of damage.
_LONGEST_FOOTER = 100
# Of a measured rate, to a round figure. More would hide a clock that is really off.
_MOST_ROUNDING = 0.03
_NO_READING = re.compile(r"[-+]?(nan|inf(inity)?|ovf|null|none|#?n/?a|-*)", re.I)
_GOOD, _HOLE, _DAMAGED = range(3)


def table_feed(selection: Selection, notify: Notify, losses: Losses, *, skip_bad_rows: bool) -> Feed:
    return Feed(
        selection.labels,
        live_samples(selection, notify, skip_bad_rows=skip_bad_rows, losses=losses),
        selection.table.rate or _timed_rate(selection),
        selection.complex,
    )


def _timed_rate(selection: Selection) -> float | None:
    """From the span of the first rows, in which jitter and rounding cancel, to the digits that it bears."""
    clock = selection.clock
    if not (clock and clock.gives_seconds and clock.usual_step > 0):
        return None
    steps = np.diff(selection.table.peek().values[:, clock.index].real)
    steps = steps[np.isfinite(steps) & ~clock.pace.suspects(steps)]
    if not steps.sum() > 0:
        return float(f"{1 / clock.usual_step_s:.6g}")
    rate, doubt = 1 / steps.mean() / clock.unit_s, np.ptp(steps) / steps.sum()
    rounded = [float(f"{rate:.{digits}g}") for digits in range(1, 7)]
    return next((near for near in rounded if abs(near / rate - 1) <= min(doubt, _MOST_ROUNDING)), rounded[-1])


def live_samples(
    selection: Selection, notify: Notify, *, skip_bad_rows: bool, losses: Losses | None = None
) -> Iterator[np.ndarray]:
    """Blocks as a `Feed` has them.

    A row that lacks a reading is a hole. A damaged row among good ones ends the stream. Either is left out
    with no answer if bad rows are to be skipped.
    """
    table, losses, seams = selection.table, losses or Losses(), Seams(selection)
    started, fault, bad_rows = False, "", 0
    remarks = 0  # damaged rows since the last good one, which may have been no samples at all
    for block in table.blocks:
        while table.notices:
            notify(table.notices.pop(0))
        kinds = _kinds(block, selection.needed)
        edges = [0, *(np.flatnonzero(np.diff(kinds)) + 1), len(kinds)] if len(kinds) else []
        for start, stop in pairwise(edges):
            rows, count = block[start:stop], int(stop - start)
            if kinds[start] == _GOOD:
                if fault:
                    raise _damaged(fault)
                if remarks and not seams.sees_every_loss:
                    losses.lose(remarks)
                if not started:
                    losses.forget()
                started, remarks = True, 0
                yield from _samples(selection, rows, seams, losses, notify)
                continue
            cause = table.fault(rows, 0, selection.needed)
            if not started:
                notify(_skipped(cause, count))
            elif kinds[start] == _HOLE and not fault:
                losses.unusable += count
                losses.lose(count)
                notify(_skipped(cause, count))
                if not skip_bad_rows:
                    yield np.full(
                        (count, len(selection.signals)),
                        complex(np.nan, np.nan) if selection.complex else np.nan,
                    )
            elif skip_bad_rows:
                losses.unusable += count
                remarks += count
                notify(_skipped(cause, count))
            else:  # a footer, or a last line cut short, if no good row follows
                fault, bad_rows = fault or cause, bad_rows + count
                if bad_rows > _LONGEST_FOOTER:
                    raise _damaged(fault)
    if not started:
        raise RecordingError("no_data", f"{table.source} held no usable row")
    if fault:
        notify(_skipped(fault, bad_rows))
    for notice in table.notices + (selection.clock.uneven_steps() if selection.clock else []):
        notify(notice)


def _kinds(block: Block, needed: list[int]) -> np.ndarray:
    kinds = np.where(block.usable(needed), _GOOD, _HOLE)
    for row in np.flatnonzero(kinds).tolist():
        place = int(block.places[row])
        texts = (block.cell_texts.get((place, i), "") for i in needed if (place, i) not in block.cell_faults)
        if place in block.row_faults or not all(map(_NO_READING.fullmatch, texts)):
            kinds[row] = _DAMAGED
    return kinds


def _samples(
    selection: Selection, rows: Block, seams: Seams, losses: Losses, notify: Notify
) -> Iterator[np.ndarray]:
    samples, found = selection.samples(rows), seams.among(rows)
    for start, stop in pairwise(sorted({0, *found, len(samples)})):
        cause, lost = found.get(start, ("", None))
        if cause and not losses.in_gap:
            missing = f" That leaves out {counted(lost, 'sample')}." if lost else ""
            place = selection.table.at(int(rows.places[start]))
            notify(Notice("time_gaps", f"{place}: {cause}.{missing} Nothing is learned across the gap."))
            losses.lose()
        if losses.resume(lost):
            yield samples[:0]
        yield samples[start:stop]


def _damaged(fault: str) -> RecordingError:
    return RecordingError("hole", f"{fault}. To go on past such rows, pass --skip-bad-rows")


def _skipped(fault: str, count: int) -> Notice:
    return Notice("rows_skipped", f"{fault}. Left out {counted(count, 'row')}.")
