"""The samples that were read, as one record with its holes and breaks."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tapwise.recordings.breaks import Breaks
from tapwise.recordings.pieces import pieces_of
from tapwise.recordings.table import Column, Notice, RecordingError
from tapwise.recordings.track import Track

_SAME_RATE = 0.005  # wide enough for two loggers' jitter, and far below the gap between standard rates
_SAME_RATE_IN_RUNS = 0.02  # which need not stay in step
_CHUNK = 1 << 16


class Stretch(NamedTuple):
    start: int
    x: np.ndarray
    d: np.ndarray
    after_gap: bool


class Recording:
    """Checked samples of x and d, of equal length, that can be read any number of times.

    A missing value is NaN. `breaks` has the samples that do not follow on from the one before: for each, how
    many were lost, or None where a run begins.
    """

    def __init__(self, runs: list[list[Track]], notices: list[Notice]) -> None:
        """Each run is one file's track, or those of a file of x and a file of d."""
        tracks, first = [track for run in runs for track in run], runs[0]
        self.first_row = max(track.first_row for track in first)
        self.complex = any(track.selection.complex for track in tracks)
        self.sources = [track.selection.table.source for track in tracks]
        self.notices = notices + [notice for track in tracks for notice in track.notices]
        self.hints = [hint for track in tracks for hint in track.selection.table.hints]
        self.title = " + ".join(" → ".join(Path(_source(track)).name for track in run) for run in runs)
        labels = [
            f"{label} of {Path(_source(track)).name}" if len(first) > 1 else label
            for track in first
            for label in track.selection.labels
        ]
        self.x_labels, self.d_label = labels[:-1], labels[-1]
        self.d_unit = first[-1].selection.columns[-1].unit
        timed = [track for track in tracks if track.timing.rate]
        timing = (timed or tracks)[0].timing
        self.sample_rate, self.rate_origin = timing.rate, timing.origin
        for track in timed[1:]:
            _require_same_rate(timed[0], track, _SAME_RATE if len(runs) == 1 else _SAME_RATE_IN_RUNS)
        self.notices += _unequal_scales([column for track in first for column in track.selection.columns])
        self._pieces = []
        for run in runs:
            if not (pieces := pieces_of(run)):
                raise RecordingError(
                    "no_data", f"{' and '.join(map(_source, run))} have no usable rows in common"
                )
            self._pieces += pieces
            self.notices += self._compared(*run) if len(run) == 2 else []
        *self._starts, self.samples = accumulate((piece.rows for piece in self._pieces), initial=0)
        self.breaks: Breaks = {
            start: piece.lost
            for start, piece in zip(self._starts, self._pieces, strict=True)
            if start and piece.lost != 0
        }
        self._broken = np.array(list(self.breaks), int)

    @property
    def inputs(self) -> int:
        return len(self.x_labels)

    @property
    def runs(self) -> int:
        return list(self.breaks.values()).count(None) + 1

    def read(self, start: int = 0, stop: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """x and d from `start` to `stop`. x is (n,), or (inputs, n) if there are several."""
        stop = self.samples if stop is None else min(stop, self.samples)
        first = bisect_right(self._starts, start) - 1
        parts = [
            self._pieces[k].read(max(0, start - self._starts[k]), stop - self._starts[k])
            for k in range(first, max(bisect_right(self._starts, stop - 1), first + 1))
        ]
        signals = np.vstack(parts).T.astype(complex if self.complex else float, order="C")
        return signals[0] if self.inputs == 1 else signals[:-1], signals[-1]

    def read_apart(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The same, with NaN for x at each break too, so that what heeds holes joins nothing across one."""
        x, d = self.read(start, stop)
        x[..., self._breaks_in(start, start + len(d))] = np.nan
        return x, d

    def silence(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Zeros for x and d, in the shapes that `read` gives."""
        return np.zeros(count if self.inputs == 1 else (self.inputs, count)), np.zeros(count)

    def stretches(self, start: int, stop: int) -> Iterator[Stretch]:
        """The samples from `start` to `stop` without their holes, in unbroken parts."""
        lead = min(start, 1)
        x, d = self.read(start - lead, stop)
        whole = ~(np.isnan(d) | np.isnan(np.atleast_2d(x)).any(axis=0))
        follows = np.r_[True, whole[:-1]]
        follows[self._breaks_in(start - lead, start - lead + len(d))] = False
        cuts = (
            np.flatnonzero(~(whole & follows)[lead + 1 :] & (whole[lead + 1 :] | whole[lead:-1])) + lead + 1
        )
        for first, last in pairwise([lead, *cuts.tolist(), len(d)]):
            if first < last and whole[first]:
                yield Stretch(start - lead + first, x[..., first:last], d[first:last], not follows[first])

    def longest_stretch(self, stop: int) -> tuple[int, int]:
        """Where the longest one before `stop` starts and stops."""
        best, first = (0, 0), 0
        for start in range(0, stop, _CHUNK):
            for part in self.stretches(start, min(start + _CHUNK, stop)):
                first = part.start if part.after_gap else first
                best = max(best, (first, part.start + len(part.d)), key=lambda span: span[1] - span[0])
        return best

    def _breaks_in(self, start: int, stop: int) -> np.ndarray:
        """Counted from `start`."""
        return self._broken[slice(*np.searchsorted(self._broken, [start, stop]))] - start

    def _compared(self, x: Track, d: Track) -> Iterator[Notice]:
        x_file, d_file = _source(x), _source(d)
        x_rows, d_rows = (track.end_row + sum(filter(None, track.breaks.values())) for track in (x, d))
        if x_rows != d_rows and x.end_row != d.end_row:
            detail = f"{x_file} has {x.end_row} samples and {d_file} has {d.end_row}. The longer was cut."
            yield Notice("unequal_lengths", detail)
        if x.timing.start_s is not None and d.timing.start_s is not None and self.sample_rate:
            lag = (d.timing.start_s - x.timing.start_s) * self.sample_rate - (d.first_row - x.first_row)
            if abs(lag) > 0.5:
                detail = f"{d_file} starts {lag:+.6g} samples from {x_file}. Their rows were paired in order."
                yield Notice("unequal_starts", detail)


def _source(track: Track) -> str:
    return track.selection.table.source


def _unequal_scales(columns: list[Column]) -> list[Notice]:
    """A gain is unchanged if x and d are scaled alike."""
    if len({column.scale for column in columns}) == 1:
        return []
    scaled = next(column for column in columns if column.scale != 1)
    detail = (
        f"{scaled} holds integers, which were divided by {1 / scaled.scale:g}, so the gain is per full scale "
        "and not per count. To keep the counts, save them as floats."
    )
    return [Notice("scaled_integers", detail)]


def _require_same_rate(first: Track, other: Track, tolerance: float) -> None:
    if not math.isclose(first.timing.rate or 0, other.timing.rate or 0, rel_tol=tolerance):
        raise RecordingError(
            "unequal_rates",
            f"{_source(first)} is sampled at {first.timing.rate:g} Hz and {_source(other)} at "
            f"{other.timing.rate:g} Hz. Resample one to the other's rate",
        )
