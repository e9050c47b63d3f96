"""Rows at uneven times, as a circuit simulator writes them, put on an even grid."""

from dataclasses import replace

import numpy as np

from tapwise.recordings.clock import Timing
from tapwise.recordings.spool import Spool
from tapwise.recordings.table import BLOCK_ROWS, RecordingError
from tapwise.recordings.track import Track


def resampled(track: Track, times: Spool, even: Spool) -> Track:
    """As many samples over the same span, by straight lines between the rows. Fills `even`."""
    source, count = track.selection.table.source, times.rows
    span = float(times.read(count - 1, count)[0, 0]) if count > 1 else 0.0
    if not span > 0:
        raise RecordingError("bad_option", f"{source} has no time column of a known unit to resample by")
    step = span / (count - 1)
    # Blocks share a row with the next, so that every point of the grid lies within one.
    for start in range(0, count - 1, BLOCK_ROWS):
        stop = start + BLOCK_ROWS + 1
        known, rows = times.read(start, stop)[:, 0], track.spool.read(start, stop)
        if np.any(np.diff(known) < 0):
            raise RecordingError("time_backwards", f"{source}: time steps back, so it cannot be resampled")
        end = count if stop >= count else min(count, int(known[-1] / step) + 1)
        while even.rows < end:
            grid = np.arange(even.rows, min(end, even.rows + BLOCK_ROWS)) * step
            even.append(np.column_stack([np.interp(grid, known, signal) for signal in rows.T]))
    timing = Timing(float(f"{1 / step:.9g}"), f"resampled {track.timing.origin}", track.timing.start_s)
    notices = [notice for notice in track.notices if notice.code != "uneven_steps"]
    return replace(track, spool=even, timing=timing, notices=notices)
