"""Which rows of a live table do not follow on from the row before, and how many were lost between."""

import math

import numpy as np

from tapwise.recordings.selection import Selection
from tapwise.recordings.table import Block, Divider
from tapwise.recordings.titles import is_titled_time

_WRAPS = (2**8, 2**16, 2**32)  # at which a counter starts again
Seam = tuple[str, int | None]  # the cause, and the samples lost if that is known


class Seams:
    def __init__(self, selection: Selection) -> None:
        self._table, self._clock, self._run = selection.table, selection.clock, selection.run
        self._counter = _counter_of(selection)
        self._last = np.full(len(self._table.columns), np.nan)

    @property
    def sees_every_loss(self) -> bool:
        return self._counter is not None or bool(self._clock and self._clock.pace.even)

    def among(self, block: Block) -> dict[int, Seam]:
        """By row, for the next usable rows."""
        values, clock = block.values.real, self._clock
        steps = np.diff(values, axis=0, prepend=[self._last])
        self._last = values[-1]
        seams: dict[int, Seam] = {}
        for row, place in enumerate(block.places.tolist() if block.dividers else []):
            divider = block.dividers.get(place)
            if divider and (divider is Divider.RUN or not self.sees_every_loss):
                seams[row] = divider.value, None
        if self._run is not None:
            changes = np.flatnonzero(np.abs(steps[:, self._run]) > 0).tolist()
            seams |= dict.fromkeys(changes, (Divider.RUN.value, None))
        if clock and clock.index != self._counter:
            for row in np.flatnonzero(clock.follow(block)).tolist():
                step, usual = steps[row, clock.index], clock.pace.usual
                lost = round(step / usual) - 1 if 0 < step / usual < math.inf else None
                seams[row] = f"{clock} steps by {clock.span(step)}, and not by {clock.span(usual)}", lost
        if self._counter is not None:
            counts = steps[:, self._counter]
            for row in np.flatnonzero(np.isfinite(counts) & ~np.isin(1 - counts, (0, *_WRAPS))).tolist():
                cause = f"{self._table.columns[self._counter]} steps by {counts[row]:.0f}"
                seams[row] = cause, int(counts[row]) - 1 if counts[row] > 0 else None
        return seams


def _counter_of(selection: Selection) -> int | None:
    """A column that numbers the rows, and so shows a loss that a jittery clock would hide."""
    head = selection.table.peek().values.real
    signals = {index for signal in selection.signals for index in signal}
    for index, column in enumerate(selection.table.columns):
        steps = np.diff(head[np.isfinite(head[:, index]), index])
        if (
            index not in signals
            and not is_titled_time(column)
            and len(steps) > 1
            and np.mean(steps == 1) > 0.8
        ):
            return index
    return None
