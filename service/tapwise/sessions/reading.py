"""A session as its JSON."""

from . import record
from .record import Json, Profile
from .session import Session
from .timeline import Timeline


async def describe(session: Session, warnings_age_s: float = 0.0) -> Json:
    if not warnings_age_s:
        await session.health.watched()
    await session.refresh_warnings(warnings_age_s)
    async with session.lock:
        return description(session)


def description(session: Session) -> Json:
    """The session's JSON, for a caller that is in `session.reading()` or has just left a transaction."""
    session.monitor.measure(session.timeline.filter)
    description = describe_with(session, session.profile, session.timeline)
    if description["state"] == "idle" and not session.monitor.window.length:
        description["stats"]["samples_per_s"] = 0.0
    if session.save_fault is not None:
        detail = f"Checkpoints are failing, so `durable` stands still: {session.save_fault.public_detail}"
        description["warnings"] = [*description["warnings"], {"code": "store_failing", "detail": detail}]
    return description


def describe_with(session: Session, profile: Profile, timeline: Timeline) -> Json:
    """As it is with that profile and timeline, which may be a draft's."""
    filter = timeline.filter
    session.health.note_arrival()
    live = {
        "position": filter.position,
        "durable": timeline.durable,
        "latency": filter.latency,
        "state": session.state,
        "stats": session.monitor.stats(filter, timeline.updates),
        "warnings": session.monitor.warnings,
        **session.health.status.fields(session.monitor.warnings),
    }
    return record.describe(profile, filter.settings, live)
