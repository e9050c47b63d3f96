"""A loaded session: its filter, what is known about it, and the locks that guard them.

`blocks` feeds it samples, `reading` describes it, and `writing` keeps the store in step with it.
"""

import asyncio
import math
import random
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from tapwise.filters import Filter, cost
from tapwise.store import StoreError, Version
from tapwise.store.gateway import Gateway

from . import record, tokens
from .errors import Refusal, revoked
from .evidence import KeptEvidence
from .health.keeper import Keeper
from .limits import Limits
from .meter import Meter
from .monitor import Monitor
from .record import Profile, Record
from .timeline import Timeline

if TYPE_CHECKING:
    from .fitter import Fitter

CHECKPOINT_INTERVAL_S = 0.5  # shorter leaves less to replay after a crash, and writes more often
# Many streams share out this many checkpoints a second, as each costs as much as ten blocks. Their clients
# keep more samples for replay meanwhile, and lose none.
_CHECKPOINTS_PER_S, _LONGEST_INTERVAL_S = 50, 2.0
# About 2 ms if every sample updates, and a fraction of that once converged. A hop to a thread would cost
# a block below this as much as its filtering does.
_INLINE_WORK = 20_000_000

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
        # For `writing`.
        self.write_lock = asyncio.Lock()  # taken first
        self.saver: asyncio.Task[None] | None = None
        self.save_again = False
        self.save_fault: StoreError | None = None
        # For `blocks`.
        # Each session has its own beat, or streams that start together would all be written at once.
        self.mark_due_at = time.monotonic() + random.uniform(0, CHECKPOINT_INTERVAL_S)
        self.bytes_since_mark = 0
        self.largest_block = context.limits.samples_per_block(self.cost)
        self.largest_inline_block = int(_INLINE_WORK / self.cost.work_per_sample)

    @property
    def id(self) -> str:
        return self.profile.id

    @property
    def busy(self) -> bool:
        writing = self.unsaved_since is not None or self.write_lock.locked()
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

    async def on_thread(self, function: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self.context.workers, function, *arguments)

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[Filter]:
        """The filter, between blocks."""
        async with self.lock:
            yield self.timeline.filter

    @asynccontextmanager
    async def settled(self) -> AsyncIterator[None]:
        """No write is under way, and no block."""
        async with self.write_lock, self.lock:
            yield

    async def refresh_warnings(self, max_age_s: float) -> None:
        await self.monitor.diagnosed()
        async with self.lock:
            self.monitor.diagnose_if_due(self.timeline.filter, max_age_s, self.profile.created_at)
        await self.monitor.diagnosed()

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
