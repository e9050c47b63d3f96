"""A session's evidence for its model, kept in step with the store: format 2's pieces.

Each full page is one piece, written once. An open page is cut into parts, so that a slow instrument writes
little. The piece "index" holds the layout, the positions and any seams. All are written with the session's
row, and so under its epoch.
"""

import copy
import logging
import random
import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from tapwise.filters import FilterSettings
from tapwise.filters.samples import INT16_SCALE
from tapwise.models.evidence import Evidence, Layout
from tapwise.store import Pieces, StoreError, envelope
from tapwise.store.gateway import Gateway
from tapwise_client.wire import Block

_log = logging.getLogger("tapwise.sessions")
_INDEX = "index"
# The open page is stored in parts of this size. Smaller ones rewrite fewer bytes, in more pieces.
_PART_SAMPLES = 256
# A stream that keeps moving writes its evidence at this rate at the most, after a first burst. So a crash
# leaves a hole of some seconds in a fast stream's evidence, and none in a slow one's.
_BYTES_PER_S, _BURST_BYTES = 16 << 10, 192 << 10
_PAUSE_S = 1.0
# Code that runs once in many blocks runs cold, so it is given much to do. The monitor holds these blocks too.
_WAITING_SAMPLES, _WAITING_BLOCKS = 16_384, 128


class Unsaved(NamedTuple):
    pieces: Pieces
    confirm: Callable[[], None]  # once the store has them


class KeptEvidence:
    """In memory while samples come, and otherwise in the store alone."""

    def __init__(self, session_id: str, settings: FilterSettings, gateway: Gateway) -> None:
        self._id, self._gateway = session_id, gateway
        delay = settings.delay if isinstance(settings.delay, int) else 0
        self._layout = Layout.for_stream(settings.inputs, settings.complex, settings.taps, delay)
        self._evidence: Evidence | None = None
        # Is given the samples as they are taken in: their position, their rows, and when their blocks came.
        self.listener: Callable[[int, np.ndarray, list[float]], None] | None = None
        self._waiting: list[Block] = []
        self._arrivals: list[float] = []
        self._batch = random.randint(
            1, _WAITING_SAMPLES
        )  # or streams that start together would copy together
        self._start = self._end = 0  # of those
        self._form: tuple[np.dtype, int] | None = None
        self._stored: dict[str, int] = {}  # the samples in each piece that the store holds
        self._stored_span: tuple[int, int] | None = None
        self._credit, self._credit_at = _BURST_BYTES * random.uniform(0.75, 1), time.monotonic()
        self._seen_end, self._seen_at = 0, 0.0

    @property
    def span(self) -> tuple[int, int] | None:
        """The first and the last position, which name what the evidence holds; None until it is read."""
        return self._stored_span if self._live is None else (self._live.start, self._live.end)

    async def open(self, position: int) -> None:
        """Make ready for `add`. If nothing is stored, the evidence begins at `position`."""
        if self._live is None:
            self._evidence, self._stored = await self._read(position)
            self._stored_span = self.span

    def add(self, position: int, block: Block, now: float) -> None:
        """Blocks wait, as references, to be copied together."""
        if not len(block.d):
            return
        if block.after_gap or position != self._end or (block.d.dtype, block.x.ndim) != self._form:
            self.flush()
            self._start, self._form = position, (block.d.dtype, block.x.ndim)
        self._waiting.append(block)
        self._arrivals.append(now)
        self._end = position + len(block.d)
        if self._end - self._start >= self._batch or len(self._waiting) >= _WAITING_BLOCKS:
            self._batch = random.randint(_WAITING_SAMPLES * 3 // 4, _WAITING_SAMPLES)
            self.flush()

    def with_block(self, position: int, block: Block) -> Self:
        assert self._live is not None
        twin = self._twin()
        twin._evidence = self._live.copy()
        twin.add(position, block, 0.0)
        twin.flush()
        return twin

    def emptied(self, position: int) -> Self:
        twin = self._twin()
        twin._evidence = Evidence(self._layout, position)
        twin.doubt_store()
        return twin

    async def snapshot(self, position: int) -> Evidence:
        """A copy that no later sample changes."""
        if self._live is not None:
            return self._live.copy()
        evidence, _ = await self._read(position)
        if self._live is None:
            self._stored_span = evidence.start, evidence.end
        return evidence

    def latest(self, count: int) -> tuple[int, np.ndarray] | None:
        """The position and the rows of up to that many of the latest samples."""
        stretches = next(self._live.levels())[1] if self._live is not None else []
        if not stretches or not (rows := stretches[-1][1][:, -count:]).size:
            return None
        return stretches[-1][0] + stretches[-1][1].shape[1] - rows.shape[1], rows.copy()

    def flush_older(self, than: float) -> None:
        if self._arrivals and self._arrivals[0] < than:
            self.flush()

    def overdue(self) -> bool:
        """Whether the stream has paused with evidence unsaved."""
        if self._evidence is None or (not self._waiting and self.span == self._stored_span):
            return False
        if self._end != self._seen_end:
            self._seen_end, self._seen_at = self._end, time.monotonic()
        return time.monotonic() - self._seen_at > _PAUSE_S

    def unsaved(self, urgent: bool) -> Unsaved | None:
        """What to write with the next checkpoint, if anything. Unless it is `urgent`, it waits its turn."""
        now = time.monotonic()
        self._credit, self._credit_at = self._credit + (now - self._credit_at) * _BYTES_PER_S, now
        if self._credit < 0 and not (urgent or self.overdue()):
            return None
        span, live = self.span, self._live
        if live is None or span == self._stored_span:
            return None
        parts = _parts(live)
        fresh = {name: part for name, part in parts.items() if self._stored.get(name) != part.shape[1]}
        self._credit = min(self._credit, _BURST_BYTES) - (
            0 if urgent else sum(p.nbytes for p in fresh.values())
        )
        written = {name: envelope.seal({}, {"rows": part}) for name, part in fresh.items()}
        written[_INDEX] = envelope.seal(
            {"layout": live.layout._asdict(), "start": live.start, "end": live.end, "seams": live.seams}
        )
        lengths = {name: part.shape[1] for name, part in parts.items()}

        def confirm() -> None:
            self._stored, self._stored_span = lengths, span

        return Unsaved(Pieces(written, frozenset(parts.keys() - fresh.keys())), confirm)

    def doubt_store(self) -> None:
        """A write failed, and may have landed all the same. The next one writes everything."""
        self._stored, self._stored_span = {}, None

    def rest(self) -> None:
        if self.span == self._stored_span:
            self._evidence, self._stored = None, {}

    @property
    def _live(self) -> Evidence | None:
        self.flush()
        return self._evidence

    def _twin(self) -> Self:
        self.flush()
        twin = copy.copy(self)
        twin._waiting, twin._arrivals, twin.listener = [], [], None
        return twin

    def flush(self) -> None:
        if not (blocks := self._waiting):
            return
        assert self._evidence is not None
        rows, start, arrivals = rows_of(blocks), self._start, self._arrivals
        self._waiting, self._arrivals, self._start = [], [], self._end
        rows = rows.astype(np.result_type(rows, np.complex64), copy=False) if self._layout.complex else rows
        if blocks[0].after_gap:
            self._evidence.begin_run(start)
        self._evidence.add(start, rows[:-1], rows[-1])
        if self.listener is not None:
            self.listener(start, for_watch(rows, blocks[0]), arrivals)

    async def _read(self, position: int) -> tuple[Evidence, dict[str, int]]:
        return await self._gateway.call(lambda: self._decode(self._gateway.store.pieces(self._id), position))

    def _decode(self, pieces: dict[str, bytes], position: int) -> tuple[Evidence, dict[str, int]]:
        if pieces:
            try:
                index, _ = envelope.unseal(pieces.pop(_INDEX))
                parts = {name: envelope.unseal(data)[1]["rows"] for name, data in pieces.items()}
                pages = defaultdict(list)
                for name in sorted(parts):
                    pages[name.partition("/")[0]].append(parts[name])
                whole = {name: np.hstack(each) for name, each in pages.items()}
                evidence = Evidence.from_pages(Layout(**index["layout"]), index["start"], index["end"], whole)
                evidence.seams = tuple((first, last) for first, last in index.get("seams", ()))
                return evidence, {name: part.shape[1] for name, part in parts.items()}
            except (StoreError, ValueError, LookupError, TypeError) as error:
                # The filter is whole, and must not be held up for what the stream will soon replace.
                _log.warning("The evidence for the model of session %s starts afresh: %s", self._id, error)
        return Evidence(self._layout, position), {}


def rows_of(blocks: list[Block]) -> np.ndarray:
    """A row for each input and one for d, of consecutive blocks of one type."""
    first = blocks[0]
    count, kind = sum(len(block.d) for block in blocks), first.d.dtype.kind
    rows = np.empty((first.x.size // len(first.d) + 1, count), np.result_type(first.d, np.float32))
    np.concatenate([block.x for block in blocks], -1, out=rows[0] if first.x.ndim == 1 else rows[:-1])
    np.concatenate([block.d for block in blocks], out=rows[-1])
    return rows * INT16_SCALE if kind == "i" else rows


def for_watch(rows: np.ndarray, first: Block) -> np.ndarray:
    """The change watch looks across no hole, so the first sample after a gap is shown to it as one."""
    if first.after_gap:
        rows = rows.copy()
        rows[:, 0] = np.nan
    return rows


def _parts(evidence: Evidence) -> dict[str, np.ndarray]:
    parts = {}
    for name, page, is_open in evidence.pages():
        if is_open:
            for start in range(0, page.shape[1], _PART_SAMPLES):
                parts[f"{name}/{start:06}"] = page[:, start : start + _PART_SAMPLES]
        else:
            parts[name] = page
    return parts
