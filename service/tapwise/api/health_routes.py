"""The routes of a session's model, baseline, events and history."""

import math
import re
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tapwise.models.document import Document
from tapwise.sessions import operations
from tapwise.sessions.errors import Refusal

from . import bodies, schemas
from .dependencies import Current, Sessions
from .jsontext import JsonResponse

router = APIRouter(route_class=bodies.BoundedRoute, tags=["health"])

Moment = Annotated[
    str | None, Query(max_length=64, description="Seconds since 1970, or ISO 8601 (UTC unless it says).")
]


@router.get("/sessions/{id}/model", response_model=Document)
async def read_model(request: Request, session: Current, sessions: Sessions, at: Moment = None) -> Response:
    """What the system is, and how sure that is.

    A new fit takes a few seconds. With `at`, the last one kept by then.
    """
    moment, last_at = _seconds("at", at, math.inf), session.health.status.pace.last_at
    if at is None or (last_at is not None and moment >= last_at):
        response = Response(await sessions.fitter.model(session), media_type="application/json")
    else:
        response = JsonResponse(await session.health.model_at(moment))
    session.require_grant(request.state.access.token)
    return response


@router.get("/sessions/{id}/baseline", response_model=schemas.Baseline)
async def read_baseline(request: Request, session: Current) -> Response:
    """The model that "changed" is judged against. One is taken unasked once the session has settled."""
    baseline = await session.health.baseline()
    session.require_grant(request.state.access.token)
    return JsonResponse(baseline)


@router.put("/sessions/{id}/baseline", response_model=schemas.Baseline)
async def take_baseline(session: Current, sessions: Sessions) -> Response:
    """Take the system as it is now for the baseline."""
    if not session.health.watches:
        raise Refusal("unsupported", "the echo canceller has no baseline: an echo's path is expected to move")
    model = await sessions.fitter.model(session)
    return JsonResponse(
        await sessions.alter(session.id, lambda session: operations.pin_baseline(session, model))
    )


@router.delete("/sessions/{id}/baseline", status_code=204)
async def drop_baseline(id: str, sessions: Sessions) -> None:
    """Another is taken from the samples to come."""
    await sessions.alter(id, operations.drop_baseline)


@router.get("/sessions/{id}/events", response_model=schemas.Events)
async def read_events(request: Request, session: Current, after: Annotated[int, Query(ge=0)] = 0) -> Response:
    """Oldest first. Pass the last one's `id` as `after` for those since."""
    await session.health.up_to_date()
    events = await session.health.chronicle.events(after)
    session.require_grant(request.state.access.token)
    return JsonResponse({"events": events})


@router.get("/sessions/{id}/history", response_model=schemas.History)
async def read_history(
    request: Request, session: Current, since: Moment = None, until: Moment = None
) -> Response:
    """Statistics, oldest first: of about the last minute of streaming, or of a span of the last month."""
    points = session.monitor.history()
    if since is not None or until is not None:
        span = _seconds("since", since, -math.inf), _seconds("until", until, math.inf)
        points = await session.health.chronicle.points(*span, points)
        session.require_grant(request.state.access.token)
    return JsonResponse({"points": points})


def _seconds(name: str, text: str | None, otherwise: float) -> float:
    if text is None:
        return otherwise
    try:
        try:
            seconds = float(text)
        except ValueError:
            # In a query, a plus that was not escaped arrives as a space.
            moment = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text))
            seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        seconds = math.nan
    if not math.isfinite(seconds):
        raise Refusal(
            "bad_parameter", f"{name} must be seconds since 1970, or a time such as 2026-03-01T12:00:00Z"
        )
    return seconds
