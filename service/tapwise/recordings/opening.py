"""x and d from one file, from a file each, or from a file for each run."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from tapwise.recordings.arrangement import are_runs
from tapwise.recordings.formats import open_table
from tapwise.recordings.marks import held_over
from tapwise.recordings.recording import Recording
from tapwise.recordings.resampling import resampled
from tapwise.recordings.selection import Selection, select, survey
from tapwise.recordings.spool import Spool
from tapwise.recordings.table import Notice, ReadOptions, RecordingError, Table
from tapwise.recordings.titles import bare_name
from tapwise.recordings.track import Track, read_track


@contextmanager
def open_recording(
    *paths: str | PathLike[str],
    x: Sequence[str] = (),
    d: str | None = None,
    iq: bool = False,
    rows: slice = slice(None),
    resample: bool = False,
    hold: bool = False,
    runs: bool | None = None,
    missing: Sequence[float] | None = None,
    outputs: Sequence[str] = (),
    options: ReadOptions | None = None,
) -> Iterator[Recording]:
    """Reads and checks a recording, and holds it in a temporary file until the block ends.

    `x` and `d` pick columns by name, or else by number from 1. With `iq` each signal is that column and the
    next. `rows` counts each table's rows from 0. `resample` puts rows at uneven times on an even grid. `runs`
    says whether two files are runs, or x and d. `missing` are the numbers that mark a hole, if not the
    customary ones. No default takes one of the `outputs`, which are all that get a model, for x.
    With `hold`, an empty cell of x has the value above it.
    """
    files = [Path(path) for path in paths]
    inputs: list[str | None] = [*x] or [None]
    if runs is False and len(files) > 2:
        raise RecordingError("bad_option", f"{len(files)} files can only be runs, so leave out --no-runs")
    with ExitStack() as stack:
        reader = _Reader(stack, iq, rows, resample, hold, missing, options or ReadOptions())
        notices: list[Notice] = []
        if runs is None and len(files) > 2 and reader.are_pairs(files, [*inputs, d]):
            raise RecordingError(
                "too_few_signals",
                f"{files[0]} does not hold both x and d. If the files are each run's x and d, pass --runs",
            )
        if runs is None and len(files) == 2:
            with reader.table(files[0], inputs) as first, reader.table(files[1], [d]) as second:
                runs = are_runs([first, second], x, d, iq, notices)
        if (len(files) == 2 and not runs) or (runs and reader.are_pairs(files, [*inputs, d])):
            pairs = zip(files[::2], files[1::2], strict=True)
            tracks = [
                [reader.track(x_file, inputs, len(inputs)), reader.track(d_file, [d], 0)]
                for x_file, d_file in pairs
            ]
        else:
            tracks = [[reader.track(files[0], [*inputs, d], len(inputs), outputs)]]
            tracks += [[reader.track_like(file, tracks[0][0].selection)] for file in files[1:]]
        if len(tracks) > 1:
            hint = " To take x from the first and d from the second, pass --no-runs." * (len(files) == 2)
            detail = f"The {len(files)} files were fitted as {len(tracks)} runs of one system.{hint}"
            notices.append(Notice("several_runs", detail))
        yield Recording(tracks, notices)


@dataclass(frozen=True)
class _Reader:
    spools: ExitStack
    iq: bool
    rows: slice
    resample: bool
    hold: bool
    missing: Sequence[float] | None
    options: ReadOptions

    @contextmanager
    def table(self, path: Path, wanted: Sequence[str | None]) -> Iterator[Table]:
        channels = self.options.channels or len(wanted) * (2 if self.iq else 1)
        options = replace(self.options, channels=channels, wanted=tuple(wanted))
        # Columns that are not used may hold anything, so NumPy is kept quiet about them.
        with open_table(path, options) as table, np.errstate(all="ignore"):
            yield table

    def are_pairs(self, files: list[Path], wanted: Sequence[str | None]) -> bool:
        """Whether runs come as a file of x and a file of d each, since no file holds both."""
        if len(files) % 2:
            return False
        with self.table(files[0], wanted[:-1]) as table:
            signals = len(survey(table, set()).signals)
        return signals < len(wanted) * (2 if self.iq else 1) and not self.options.raw

    def track(
        self, path: Path, wanted: Sequence[str | None], inputs: int, besides: Sequence[str] = ()
    ) -> Track:
        with self.table(path, wanted) as table:
            chosen = select(table, wanted, iq=self.iq, missing=self.missing, besides=besides, look_ahead=True)
            return self._read(chosen, inputs)

    def track_like(self, path: Path, first: Selection) -> Track:
        """The same signals as in the first run: by name where they have one, as the order may differ."""
        names = [column.name for column in first.table.columns]
        wanted = [c.name if c.name and names.count(c.name) == 1 else str(c.number) for c in first.columns]
        with self.table(path, wanted) as table:
            _require_same_units(first, table)
            if not any(column.name for column in table.columns):
                wanted = [str(column.number) for column in first.columns]
            chosen = select(table, wanted, iq=len(first.signals[0]) == 2, missing=self.missing)
            return self._read(chosen, len(wanted) - 1)

    def _read(self, selection: Selection, inputs: int) -> Track:
        def new_spool() -> Spool:
            spool = Spool(len(selection.signals), complex if selection.complex else float)
            return self.spools.enter_context(closing(spool))

        if self.hold:
            columns = [index for signal in selection.signals[:inputs] for index in signal]
            selection.table.blocks = held_over(selection.table.blocks, columns)
        with closing(Spool(2, float)) as times:
            track = read_track(
                selection, self.rows, new_spool(), times, even=not self.resample, inputs=inputs
            )
            return resampled(track, times, new_spool()) if self.resample else track


def _require_same_units(first: Selection, table: Table) -> None:
    for column in first.columns:
        alike = [other for other in table.columns if bare_name(other) == bare_name(column)]
        if (
            column.unit
            and alike
            and all(other.unit.lower() not in ("", column.unit.lower()) for other in alike)
        ):
            raise RecordingError(
                "unequal_units",
                f"{first.table.source} has {column} in {column.unit}, and {table.source} in {alike[0].unit}. "
                "Runs need the same units, so convert one; if the files are x and d, pass --no-runs",
            )
