"""The REST routes under /v1."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Request, Response, Security
from fastapi.security import HTTPBearer
from pydantic import ValidationError

from tapwise import filters
from tapwise.models.weights import frequency_response
from tapwise.sessions import operations, reading
from tapwise.sessions.errors import Refusal
from tapwise.sessions.session import Session
from tapwise.sessions.settings import Change, SessionSettings
from tapwise_client import wire

from . import bodies, examples, health_routes, jsontext, schemas
from .dependencies import Current, Sessions
from .jsontext import JsonResponse

_PROBLEM = {
    "description": "A refusal",
    "content": {"application/problem+json": {"schema": schemas.Problem.model_json_schema()}},
}

router = APIRouter(
    prefix="/v1",
    route_class=bodies.BoundedRoute,
    responses={"4XX": _PROBLEM, "5XX": _PROBLEM},
    # The gate checks tokens. This gives the OpenAPI page its Authorize button.
    dependencies=[Security(HTTPBearer(auto_error=False))],
)
router.include_router(health_routes.router)


@router.get("/algorithms", response_model=list[schemas.Algorithm], tags=["server"])
async def list_algorithms() -> Response:
    return JsonResponse(filters.algorithms())


@router.get("/access", response_model=schemas.Access, tags=["server"])
async def read_access(request: Request) -> Response:
    """What the caller's token opens."""
    return JsonResponse({"scope": request.state.access.scope, "session": request.state.access.session})


@router.post("/sessions", status_code=201, response_model=schemas.Session, tags=["sessions"])
async def create_session(
    sessions: Sessions,
    settings: Annotated[SessionSettings | None, Body(openapi_examples=examples.SESSIONS)] = None,
) -> Response:
    return await _created(await sessions.create(settings or SessionSettings()))


@router.get("/sessions", response_model=schemas.SessionPage, tags=["sessions"])
async def list_sessions(
    sessions: Sessions,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    after: Annotated[str, Query(pattern="^[0-9a-f]{0,64}$")] = "",
) -> Response:
    """Oldest first."""
    return JsonResponse(await sessions.page(after, limit))


@router.post("/sessions/import", status_code=201, response_model=schemas.Session, tags=["state"])
async def import_session(
    sessions: Sessions, document: Annotated[dict[str, Any], Body(openapi_examples=examples.states())]
) -> Response:
    """A new session that continues from an exported state."""
    state = filters.FilterState.from_json(document)
    try:
        facts = schemas.Exported.model_validate(document.get("session") or {})
    except ValidationError as error:
        raise Refusal("bad_state", f"session: {filters.FilterError.from_validation(error)}") from None
    return await _created(await sessions.adopt(state, facts, facts.updates))


@router.get("/sessions/{id}", response_model=schemas.Session, tags=["sessions"])
async def read_session(session: Current) -> Response:
    return JsonResponse(await reading.describe(session))


@router.patch("/sessions/{id}", response_model=schemas.Session, tags=["sessions"])
async def change_session(
    id: str, sessions: Sessions, change: Annotated[Change, Body(openapi_examples=examples.CHANGES)]
) -> Response:
    """The answer's `position` is the one from which the change holds."""
    if change.params:
        await sessions.kernels.require((await sessions.get(id)).timeline.filter.settings, changed=True)
    return JsonResponse(await sessions.alter(id, lambda session: operations.change(session, change)))


@router.delete("/sessions/{id}", status_code=204, tags=["sessions"])
async def delete_session(id: str, sessions: Sessions) -> None:
    await sessions.delete(id)


@router.post("/sessions/{id}/reset", response_model=schemas.Session, tags=["sessions"])
async def reset_session(id: str, sessions: Sessions) -> Response:
    """Forget what was learned. The position stays."""
    return JsonResponse(await sessions.alter(id, operations.reset))


@router.delete("/sessions/{id}/producer", status_code=204, tags=["sessions"])
async def evict_producer(id: str, sessions: Sessions) -> None:
    """Close the producer's socket for good, so that another may attach. What it has streamed stays."""
    await sessions.alter(id, operations.evict, "eviction")


@router.post(
    "/sessions/{id}/blocks", response_model=schemas.Result, tags=["data"], openapi_extra=examples.BLOCK
)
async def process_block(request: Request, session: Current, sessions: Sessions) -> Response:
    """One block in, one result out. It is stored before it is answered."""
    text = await bodies.read(request)
    started, settings = time.monotonic(), session.timeline.filter.settings
    block = jsontext.parse_block(text, sessions.limits, settings.inputs, settings.complex)
    token = request.state.access.token
    result = await sessions.alter(
        session.id, lambda session: operations.process_alone(session, block, token), "fresh producer"
    )
    sessions.meter.time_block(time.monotonic() - started)
    return JsonResponse(wire.result_to_json(result))


@router.get("/sessions/{id}/weights", response_model=schemas.Weights, tags=["data"])
async def read_weights(session: Current) -> Response:
    async with session.reading() as filter:
        return JsonResponse({"position": filter.position, "delay": filter.delay, "weights": filter.weights})


@router.get("/sessions/{id}/response", response_model=schemas.FrequencyResponse, tags=["data"])
async def read_response(session: Current, points: Annotated[int, Query(ge=2, le=16_384)] = 512) -> Response:
    async with session.reading() as filter:
        place = {"position": filter.position, "delay": filter.delay}
        weights, sample_rate = filter.weights, filter.settings.sample_rate
    return JsonResponse(place | await session.on_thread(frequency_response, weights, sample_rate, points))


@router.put("/sessions/{id}/true-weights", status_code=204, tags=["data"])
async def set_true_weights(
    id: str,
    sessions: Sessions,
    body: Annotated[schemas.TrueWeights, Body(openapi_examples=examples.TRUE_WEIGHTS)],
) -> None:
    """Show watchers a simulated plant's true response."""
    await sessions.alter(id, lambda session: operations.set_true_weights(session, body.weights))


@router.get("/sessions/{id}/state", response_model=dict[str, Any], tags=["state"])
async def export_session(session: Current) -> Response:
    """The whole state, without tokens."""
    async with session.reading() as filter:
        state, profile = filter.snapshot(), session.profile
        facts = schemas.Exported(
            name=profile.name,
            lifetime_s=profile.lifetime_s,
            updates=min(session.timeline.updates, schemas.MOST_UPDATES),
        )
    return JsonResponse(await session.on_thread(state.to_json) | {"session": facts})


@router.post("/sessions/{id}/tokens", status_code=201, response_model=schemas.Token, tags=["tokens"])
async def issue_token(
    id: str, sessions: Sessions, body: Annotated[schemas.TokenRequest, Body(openapi_examples=examples.TOKENS)]
) -> Response:
    """A token for streaming to this session alone, or for watching it alone."""
    grant, token = await sessions.alter(id, lambda session: operations.issue_token(session, body.scope))
    return JsonResponse(
        {"id": grant.id, "scope": grant.scope, "token": token}, 201, {"Cache-Control": "no-store"}
    )


@router.get("/sessions/{id}/tokens", response_model=list[schemas.Grant], tags=["tokens"])
async def list_tokens(session: Current) -> Response:
    return JsonResponse([{"id": grant.id, "scope": grant.scope} for grant in session.profile.grants])


@router.delete("/sessions/{id}/tokens/{token_id}", status_code=204, tags=["tokens"])
async def revoke_token(id: str, token_id: str, sessions: Sessions) -> None:
    """Sockets that were opened with the token are closed."""
    await sessions.alter(id, lambda session: operations.revoke_token(session, token_id))


async def _created(session: Session) -> Response:
    return JsonResponse(await reading.describe(session), 201, {"Location": f"/v1/sessions/{session.id}"})
