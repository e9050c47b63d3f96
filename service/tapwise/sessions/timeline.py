"""A filter together with the way back: its checkpoints, and the journal of changes between them. No I/O.

base ───────── acked ───────── position ───────── furthest
stored; a resume returns here   the live filter    where it stood before a replay took it back
"""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from tapwise.filters import Filter, FilterError, FilterState
from tapwise.filters.samples import NARROW
from tapwise_client.wire import Block, Result

from .errors import Refusal

# An update looks this far past the taps, through the filter that whitens its signals.
_WHITENED = 8


class Checkpoint(NamedTuple):
    state: FilterState
    changes: int  # how many of the session's changes it has had
    updates: int
    clear_at: int = 0  # until this position, the filter still holds samples from before a gap

    @property
    def position(self) -> int:
        return self.state.position


class Entry(NamedTuple):
    """The session's `number`th change: a reset, or new `params` and `adapt`."""

    number: int
    position: int
    reset: bool
    params: dict[str, Any] | None
    adapt: bool | None


class Saved(NamedTuple):
    """All that is needed to stand at `latest`, or to get there again from `base`."""

    base: Checkpoint
    latest: Checkpoint
    journal: tuple[Entry, ...]


class Timeline:
    def __init__(self, saved: Saved, acked: int | None = None) -> None:
        self._clear_at = 0
        self._stand_at(saved.latest)
        self._base = saved.base
        self._journal = saved.journal
        self.acked = saved.base.position if acked is None else acked
        self._furthest: Checkpoint | None = None
        self._unacked: Checkpoint | None = None  # the next base, once `acked` reaches it
        self._next_base: Checkpoint | None = None

    @classmethod
    def starting_at(cls, state: FilterState, updates: int = 0) -> Self:
        first = Checkpoint(state, 0, updates)
        return cls(Saved(first, first, ()))

    def fork(self) -> Self:
        """A copy to try an operation on. It stands at the furthest position, whatever replay is under way."""
        return type(self)(Saved(self._base, self._furthest or self._now(), self._journal), self.acked)

    @property
    def durable(self) -> int:
        return self._base.position

    @property
    def rewound(self) -> bool:
        return self._furthest is not None

    @property
    def furthest_position(self) -> int:
        return (self._furthest or self.filter).position

    @property
    def replaying(self) -> bool:
        return self.rewound or self.filter.position < self.acked

    def check_order(self, block: Block) -> None:
        position = self.filter.position
        if block.start is not None and block.start != position:
            fault = "a gap" if block.start > position else "a repeat"
            raise Refusal("out_of_order", f"{fault}: start is {block.start}, but the position is {position}")
        if block.acked is not None and block.acked > position and block.acked > self.acked:
            raise Refusal("bad_frame", f"acked is {block.acked}, but results exist only before {position}")

    def process(self, block: Block) -> Result:
        result = self._filter(block) if self._furthest is None else self._replay(block, self._furthest)
        acked = result.start if block.acked is None else block.acked
        if acked > self.acked:
            self.acked = acked
        if block.d.dtype in NARROW:
            result.error = result.error.astype(np.complex64 if result.error.dtype.kind == "c" else np.float32)
        return result

    def mark(self) -> None:
        """Propose the present state as the next base, unless an earlier one still waits for `acked`."""
        if self._unacked is None:
            self._unacked = self._now()

    def mark_acknowledged(self) -> bool:
        """Whether `acked` has just reached the mark, so that a save would move `durable`."""
        if self._unacked is None or self._unacked.position > self.acked:
            return False
        self._next_base, self._unacked = self._unacked, None
        return True

    def change(
        self, reset: bool = False, params: dict[str, Any] | None = None, adapt: bool | None = None
    ) -> None:
        entry = Entry(self._changes + 1, self.filter.position, reset, params, adapt)
        self._apply(entry)
        self._journal += (entry,)

    def commit(self) -> None:
        """Give up the way back: the next save makes the present state the base."""
        self.acked = self.filter.position

    def rewind(self, acked: int) -> None:
        """Stand at or before `acked`, for a producer that holds the results up to there."""
        if acked < self.durable:
            raise Refusal(
                "cannot_resume", f"cannot go back to {acked}: the oldest checkpoint is at {self.durable}"
            )
        self.acked = acked
        if self.filter.position > acked:
            self._furthest = self._now()
            self._stand_at(self._base)
            self._apply_due()

    def to_save(self) -> Saved:
        now = self._now()
        base = now if now.position <= self.acked else self._next_base or self._base
        journal = tuple(entry for entry in self._journal if entry.number > base.changes)
        return Saved(base, self._furthest or now, journal)

    def saved(self, saved: Saved) -> None:
        """Take note that the store holds `saved`."""
        self._base, self._journal = saved.base, saved.journal
        if self._unacked is not None and self._unacked.position <= self.durable:
            self._unacked = None
        if self._next_base is not None and self._next_base.position <= self.durable:
            self._next_base = None

    def _filter(self, block: Block) -> Result:
        if block.after_gap or self.filter.position < self._clear_at:
            return self._filter_after_gap(block)
        return self._filter_whole(block)

    def _filter_after_gap(self, block: Block) -> Result:
        """Nothing is learned until the samples from before the gap have left the filter."""
        filter, clear_at = self.filter, self._clear_at
        if block.after_gap and filter.position and len(block.d):
            reach = filter.settings.taps + filter.settings.params.get("order", 0) + _WHITENED
            clear_at = filter.position + filter.delay + filter.latency + reach
        frozen = clear_at - filter.position
        if 0 < frozen < len(block.d):
            before = self._now()
            try:
                first = self._filter_whole(replace(_piece(block, 0, frozen), adapt=False))
                result = Result.join([first, self._filter_whole(_piece(block, frozen, len(block.d)))])
            except FilterError:
                self._stand_at(before)
                raise
        else:
            result = self._filter_whole(replace(block, adapt=block.adapt and frozen <= 0))
        self._clear_at = clear_at
        return result

    def _filter_whole(self, block: Block) -> Result:
        start = self.filter.position
        error, updated, updates, alpha, gamma, *traces = self.filter.process(
            block.x, block.d, trace=block.trace, adapt=block.adapt
        )
        self.updates += updates
        weights = self.filter.weights if block.weights else None
        return Result(
            start, self._base.state.position, error, updated, updates, alpha, gamma, weights, *traces
        )

    def _replay(self, block: Block, furthest: Checkpoint) -> Result:
        """Filter a block in pieces, cut where the journal has a change."""
        start, length = self.filter.position, len(block.d)
        cuts = sorted(
            {entry.position - start for entry in self._journal if 0 < entry.position - start < length}
        )
        before = self._now() if cuts else None
        results = []
        try:
            for low, high in zip([0, *cuts], [*cuts, length], strict=True):
                results.append(self._filter(_piece(block, low, high)))
                self._apply_due()
        except FilterError:
            if before is not None:
                self._stand_at(before)
            raise
        if self.filter.position >= furthest.position:
            self._furthest = None
        return Result.join(results)

    def _apply_due(self) -> None:
        for entry in self._journal:
            if entry.number > self._changes and entry.position == self.filter.position:
                self._apply(entry)

    def _apply(self, entry: Entry) -> None:
        if entry.reset:
            self.filter.reset()
        else:
            self.filter.change(params=entry.params, adapt=entry.adapt)
        self._changes = entry.number

    def _now(self) -> Checkpoint:
        return Checkpoint(self.filter.snapshot(), self._changes, self.updates, self._clear_at)

    def _stand_at(self, checkpoint: Checkpoint) -> None:
        self.filter = Filter.restore(checkpoint.state)
        self._changes = checkpoint.changes
        self.updates = checkpoint.updates
        self._clear_at = checkpoint.clear_at


def _piece(block: Block, start: int, stop: int) -> Block:
    x, d = block.x[..., start:stop], block.d[start:stop]
    return replace(block, x=x, d=d, after_gap=block.after_gap and not start)
