"""x and d from one file or two."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from tapwise.recordings.formats import open_table
from tapwise.recordings.resampling import resampled
from tapwise.recordings.selection import select
from tapwise.recordings.spool import Spool
from tapwise.recordings.table import Notice, ReadOptions, RecordingError
from tapwise.recordings.track import Track, read_track

_SAME_RATE = 0.005  # wide enough for two loggers' jitter, and far below the gap between standard rates


class Recording:
    """Checked samples of x and d, of equal length, that can be read any number of times."""

    def __init__(self, tracks: list[Track]) -> None:
        self._tracks = tracks
        self.first_row = max(track.first_row for track in tracks)
        self.samples = min(track.end_row for track in tracks) - self.first_row
        self.complex = any(track.selection.complex for track in tracks)
        self.sources = [track.selection.table.source for track in tracks]
        self.notices = [notice for track in tracks for notice in track.notices]
        labels = [
            f"{label} of {Path(track.selection.table.source).name}" if len(tracks) > 1 else label
            for track in tracks
            for label in track.selection.labels
        ]
        self.x_labels, self.d_label = labels[:-1], labels[-1]
        self.d_unit = tracks[-1].selection.columns[-1].unit
        timing = next((track.timing for track in tracks if track.timing.rate), tracks[0].timing)
        self.sample_rate, self.rate_origin = timing.rate, timing.origin
        if len(tracks) == 2:
            self._compare(*tracks)

    @property
    def inputs(self) -> int:
        return len(self.x_labels)

    def read(self, start: int = 0, stop: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """x and d from `start` to `stop`. x is (n,), or (inputs, n) if there are several."""
        stop = self.samples if stop is None else min(stop, self.samples)
        shifts = [(track.spool, self.first_row - track.first_row) for track in self._tracks]
        signals = np.hstack([spool.read(start + shift, stop + shift) for spool, shift in shifts]).T.copy()
        return signals[0] if self.inputs == 1 else signals[:-1], signals[-1]

    def _compare(self, x: Track, d: Track) -> None:
        x_file, d_file = self.sources
        if self.samples <= 0:
            raise RecordingError("no_data", f"{x_file} and {d_file} have no usable rows in common")
        if (
            x.timing.rate
            and d.timing.rate
            and not math.isclose(x.timing.rate, d.timing.rate, rel_tol=_SAME_RATE)
        ):
            raise RecordingError(
                "unequal_rates",
                f"{x_file} is sampled at {x.timing.rate:g} Hz and {d_file} at {d.timing.rate:g} Hz. "
                "Resample one to the other's rate",
            )
        if x.end_row != d.end_row:
            detail = f"{x_file} has {x.end_row} samples and {d_file} has {d.end_row}. The longer was cut."
            self.notices.append(Notice("unequal_lengths", detail))
        if x.timing.start_s is not None and d.timing.start_s is not None and self.sample_rate:
            lag = (d.timing.start_s - x.timing.start_s) * self.sample_rate - (d.first_row - x.first_row)
            if abs(lag) > 0.5:
                detail = f"{d_file} starts {lag:+.6g} samples from {x_file}. Their rows were paired in order."
                self.notices.append(Notice("unequal_starts", detail))


@contextmanager
def open_recording(
    x_path: str | PathLike[str],
    d_path: str | PathLike[str] | None = None,
    *,
    x: Sequence[str] = (),
    d: str | None = None,
    iq: bool = False,
    rows: slice = slice(None),
    resample: bool = False,
    options: ReadOptions | None = None,
) -> Iterator[Recording]:
    """Reads and checks a recording, and holds it in a temporary file until the block ends.

    `x` and `d` pick columns by name, or else by number from 1. With `iq` each signal is that column and the
    next. `rows` counts the table's rows from 0. `resample` puts rows at uneven times on an even grid.
    """
    options = options or ReadOptions()
    inputs: list[str | None] = list(x) or [None]
    files = [(x_path, [*inputs, d])] if d_path is None else [(x_path, inputs), (d_path, [d])]
    with ExitStack() as stack:

        def new_spool(width: int, is_complex: bool = False) -> Spool:
            return stack.enter_context(closing(Spool(width, complex if is_complex else float)))

        tracks = []
        for path, wanted in files:
            channels = options.channels or len(wanted) * (2 if iq else 1)
            # Columns that are not used may hold anything, so NumPy is kept quiet about them.
            with (
                open_table(Path(path), replace(options, channels=channels)) as table,
                np.errstate(all="ignore"),
            ):
                selection = select(table, wanted, iq=iq)
                times = new_spool(1) if resample else None
                track = read_track(selection, rows, new_spool(len(wanted), selection.complex), times)
            tracks.append(
                resampled(track, times, new_spool(len(wanted), selection.complex)) if times else track
            )
        yield Recording(tracks)
