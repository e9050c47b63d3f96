"""How each refusal reaches the client: as a problem document (RFC 9457), or as a socket's close."""

from contextlib import suppress
from http import HTTPStatus

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.routing import Match
from starlette.types import Scope
from starlette.websockets import WebSocket, WebSocketDisconnect, WebSocketState

from tapwise.filters import FilterError
from tapwise.filters.errors import code_and_detail
from tapwise.sessions.errors import Refusal, out_of_memory
from tapwise.store import StoreError
from tapwise_client import RefusedError

from .jsontext import JsonResponse

REFUSALS = (Refusal, FilterError, StoreError, RefusedError)
AnyRefusal = Refusal | FilterError | StoreError | RefusedError
SUBPROTOCOL = "tapwise.v1"

_UNAVAILABLE = (503, 1013)
_UNREADABLE = (409, 4410)
# The HTTP status and the close code of each `code`. Any other is a fault in the request's content.
_OUTCOMES = {
    "bad_json": (400, 4400),
    "too_deep": (400, 4400),
    "not_allowed": (401, 4401),
    "forbidden": (403, 4401),
    "bad_origin": (403, 4401),
    "bad_host": (403, 4401),
    "no_such_session": (404, 4404),
    "no_such_token": (404, 4404),
    "no_baseline": (404, 4404),
    "no_model": (404, 4404),
    "not_found": (404, 4404),
    "method_not_allowed": (405, 4400),
    "out_of_order": (409, 4400),
    "producer_attached": (409, 4409),
    "replay_in_progress": (409, 4409),
    "too_few_samples": (409, 4400),
    "cannot_resume": _UNREADABLE,
    "damaged_checkpoint": _UNREADABLE,
    "newer_format": _UNREADABLE,
    "too_large": (413, 4429),
    "over_limit": (429, 4429),
    "internal_error": (500, 1011),
    "fit_failed": (500, 1011),
    "session_moved": (503, 1012),
    "store_unavailable": _UNAVAILABLE,
    "not_ready": _UNAVAILABLE,
    "store_locked": _UNAVAILABLE,
    "store_damaged": _UNAVAILABLE,
    "store_full": (507, 1013),
}
_BAD_CONTENT = (422, 4400)
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")
_CLOSE_REASON_BYTES = 123
_DETAIL_CHARACTERS = 1000


def code_of(refusal: AnyRefusal) -> str:
    """A block of the wrong shape has one code on the wire, whether the decoder or the filter noticed."""
    return "bad_frame" if refusal.code == "bad_block" else refusal.code


def _detail(scope: Scope, refusal: AnyRefusal) -> str:
    access = scope["state"].get("access")
    if isinstance(refusal, StoreError) and (access is None or access.scope != "full"):
        return refusal.public_detail
    return refusal.detail


def problem(scope: Scope, refusal: AnyRefusal) -> Response:
    code = code_of(refusal)
    scope["app"].state.manager.meter.refusals[code] += 1
    status = _OUTCOMES.get(code, _BAD_CONTENT)[0]
    document = {
        "type": f"urn:tapwise:{code}",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": code,
        "detail": _detail(scope, refusal)[:_DETAIL_CHARACTERS].encode(errors="replace").decode(),
    }
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    if status == 503 or code == "replay_in_progress":
        headers["Retry-After"] = "1"
    return JsonResponse(document, status, headers, "application/problem+json")


async def accept(socket: WebSocket) -> None:
    await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None)


async def close(socket: WebSocket, refusal: AnyRefusal) -> None:
    """Close with the refusal's code. A socket is accepted first, or the reason would be lost."""
    socket.app.state.manager.meter.refusals[refusal.code] += 1
    reason = (
        _detail(socket.scope, refusal).encode(errors="replace")[:_CLOSE_REASON_BYTES].decode(errors="ignore")
    )
    with suppress(WebSocketDisconnect, RuntimeError, OSError):  # it is closed already
        if socket.application_state is WebSocketState.CONNECTING:
            await accept(socket)
        await socket.close(_OUTCOMES.get(refusal.code, _BAD_CONTENT)[1], reason)


def install(app: FastAPI) -> None:
    async def refused(request: Request, error: Exception) -> Response:
        assert isinstance(error, REFUSALS)
        return problem(request.scope, error)

    async def invalid(request: Request, error: Exception) -> Response:
        assert isinstance(error, RequestValidationError)
        # Each place begins with "body" or "query".
        faults = [fault | {"loc": fault["loc"][1:]} for fault in error.errors()[:5]]
        return problem(request.scope, Refusal(*code_and_detail(faults)))

    async def unrouted(request: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        if error.status_code != 405:
            return problem(request.scope, Refusal("not_found", "there is no such route; /docs lists them"))
        allowed = ", ".join(method for method in _METHODS if _routes(request, method))
        response = problem(request.scope, Refusal("method_not_allowed", f"this route takes {allowed}"))
        response.headers["Allow"] = allowed
        return response

    async def failed(request: Request, error: Exception) -> Response:
        return problem(request.scope, Refusal("internal_error", "the server failed; its log has the cause"))

    async def exhausted(request: Request, error: Exception) -> Response:
        return problem(request.scope, out_of_memory())

    app.add_exception_handler(MemoryError, exhausted)
    for kind in REFUSALS:
        app.add_exception_handler(kind, refused)
    app.add_exception_handler(RequestValidationError, invalid)
    app.add_exception_handler(HTTPException, unrouted)
    app.add_exception_handler(Exception, failed)


def _routes(request: Request, method: str) -> bool:
    scope = {**request.scope, "method": method}
    return any(route.matches(scope)[0] is Match.FULL for route in request.app.router.routes)
