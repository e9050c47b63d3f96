"""The rows of one file or of two side by side, as stretches that have no break within them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tapwise.recordings.breaks import Breaks
from tapwise.recordings.spool import Spool
from tapwise.recordings.table import RecordingError
from tapwise.recordings.track import Track


class Piece(NamedTuple):
    sources: tuple[tuple[Spool, int], ...]  # each with the row at which the piece begins there
    rows: int
    lost: int | None  # samples, since the piece before; None if a run begins

    def read(self, start: int, stop: int) -> np.ndarray:
        stop = min(stop, self.rows)
        return np.hstack([spool.read(first + start, first + stop) for spool, first in self.sources])


class _Span(NamedTuple):
    run: int
    start: int  # in samples of that run, lost ones included
    stop: int
    row: int  # of the spool


def pieces_of(tracks: list[Track]) -> list[Piece]:
    """What the tracks have in common. Where each has a clock, a gap in one leaves out the other's rows."""
    spans = [list(_spans(*each)) for each in zip(tracks, _agreed(tracks), strict=True)]
    pieces: list[Piece] = []
    at, last = [0] * len(tracks), (-1, 0)
    while all(index < len(own) for index, own in zip(at, spans, strict=True)):
        now = [own[index] for index, own in zip(at, spans, strict=True)]
        run, start, stop = now[0].run, max(span.start for span in now), min(span.stop for span in now)
        if start < stop and all(span.run == run for span in now):
            sources = tuple((t.spool, s.row + start - s.start) for t, s in zip(tracks, now, strict=True))
            pieces.append(Piece(sources, stop - start, start - last[1] if run == last[0] else None))
            last = run, stop
        at[min(range(len(now)), key=lambda k: (now[k].run, now[k].stop))] += 1
    return pieces


def _agreed(tracks: list[Track]) -> list[Breaks]:
    """Each track's breaks, by the table's rows. Rows that no clock tells apart share all of them."""
    own = [{track.first_row + row: lost for row, lost in track.breaks.items()} for track in tracks]
    if len(tracks) == 1:
        return own
    x_file, d_file = (track.selection.table.source for track in tracks)
    if all(track.selection.clock for track in tracks) and own[0].keys() != own[1].keys():
        if len({list(breaks.values()).count(None) for breaks in own}) > 1:
            raise RecordingError(
                "unequal_runs", f"{x_file} and {d_file} hold different numbers of runs. Pick one with --rows"
            )
        return own
    if any(track.has_text for track in tracks) and tracks[0].end_row != tracks[1].end_row:
        raise RecordingError(
            "hole",
            f"{x_file} and {d_file} differ in length, and there is text among the rows, so which rows belong "
            "together cannot be told. Take the text out, or pick the rows before it with --rows",
        )
    shared = own[1] | own[0] | {row: None for row, lost in own[1].items() if lost is None}
    return [dict(sorted(shared.items()))] * 2


def _spans(track: Track, breaks: Breaks) -> Iterator[_Span]:
    run, shift = 0, 0  # from the table's row to the sample
    for row, following in pairwise([0, *breaks, max([track.end_row, *breaks])]):
        if (lost := breaks.get(row, 0)) is None:
            run, shift = run + 1, -row
        else:
            shift += lost
        remarks = max(0, -(breaks.get(following) or 0)) if following > row else 0
        start, stop = max(row, track.first_row), min(following - remarks, track.end_row)
        if start < stop:
            yield _Span(run, start + shift, stop + shift, start - track.first_row)
