"""A loaded session: its filter, what is known about it, and the writes that keep the store in step."""

import asyncio
import math
import random
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from tapwise.filters import Filter, cost
from tapwise.store import Row, StoreError, Version
from tapwise.store.gateway import Gateway
from tapwise_client.wire import Block, Result

from . import record, tokens
from .errors import Refusal, Superseded, revoked
from .evidence import KeptEvidence, Unsaved
from .health.keeper import Keeper
from .limits import Limits
from .meter import Meter
from .monitor import Monitor
from .record import Json, Profile, Record
from .timeline import Saved, Timeline

if TYPE_CHECKING:
    from .fitter import Fitter

CHECKPOINT_INTERVAL_S = 0.5
# Many streams share out this many checkpoints a second, as each costs as much as ten blocks. Their clients
# keep more samples for replay meanwhile, and lose none.
_CHECKPOINTS_PER_S, _LONGEST_INTERVAL_S = 50, 2.0
_CHECKPOINT_BYTES = 16 << 20  # of blocks, so that a fast producer's replay buffer stays small
_BLOCK_OVERHEAD_BYTES = 512
# About 2 ms if every sample updates, and a fraction of that once converged. A hop to a thread would cost
# a block below this as much as its filtering does.
_INLINE_WORK = 20_000_000
_INLINE_STATE_BYTES = 512 << 10

T = TypeVar("T")


class Context(NamedTuple):
    """What the sessions of one server share."""

    gateway: Gateway
    limits: Limits
    meter: Meter
    workers: ThreadPoolExecutor
    watch_thread: ThreadPoolExecutor
    check_thread: ThreadPoolExecutor
    fitter: "Fitter"
    active: "set[Session]"  # those that need upkeep
    forget: "Callable[[Session], None]"

    @property
    def checkpoint_interval_s(self) -> float:
        if self.gateway.store.shared:  # replicas tell a live producer by its writes
            return CHECKPOINT_INTERVAL_S
        return min(max(CHECKPOINT_INTERVAL_S, self.meter.sockets / _CHECKPOINTS_PER_S), _LONGEST_INTERVAL_S)


class Producer(NamedTuple):
    """The attached socket. `dismiss` closes it."""

    token: str | None
    dismiss: Callable[[Refusal], None]


@dataclass
class Draft:
    """What a session would become. It takes effect only once the store has it."""

    profile: Profile
    timeline: Timeline
    evidence: KeptEvidence


class Session:
    def __init__(
        self, context: Context, profile: Profile, timeline: Timeline, version: Version, stored: Record | None
    ) -> None:
        self.context = context
        self.profile = profile
        self.timeline = timeline
        self.version = version
        self.cost = cost(timeline.filter.settings)
        self.monitor = Monitor(timeline.filter.settings, stored and stored.description)
        self.evidence = KeptEvidence(profile.id, timeline.filter.settings, context.gateway)
        self.health = Keeper(self, stored and stored.health)
        self.evidence.listener = self.health.take
        self.producer: Producer | None = None
        # Whether this replica holds the stored epoch. If not, this is a copy for reading.
        self.owned = not context.gateway.store.shared
        self.dropped = False
        self.resume_deadline = -math.inf  # until when changes wait for the producer
        self.used_at = stored.used_at if stored else time.time()
        self.touched_at = self.saved_at = self.sampled_at = time.monotonic()
        self.unsaved_since: float | None = None
        self.saving_since: float | None = None  # the age of what the write under way holds
        self.lock = asyncio.Lock()  # of the filter, which a thread may be using
        self._write_lock = asyncio.Lock()  # taken first
        self._saver: asyncio.Task[None] | None = None
        self._save_again = False
        self.save_fault: StoreError | None = None
        # Each session has its own beat, or streams that start together would all be written at once.
        self._mark_due_at = time.monotonic() + random.uniform(0, CHECKPOINT_INTERVAL_S)
        self._bytes_since_mark = 0
        self._largest_block = context.limits.samples_per_block(self.cost)
        self._largest_inline_block = int(_INLINE_WORK / self.cost.work_per_sample)

    @property
    def id(self) -> str:
        return self.profile.id

    @property
    def busy(self) -> bool:
        writing = self.unsaved_since is not None or self._write_lock.locked()
        return self.producer is not None or writing or self.health.busy

    @property
    def state(self) -> str:
        if self.producer is not None:
            return "resuming" if self.timeline.replaying else "streaming"
        if not self.owned:
            return "streaming" if self.profile.producer_ahead and record.is_recent(self.used_at) else "idle"
        return (
            "resuming" if self.profile.producer_ahead and time.monotonic() < self.resume_deadline else "idle"
        )

    def require_grant(self, token: str | None) -> None:
        """A session's token may have been revoked since the gate let it in. None stands for the owner."""
        if token is not None and tokens.find(self.profile.grants, token) is None:
            raise revoked()

    async def open_for_samples(self) -> None:
        """Read all that samples add to. Call it in a transaction."""
        position = self.timeline.filter.position
        await self.evidence.open(position)
        await self.health.open(for_samples=True)
        self.monitor.recall(position, self.evidence.latest)

    # Blocks

    def check(self, block: Block) -> None:
        if len(block.d) > self._largest_block:
            by_work = self._largest_block < self.context.limits.max_block_samples
            raise Refusal(
                "too_large",
                f"a block of {len(block.d)} samples is over the limit of {self._largest_block}"
                + (", set by the work that this filter takes" if by_work else ""),
            )

    def runs_inline(self, block: Block) -> bool:
        """Whether `process` may be called on the event loop now."""
        return len(block.d) <= self._largest_inline_block and not (self.lock.locked() or self.health.behind)

    def process(self, block: Block, now: float) -> Result:
        """Call `account` next, once the answer is on its way."""
        self._before(block, now)
        return self.timeline.process(block)

    async def process_aside(self, block: Block, producer: Producer) -> Result:
        if self.health.behind:
            await self.health.watched()
        async with self.lock:
            if self.producer is not producer:
                raise Superseded
            self._before(block, time.monotonic())
            return await self.on_thread(self.timeline.process, block)

    async def on_thread(self, function: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self.context.workers, function, *arguments)

    def observe(self, block: Block, result: Result, now: float) -> None:
        """Count a processed block."""
        if samples := len(block.d):
            self.monitor.window.add(block.x, block.d, result.error, result.updated)
            meter, self.sampled_at = self.context.meter, now
            meter.samples += samples
            meter.updates += result.updates
            if self.unsaved_since is None:
                self.unsaved_since = now

    def _before(self, block: Block, now: float) -> None:
        self.timeline.check_order(block)
        self.check(block)
        if now >= self._mark_due_at or self._bytes_since_mark >= _CHECKPOINT_BYTES:
            self._mark_due_at = now + self.context.checkpoint_interval_s * random.uniform(0.8, 1)
            self._bytes_since_mark = 0
            self.timeline.mark()

    def account(self, block: Block, result: Result, now: float) -> None:
        """Count a streamed block, and start a checkpoint if one is due."""
        self.observe(block, result, now)
        self.evidence.add(result.start, block, now)
        self._bytes_since_mark += block.x.nbytes + block.d.nbytes + _BLOCK_OVERHEAD_BYTES
        timeline = self.timeline
        if timeline.mark_acknowledged():
            self.save_soon()
        elif not len(block.d) and timeline.durable < result.start <= timeline.acked:
            # The producer is waiting for `durable`. It polls, so a save under way is left to finish.
            self.save_soon(again=False)

    # Reading

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[Filter]:
        """The filter, between blocks."""
        async with self.lock:
            yield self.timeline.filter

    async def describe(self, warnings_age_s: float = 0.0) -> Json:
        if not warnings_age_s:
            await self.health.watched()
        await self.refresh_warnings(warnings_age_s)
        async with self.lock:
            return self.description()

    def description(self) -> Json:
        """The session's JSON, for a caller that is `reading` or has just left a transaction."""
        self.monitor.measure(self.timeline.filter.position)
        description = self._describe(self.profile, self.timeline)
        if description["state"] == "idle" and not self.monitor.window.length:
            description["stats"]["samples_per_s"] = 0.0
        if self.save_fault is not None:
            detail = f"Checkpoints are failing, so `durable` stands still: {self.save_fault.public_detail}"
            description["warnings"] = [*description["warnings"], {"code": "store_failing", "detail": detail}]
        return description

    async def refresh_warnings(self, max_age_s: float) -> None:
        await self.monitor.diagnosed()
        async with self.lock:
            self.monitor.diagnose_if_due(self.timeline.filter, max_age_s, self.profile.created_at)
        await self.monitor.diagnosed()

    def _describe(self, profile: Profile, timeline: Timeline) -> Json:
        filter = timeline.filter
        self.health.note_arrival()
        live = {
            "position": filter.position,
            "durable": timeline.durable,
            "latency": filter.latency,
            "state": self.state,
            "stats": self.monitor.stats(filter, timeline.updates),
            "warnings": self.monitor.warnings,
            **self.health.status.fields(self.monitor.warnings),
        }
        return record.describe(profile, filter.settings, live)

    # Writing

    @asynccontextmanager
    async def settled(self) -> AsyncIterator[None]:
        """No write is under way, and no block."""
        async with self._write_lock, self.lock:
            yield

    @asynccontextmanager
    async def transaction(self, fork: bool = False) -> AsyncIterator[Draft]:
        """Change a draft, which is stored and then becomes the session. On any error nothing has changed.

        The draft's timeline may be changed only with `fork`, and its evidence only by replacing it.
        """
        async with self.settled():
            timeline = await self.on_thread(self.timeline.fork) if fork else self.timeline
            draft = Draft(self.profile, timeline, self.evidence)
            yield draft
            saved = draft.timeline.to_save()
            contents = Record(
                draft.profile,
                saved,
                self._describe_saved(draft, saved),
                time.time(),
                self.health.status.dump(),
            )
            await self._write(
                contents, None if draft.evidence is self.evidence else draft.evidence.unsaved(True)
            )
            draft.timeline.saved(saved)
            self.profile, self.timeline, self.used_at = draft.profile, draft.timeline, time.time()
            self.evidence = draft.evidence
            self.evidence.listener = self.health.take

    def save_soon(self, again: bool = True) -> "asyncio.Task[None]":
        """Checkpoint in the background. With `again`, one that is under way is followed by another."""
        self.mark_unsaved()
        if self._saver is None:
            self._saver = asyncio.create_task(self._keep_saving())
        elif again:
            self._save_again = True
        return self._saver

    def mark_unsaved(self) -> None:
        if self.unsaved_since is None:
            self.unsaved_since = time.monotonic()
        if not self.dropped:
            self.context.active.add(self)

    def drop(self, cause: Refusal) -> None:
        """This copy is finished: deleted, moved to another replica, or unloaded."""
        self.dropped = True
        self.health.close()
        self.context.forget(self)
        if self.producer is not None:
            self.producer.dismiss(cause)
            self.producer = None

    async def _keep_saving(self) -> None:
        try:
            self._save_again = True
            while self._save_again and not self.dropped:
                self._save_again = False
                if self.producer is None:
                    await self.health.watched()
                    await self.refresh_warnings(0.0)
                    if self.owned and self.health.is_open:
                        self.health.tend()
                await self._save()
        except (StoreError, Superseded):
            pass  # upkeep tries again, unless the session was dropped
        finally:
            self._saver = None

    async def _save(self) -> None:
        async with self._write_lock:
            async with self.lock:
                if self.producer is not None:
                    self.used_at = time.time()
                elif self.timeline.rewound:  # the producer left in mid-replay
                    self.timeline = await self.on_thread(self.timeline.fork)
                saved = self.timeline.to_save()
                description = self._describe_saved(Draft(self.profile, self.timeline, self.evidence), saved)
                unsaved_since, self.unsaved_since = self.unsaved_since, None
                self.saving_since = unsaved_since
                # With nothing left unacknowledged, the producer has paused to wait for `durable`.
                awaited = self.producer is None or saved.base is saved.latest
                pages = self.evidence.unsaved(awaited)
            try:
                await self._write(
                    Record(self.profile, saved, description, self.used_at, self.health.status.dump()),
                    pages,
                    awaited,
                )
            except StoreError:
                self.unsaved_since = unsaved_since
                raise
            finally:
                self.saving_since = None
            self.timeline.saved(saved)

    def _describe_saved(self, draft: Draft, saved: Saved) -> Json:
        if self.producer is None:  # a stream's figures are renewed by upkeep, and need no more than that
            self.monitor.measure(self.timeline.filter.position)
        description = self._describe(draft.profile, draft.timeline)
        state = "streaming" if draft.profile.producer_ahead else "idle"
        return description | {
            "position": saved.latest.position,
            "durable": saved.base.position,
            "state": state,
        }

    async def _write(self, contents: Record, pages: Unsaved | None, awaited: bool = True) -> None:
        """Store `contents`, taking a new epoch if the session is another replica's."""
        if self.dropped:
            raise Superseded
        seen = self.version
        version = Version(seen.epoch + (not self.owned or seen.epoch == 0), seen.revision + 1)
        large = self.cost.state_bytes > _INLINE_STATE_BYTES
        summary, body = await self.on_thread(record.encode, contents) if large else record.encode(contents)
        expires_at = contents.expires_at(self.context.limits.resume_timeout)
        notes = dict(self.health.notes.unsaved)
        row = Row(self.id, version, expires_at, summary, body, pages and pages.pieces, notes)
        try:
            taken = await self.context.gateway.write(row, seen.epoch, awaited)
        except StoreError as fault:
            self.context.meter.checkpoint_failures += 1
            if pages:
                self.evidence.doubt_store()
            if self.owned and seen.epoch:
                # The write may have landed all the same. The next one must outrank it, and put things right.
                self.version, self.save_fault = version, fault
                self.mark_unsaved()
            raise
        finally:
            self.saved_at = time.monotonic()
        if not taken:
            self.drop(Superseded())
            raise Superseded
        self.context.meter.checkpoints += 1
        self.health.notes.saved(notes)
        if pages:
            pages.confirm()
        self.version, self.owned, self.save_fault = version, True, None
