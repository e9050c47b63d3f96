"""The writes that keep the store in step with a session: transactions, and checkpoints in the background."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from tapwise.store import Row, StoreError, Version

from . import reading, record
from .errors import Superseded
from .evidence import KeptEvidence, Unsaved
from .record import Json, Profile, Record
from .session import Session
from .timeline import Saved, Timeline

# A larger state is encoded on a thread: the hop costs time, but the streams do not wait.
_INLINE_STATE_BYTES = 512 << 10


@dataclass
class Draft:
    """What a session would become. It takes effect only once the store has it."""

    profile: Profile
    timeline: Timeline
    evidence: KeptEvidence


@asynccontextmanager
async def transaction(session: Session, fork: bool = False) -> AsyncIterator[Draft]:
    """Change a draft, which is stored and then becomes the session. On any error nothing has changed.

    The draft's timeline may be changed only with `fork`, and its evidence only by replacing it.
    """
    async with session.settled():
        timeline = await session.on_thread(session.timeline.fork) if fork else session.timeline
        draft = Draft(session.profile, timeline, session.evidence)
        yield draft
        saved = draft.timeline.to_save()
        contents = Record(
            draft.profile,
            saved,
            _describe_saved(session, draft, saved),
            time.time(),
            session.health.status.dump(),
        )
        await _write(
            session, contents, None if draft.evidence is session.evidence else draft.evidence.unsaved(True)
        )
        draft.timeline.saved(saved)
        session.profile, session.timeline, session.used_at = draft.profile, draft.timeline, time.time()
        session.evidence = draft.evidence
        session.evidence.listener = session.health.take


def save_soon(session: Session, again: bool = True) -> "asyncio.Task[None]":
    """Checkpoint in the background. With `again`, one that is under way is followed by another."""
    session.mark_unsaved()
    if session.saver is None:
        session.saver = asyncio.create_task(_keep_saving(session))
    elif again:
        session.save_again = True
    return session.saver


async def _keep_saving(session: Session) -> None:
    try:
        session.save_again = True
        while session.save_again and not session.dropped:
            session.save_again = False
            if session.producer is None:
                await session.health.watched()
                await session.refresh_warnings(0.0)
                if session.owned and session.health.is_open:
                    session.health.tend()
            await _save(session)
    except (StoreError, Superseded):
        pass  # upkeep tries again, unless the session was dropped
    finally:
        session.saver = None


async def _save(session: Session) -> None:
    async with session.write_lock:
        async with session.lock:
            if session.producer is not None:
                session.used_at = time.time()
            elif session.timeline.rewound:  # the producer left in mid-replay
                session.timeline = await session.on_thread(session.timeline.fork)
            saved = session.timeline.to_save()
            description = _describe_saved(
                session, Draft(session.profile, session.timeline, session.evidence), saved
            )
            unsaved_since, session.unsaved_since = session.unsaved_since, None
            session.saving_since = unsaved_since
            # With nothing left unacknowledged, the producer has paused to wait for `durable`.
            awaited = session.producer is None or saved.base is saved.latest
            pages = session.evidence.unsaved(awaited)
        try:
            await _write(
                session,
                Record(session.profile, saved, description, session.used_at, session.health.status.dump()),
                pages,
                awaited,
            )
        except StoreError:
            session.unsaved_since = unsaved_since
            raise
        finally:
            session.saving_since = None
        session.timeline.saved(saved)


def _describe_saved(session: Session, draft: Draft, saved: Saved) -> Json:
    if session.producer is None:  # a stream's figures are renewed by upkeep, and need no more than that
        session.monitor.measure(session.timeline.filter)
    description = reading.describe_with(session, draft.profile, draft.timeline)
    state = "streaming" if draft.profile.producer_ahead else "idle"
    return description | {
        "position": saved.latest.position,
        "durable": saved.base.position,
        "state": state,
    }


async def _write(session: Session, contents: Record, pages: Unsaved | None, awaited: bool = True) -> None:
    """Store `contents`, taking a new epoch if the session is another replica's."""
    if session.dropped:
        raise Superseded
    seen = session.version
    version = Version(seen.epoch + (not session.owned or seen.epoch == 0), seen.revision + 1)
    large = session.cost.state_bytes > _INLINE_STATE_BYTES
    summary, body = await session.on_thread(record.encode, contents) if large else record.encode(contents)
    expires_at = contents.expires_at(session.context.limits.resume_timeout)
    notes = dict(session.health.notes.unsaved)
    row = Row(session.id, version, expires_at, summary, body, pages and pages.pieces, notes)
    try:
        taken = await session.context.gateway.write(row, seen.epoch, awaited)
    except StoreError as fault:
        session.context.meter.checkpoint_failures += 1
        if pages:
            session.evidence.doubt_store()
        if session.owned and seen.epoch:
            # The write may have landed all the same. The next one must outrank it, and put things right.
            session.version, session.save_fault = version, fault
            session.mark_unsaved()
        raise
    finally:
        session.saved_at = time.monotonic()
    if not taken:
        session.drop(Superseded())
        raise Superseded
    session.context.meter.checkpoints += 1
    session.health.notes.saved(notes)
    if pages:
        pages.confirm()
    session.version, session.owned, session.save_fault = version, True, None
