"""All sessions: which are loaded, and which of them are this replica's to change."""

import asyncio
import math
import re
import secrets
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Literal, TypeVar

from tapwise.filters import Filter, FilterSettings, FilterState, cost
from tapwise.store import Row, Store, StoreError, Version
from tapwise.store.gateway import Gateway

from . import child, operations, reading, record, writing
from .errors import Refusal, Superseded, no_such_session, producer_attached
from .fitter import Fitter
from .health.status import Status
from .kernels import Kernels
from .limits import STATE_COPIES, Limits
from .meter import Meter
from .record import Json, Profile
from .session import CHECKPOINT_INTERVAL_S, Context, Session
from .settings import Labels, SessionSettings
from .timeline import Timeline

_ID = re.compile(r"[0-9a-f]{22}")
_WORKERS = 32  # more than the cores, so that the system shares them out and no long block queues a short one
_TAKEOVER_ATTEMPTS = 5
_PROBE_S = 3 * CHECKPOINT_INTERVAL_S  # a replica with a producer writes at least twice in this time
_PROBE_STEP_S = 0.05
_SURVEYED = 1000

T = TypeVar("T")


class Manager:
    def __init__(self, store: Store, limits: Limits, kernels: Kernels) -> None:
        self.store = store
        self.limits = limits
        self.kernels = kernels
        self.meter = Meter()
        self.gateway = Gateway(store)
        self.fitter = Fitter(limits.max_fits)
        self.loaded: dict[str, Session] = {}
        self.active: set[Session] = set()
        self.memory_bytes = 0
        self.left_unstored = 0  # sessions whose last checkpoint failed, once closed
        self._workers = ThreadPoolExecutor(_WORKERS, thread_name_prefix="filter")
        # One thread, so that many sessions that settle at once take one share of the processor between them.
        self._watch_thread = ThreadPoolExecutor(1, "watch", child.give_way)
        self._check_thread = ThreadPoolExecutor(1, "check", child.give_way)
        self._context = Context(
            self.gateway,
            limits,
            self.meter,
            self._workers,
            self._watch_thread,
            self._check_thread,
            self.fitter,
            self.active,
            self._forget,
        )
        self._loading: dict[str, asyncio.Task[Session]] = {}
        self._creating = 0
        self._started_at = time.monotonic()

    async def create(self, settings: SessionSettings) -> Session:
        def build() -> Timeline:
            return Timeline.starting_at(Filter(settings, settings.initial_weights).snapshot())

        return await self._add(settings, settings, build)

    async def adopt(self, state: FilterState, labels: Labels, updates: int) -> Session:
        """A new session that continues from an exported state."""
        return await self._add(state.settings, labels, lambda: Timeline.starting_at(state, updates))

    async def get(self, session_id: str) -> Session:
        """The session, no older than the store's. This displaces nobody."""
        if not _ID.fullmatch(session_id):
            raise no_such_session()
        if self.store.shared and (session := self.loaded.get(session_id)) is not None:
            await self._verify(session)
        if (session := self.loaded.get(session_id)) is None:
            if session_id not in self._loading:
                self._loading[session_id] = asyncio.create_task(self._load(session_id))
            session = await asyncio.shield(self._loading[session_id])
        session.touched_at = time.monotonic()
        return session

    async def alter(
        self,
        session_id: str,
        operation: Callable[[Session], Awaitable[T]],
        role: Literal["change", "fresh producer", "resuming producer", "eviction"] = "change",
    ) -> T:
        """Carry out `operation`, which makes the session this replica's."""
        for _ in range(_TAKEOVER_ATTEMPTS):
            with suppress(Superseded):
                session = await self.get(session_id)
                if _streams_elsewhere(session) and role in ("change", "fresh producer"):
                    session, alive = await self._probe(session)
                    if alive and role == "fresh producer":
                        raise producer_attached()
                    if _streams_elsewhere(session) and role == "change":
                        await operations.await_producer(session)
                return await operation(session)
        raise Superseded

    async def delete(self, session_id: str) -> None:
        if not _ID.fullmatch(session_id) or not await self.gateway.call(self.store.delete, session_id):
            raise no_such_session()
        await self.drop_deleted(session_id)

    async def drop_deleted(self, session_id: str) -> None:
        self.fitter.forget(session_id)
        if (loading := self._loading.get(session_id)) is not None:
            await asyncio.wait([loading])
        if (session := self.loaded.get(session_id)) is not None:
            session.drop(no_such_session())

    async def page(self, after: str, limit: int) -> Json:
        rows = await self.gateway.call(self.store.summaries, after, limit + 1)
        sessions, unreadable = [], []
        for session_id, version, summary in rows[:limit]:
            try:
                sessions.append(await self._list_entry(session_id, version, summary))
            except StoreError as error:
                unreadable.append({"id": session_id, "code": error.code, "detail": error.detail})
            await asyncio.sleep(0)  # a long page must not hold up streams
        cursor = rows[limit - 1][0] if len(rows) > limit else None
        return {"sessions": sessions, "unreadable": unreadable, "next": cursor}

    async def survey(self, most: int) -> list[Json]:
        """The JSON of the loaded sessions and of the oldest stored ones, with no new work on any."""
        found = {}
        with suppress(StoreError):
            for session_id, _, summary in await self.gateway.call(
                self.store.summaries, "", max(most, _SURVEYED)
            ):
                with suppress(StoreError):
                    found[session_id] = self._stored_description(session_id, summary)
                await asyncio.sleep(0)
        for session in list(self.loaded.values()):
            if session.owned and (session in self.active or session.id not in found):
                async with session.reading():
                    found[session.id] = reading.description(session)
                await asyncio.sleep(0)
        return list(found.values())

    def unload_idle(self, idle_s: float, until_bytes: int = 0) -> None:
        """Leave unused sessions to the store, the longest unused first."""
        if not self.store.persistent:
            return
        cutoff = time.monotonic() - idle_s
        idle = [
            session
            for session in self.loaded.values()
            if session.touched_at <= cutoff
            and not session.busy
            and not (idle_s and session.owned and session.health.expects)  # its silence must be noticed
        ]
        for session in sorted(idle, key=lambda session: session.touched_at):
            if self.memory_bytes <= until_bytes:
                break
            session.drop(Superseded())

    async def close(self) -> None:
        """Checkpoint whatever is unsaved, and let go of the store."""
        self.kernels.close()
        await asyncio.gather(*(writing.save_soon(session) for session in list(self.active) if session.busy))
        self.left_unstored = sum(session.save_fault is not None for session in self.active)
        await self.gateway.close()
        self.fitter.close()
        self._workers.shutdown()
        self._watch_thread.shutdown(cancel_futures=True)
        self._check_thread.shutdown()

    async def _add(self, settings: FilterSettings, labels: Labels, build: Callable[[], Timeline]) -> Session:
        self.limits.check_filter(settings, cost(settings))
        size = self._reserve(settings)
        self._creating += 1
        try:
            await self.kernels.require(settings)
            ahead = self._creating - 1
            if await self.gateway.call(self.store.count) + ahead >= self.limits.max_sessions:
                detail = f"the store holds its limit of {self.limits.max_sessions} sessions; delete some"
                raise Refusal("over_limit", detail)
            timeline = await asyncio.get_running_loop().run_in_executor(self._workers, build)
            # The id begins with the time, so that lists come oldest first.
            session_id = f"{time.time_ns() // 1000:013x}{secrets.randbits(36):09x}"
            profile = Profile(session_id, time.time(), labels.name, labels.lifetime_s)
            session = Session(self._context, profile, timeline, Version(0, 0), None)
            async with writing.transaction(session):
                pass
        except BaseException:
            self.memory_bytes -= size
            raise
        finally:
            self._creating -= 1
        self.loaded[session_id] = session
        return session

    async def _load(self, session_id: str) -> Session:
        try:
            row = await self.gateway.call(self.store.read, session_id)
            if row is None:
                raise no_such_session()
            return await self._open(row)
        finally:
            del self._loading[session_id]

    async def _open(self, row: Row) -> Session:
        loop = asyncio.get_running_loop()
        stored = await loop.run_in_executor(self._workers, record.decode, row)
        settings = stored.saved.latest.state.settings
        await self.kernels.require(settings, changed=bool(stored.saved.journal))
        size = self._reserve(settings)
        try:
            with record.reading(row.id):
                timeline = await loop.run_in_executor(self._workers, Timeline, stored.saved)
                session = Session(self._context, stored.profile, timeline, row.version, stored)
        except BaseException:
            self.memory_bytes -= size
            raise
        # A store of our own was left by our last process. In a shared one the wait starts at the takeover.
        session.resume_deadline = (
            -math.inf if self.store.shared else self._started_at + self.limits.resume_timeout
        )
        self.loaded[row.id] = session
        if session.owned and session.health.expects:
            self.active.add(session)
        return session

    def _reserve(self, settings: FilterSettings) -> int:
        size, limit = STATE_COPIES * cost(settings).state_bytes, self.limits.max_memory_bytes
        if size <= limit < self.memory_bytes + size:
            self.unload_idle(0.0, until_bytes=limit - size)
        if self.memory_bytes + size > limit:
            raise Refusal(
                "over_limit",
                f"this filter needs {size} bytes, and {self.memory_bytes} of the server's {limit} are in use",
            )
        self.memory_bytes += size
        return size

    def _forget(self, session: Session) -> None:
        self.active.discard(session)
        if self.loaded.get(session.id) is session:
            del self.loaded[session.id]
            self.memory_bytes -= STATE_COPIES * session.cost.state_bytes

    async def _verify(self, session: Session) -> None:
        """Drop our copy if another replica has written since."""
        if _is_current(session, await self.gateway.call(self.store.version, session.id)):
            return
        async with session.settled():  # that write may be our own, and not yet answered
            stored = await self.gateway.call(self.store.version, session.id)
            if not _is_current(session, stored):
                session.drop(no_such_session() if stored is None else Superseded())

    async def _probe(self, session: Session) -> tuple[Session, bool]:
        """Wait for the other replica to show whether its producer is alive, leaving or lost."""
        first, deadline = session.version, time.monotonic() + _PROBE_S
        while _streams_elsewhere(session) and time.monotonic() < deadline:
            if session.version.revision >= first.revision + 2:
                break
            await asyncio.sleep(_PROBE_STEP_S)
            session = await self.get(session.id)
        return session, _streams_elsewhere(session) and session.version != first

    async def _list_entry(self, session_id: str, version: Version, summary: bytes) -> Json:
        session = self.loaded.get(session_id)
        if session is not None and session.owned and _is_current(session, version):
            return await reading.describe(session, math.inf if session.producer else 0.0)
        return self._stored_description(session_id, summary)

    def _stored_description(self, session_id: str, summary: bytes) -> Json:
        description, used_at, health = record.decode_summary(session_id, summary)
        if not (self.store.shared and description["state"] == "streaming" and record.is_recent(used_at)):
            description["state"], description["stats"]["samples_per_s"] = "idle", 0.0
        return description | Status.load(health).fields(description["warnings"])


def _is_current(session: Session, stored: Version | None) -> bool:
    if stored is None:
        return False
    return stored.epoch == session.version.epoch if session.owned else stored == session.version


def _streams_elsewhere(session: Session) -> bool:
    return not session.owned and session.profile.producer_ahead
