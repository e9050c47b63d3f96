"""Rows at uneven times, as a circuit simulator writes them, put on an even grid."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tapwise.recordings.breaks import Breaks
from tapwise.recordings.clock import Timing
from tapwise.recordings.spool import Spool
from tapwise.recordings.table import BLOCK_ROWS, RecordingError
from tapwise.recordings.track import Track

_BRIDGED = 8  # lost samples; a line across a longer gap would be made up


def resampled(track: Track, times: Spool, even: Spool) -> Track:
    """As many samples over the same span, by straight lines between the rows of each run. Fills `even`."""
    source, clock = track.selection.table.source, track.selection.clock
    kept = {row: lost for row, lost in track.breaks.items() if lost is None or lost > _BRIDGED}
    runs = [_timed(times, *rows) for rows in pairwise([0, *kept, times.rows])] if times.rows else []
    span = sum(end - begin for _, _, begin, end in runs)
    if not (clock and clock.gives_seconds and span > 0):
        raise RecordingError("bad_option", f"{source} has no time column of a known unit to resample by")
    if clock.coarse:
        raise RecordingError(
            "bad_option",
            f"{source}: {clock} gives several rows the same time, so it is too coarse to resample by. Leave "
            "out --resample, and the rows are taken as evenly spaced",
        )
    step = span / sum(stop - start - 1 for start, stop, _, _ in runs)
    breaks: Breaks = {}
    for (first, last, begin, end), lost in zip(runs, [0, *kept.values()], strict=True):
        base, count = even.rows, int((end - begin) / step + 1e-6) + 1
        breaks |= {base: lost} if base else {}
        latest = begin
        # Blocks share a row with the next, so that every point of the grid lies within one.
        for start in range(first, max(last - 1, first + 1), BLOCK_ROWS):
            stop = min(start + BLOCK_ROWS + 1, last)
            known, rows = _carried_on(times.read(start, stop)[:, 0], latest), track.spool.read(start, stop)
            if np.any(np.diff(known) < 0):
                raise RecordingError(
                    "time_backwards", f"{source}: time steps back, so it cannot be resampled"
                )
            latest = known[-1]
            until = count if stop == last else min(count, int((latest - begin) / step) + 1)
            while (done := even.rows - base) < until:
                grid = begin + np.arange(done, min(until, done + BLOCK_ROWS)) * step
                even.append(np.column_stack([np.interp(grid, known, signal) for signal in rows.T]))
    rate = float(f"{1 / step / clock.unit_s:.9g}")
    timing = Timing(rate, f"resampled {track.timing.origin}", track.timing.start_s)
    outdated = ("uneven_steps",) if any(kept.values()) else ("uneven_steps", "time_gaps")
    notices = [notice for notice in track.notices if notice.code not in outdated]
    return replace(track, spool=even, breaks=breaks, timing=timing, notices=notices)


def _timed(times: Spool, start: int, stop: int) -> tuple[int, int, float, float]:
    """These rows without any at their ends that have no time, and their first and last times."""
    while start < stop - 1 and np.isnan(times.read(start, start + 1)[0, 0]):
        start += 1
    while start < stop - 1 and np.isnan(times.read(stop - 1, stop)[0, 0]):
        stop -= 1
    begin, end = np.nan_to_num([times.read(row, row + 1)[0, 0] for row in (start, stop - 1)])
    return start, stop, begin, end


def _carried_on(times: np.ndarray, before: float) -> np.ndarray:
    """A row with no time gets that of the row before."""
    times = np.r_[before, times]
    return times[np.maximum.accumulate(np.where(np.isnan(times), 0, np.arange(len(times))))][1:]
