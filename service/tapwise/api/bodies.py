"""Reading a request's body within the limits on its size and shape."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect

from tapwise.sessions.errors import Refusal
from tapwise.sessions.limits import Limits

from . import jsontext

_IMPORT = "/v1/sessions/import"


async def read(request: Request) -> bytes:
    limits: Limits = request.app.state.manager.limits
    most = limits.max_import_bytes if request.scope["path"] == _IMPORT else limits.max_frame_bytes
    too_large = Refusal("too_large", f"the request is over the limit of {most} bytes")
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            if len(body) + len(chunk) > most:
                raise too_large
            body += chunk
    except ClientDisconnect:
        raise Refusal("bad_json", "the connection ended before the body did") from None
    return bytes(body)


class _ParsedRequest(Request):
    def __init__(self, request: Request, text: bytes) -> None:
        # A body is JSON whatever its label, since `curl -d` sends a form's. The gate keeps web forms out.
        MutableHeaders(scope=request.scope)["content-type"] = "application/json"
        super().__init__(request.scope, request.receive)
        self._text = text
        self._document = jsontext.parse(text, request.app.state.manager.limits) if text else None
        if text and not isinstance(self._document, dict):
            raise Refusal("bad_parameter", "the body must be a JSON object")

    async def body(self) -> bytes:
        return self._text

    async def json(self) -> Any:
        return self._document


class BoundedRoute(APIRoute):
    """A route whose body FastAPI validates, but does not read or parse."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle

        async def handle_bounded(request: Request) -> Response:
            return await handle(_ParsedRequest(request, await read(request)))

        return handle_bounded
