"""Where a table's rows do not follow on from each other, going by its clock and by what divides them."""

import math

import numpy as np

from tapwise.recordings.clock import Clock
from tapwise.recordings.gaps import Jump, find_jumps, steps_in
from tapwise.recordings.spool import Spool
from tapwise.recordings.table import Divider, Notice, RecordingError, Table, counted, listed

# By row, how many samples were lost just before it. None if a new run begins there. Below 0 if so many rows
# before it are no samples at all, but remarks that the clock ran on through.
Breaks = dict[int, int | None]

# Runs whose steps differ by more than this share have different rates. Less would refuse jittery clocks.
_SAME_PACE, _ROWS_TO_SEE_A_PACE, _FEWEST_STEPS = 0.2, 256, 8


def find_breaks(
    table: Table,
    clock: Clock | None,
    times: Spool,
    dividers: dict[int, tuple[int, Divider]],
    notices: list[Notice],
    *,
    even: bool,
) -> Breaks:
    """`dividers` are by row, each with its place. Adds to `notices`, and gives the clock its other steps."""
    breaks: Breaks = {}
    jumps = find_jumps(times, clock.pace) if clock else []
    # A clock that keeps a pace shows whether the rows after a heading or a remark follow on.
    trusted = clock is not None and clock.pace.usual > 0
    runs = {
        row: (place, why.value) for row, (place, why) in dividers.items() if why is Divider.RUN or not trusted
    }
    runs |= {jump.row: (jump.place, f"{clock} steps back") for jump in jumps if jump.samples is None}
    gaps = [jump for jump in jumps if jump.row not in runs]
    if clock:
        if even and runs:
            _refuse_other_paces(table, clock, times, runs)
        breaks = _follow(clock, times, gaps, list(runs))
        lost = [jump for jump in gaps if (breaks.get(jump.row) or 0) > 0]
        notices += _gaps_told(table, clock, lost, sum(breaks[jump.row] or 0 for jump in lost))
    if runs:
        places, whys = zip(*(runs[row] for row in sorted(runs)), strict=True)
        detail = (
            f"{table.at(places[0])}: {whys[0]}. The rows were fitted as {len(runs) + 1} runs of one system"
            + f", with new ones at {table.place}s {listed(places, len(runs))}" * (len(runs) > 1)
            + "."
        )
        notices.append(Notice("several_runs", detail))
    breaks |= dict.fromkeys(runs)
    joined = [place for row, (place, why) in dividers.items() if why is Divider.HEADING and row not in breaks]
    if joined:
        detail = f"{table.at(joined[0])}: the heading repeats, but {clock} runs on. The segments were joined."
        notices.append(Notice("segments_joined", detail))
    return dict(sorted(breaks.items()))


def _follow(clock: Clock, times: Spool, gaps: list[Jump], runs: list[int]) -> Breaks:
    breaks: Breaks = {}
    samples = {jump.row: jump.samples or 0 for jump in gaps}
    broken = np.array([*samples, *runs], int)
    for steps in steps_in(times):
        plain = ~np.isin(steps.rows, broken) & (steps.spans == 1)
        if plain.any():
            clock.tally(steps.sizes[plain], steps.places[plain])
        for row, span in zip(steps.rows[~plain].tolist(), steps.spans[~plain].tolist(), strict=True):
            if lost := samples.get(row, 1 if clock.pace.even else span) - span:
                breaks[row] = lost
    return breaks


def _gaps_told(table: Table, clock: Clock, gaps: list[Jump], lost: int) -> list[Notice]:
    if not gaps:
        return []
    places = listed([gap.place for gap in gaps], len(gaps))
    where = f", before {table.place}s {places}" * (len(gaps) > 1)
    detail = (
        f"{table.at(gaps[0].place)}: {clock} steps by {clock.span(gaps[0].size)} where the usual step is "
        f"{clock.span(clock.usual_step)}. Fitted around {counted(len(gaps), 'gap')}, of about "
        f"{counted(lost, 'sample')}{' in all' * (len(gaps) > 1)}{where}."
    )
    return [Notice("time_gaps", detail)]


def _refuse_other_paces(table: Table, clock: Clock, times: Spool, runs: dict[int, tuple[int, str]]) -> None:
    starts = [0, *sorted(runs)]
    first = None
    for start, stop in zip(starts, [*starts[1:], times.rows], strict=True):
        steps = np.diff(times.read(start, min(stop, start + _ROWS_TO_SEE_A_PACE))[:, 0])
        if np.isfinite(steps).sum() < _FEWEST_STEPS:
            continue
        step = float(np.nanmedian(steps))
        if not np.nanmedian(np.abs(steps - step)) < _SAME_PACE * step:
            continue  # it keeps no pace
        first = first or step
        if not math.isclose(step, first, rel_tol=_SAME_PACE):
            raise RecordingError(
                "unequal_rates",
                f"{table.at(runs[start][0])}: a run in steps of {clock.span(step)} follows one in steps of "
                f"{clock.span(first)}. Pick one with --rows, or pass --resample",
            )
