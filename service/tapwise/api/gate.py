"""Who gets in. Every request and socket passes here first, before any body is read."""

import hmac
import ipaddress
import re
import socket
from typing import Literal, NamedTuple
from urllib.parse import unquote

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocket

from tapwise.sessions import tokens
from tapwise.sessions.errors import Refusal
from tapwise.sessions.manager import Manager

from . import problems
from .settings import ServerSettings, is_loopback

_HEALTH = {"/healthz", "/readyz"}
_PAGES = re.compile(r"/|/docs|/openapi\.json|/favicon\.ico|/static/.*")
_READING = {"GET", "HEAD", "OPTIONS"}
# What a session's own token opens, below that session's path. All else is shut.
_WATCHING = {
    ("GET", ""),
    ("GET", "/weights"),
    ("GET", "/response"),
    ("GET", "/history"),
    ("GET", "/model"),
    ("GET", "/baseline"),
    ("GET", "/events"),
    ("SOCKET", "/watch"),
}
_OPENS = {"watch": _WATCHING, "stream": _WATCHING | {("POST", "/blocks"), ("SOCKET", "/stream")}}


class Access(NamedTuple):
    scope: Literal["full", "metrics", "stream", "watch"]
    session: str | None = None
    token: str | None = None  # a session's, kept so that its revocation can close a socket


class Gate:
    def __init__(self, app: ASGIApp, settings: ServerSettings, manager: Manager) -> None:
        self._app = app
        self._manager = manager
        self._token_digest = settings.token and tokens.digest(settings.token)
        self._metrics_digest = settings.metrics_token and tokens.digest(settings.metrics_token)
        self._origins = settings.origins
        self._exposed = not is_loopback(settings.host)
        own_names = [settings.host.lower(), socket.gethostname().lower()] if self._exposed else []
        self._hosts = {*own_names, *(_host_name(host) for host in settings.hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] in _HEALTH:
            return await self._app(scope, receive, send)
        method = scope.get("method", "SOCKET")
        headers = Headers(scope=scope)
        try:
            if not self._token_digest:
                self._check_host(headers.get("host", ""))
            if method not in _READING:
                self._check_origin(headers)
            if not (method in _READING and _PAGES.fullmatch(scope["path"])):
                access = await self._identify(_offered_token(scope, headers))
                _check_scope(access, method, scope["path"])
                scope["state"]["access"] = access
        except problems.REFUSALS as refusal:
            if method == "SOCKET":
                return await problems.close(WebSocket(scope, receive, send), refusal)
            return await problems.problem(scope, refusal)(scope, receive, send)
        await self._app(scope, receive, send)

    def _check_host(self, header: str) -> None:
        """A page on a name that was rebound to this machine has our Origin, but not our Host."""
        name = _host_name(header)
        if not (is_loopback(name) or {name, "*"} & self._hosts or (self._exposed and _is_address(name))):
            detail = f"this server has no token, and does not answer to {name[:60]!r}; see --allowed-hosts"
            raise Refusal("bad_host", detail)

    def _check_origin(self, headers: Headers) -> None:
        if (origin := headers.get("origin")) is None:  # not a browser
            return
        origin, host = origin.lower(), headers.get("host", "").lower()
        if not {origin, "*"} & {f"http://{host}", f"https://{host}", *self._origins}:
            raise Refusal(
                "bad_origin", f"pages from {origin[:60]!r} may not use this server; see --allowed-origins"
            )

    async def _identify(self, token: str | None) -> Access:
        if token is None:
            if self._token_digest:
                raise Refusal("not_allowed", "this server needs a token: send Authorization: Bearer <token>")
            return Access("full")
        if self._token_digest and hmac.compare_digest(tokens.digest(token), self._token_digest):
            return Access("full")
        if self._metrics_digest and hmac.compare_digest(tokens.digest(token), self._metrics_digest):
            return Access("metrics")
        session_id = tokens.session_of(token)
        if session_id is None and not self._token_digest:
            return Access("full")
        try:
            grants = (await self._manager.get(session_id)).profile.grants if session_id else ()
        except Refusal as refusal:
            if refusal.code != "no_such_session":
                raise
            grants = ()
        if (grant := tokens.find(grants, token)) is None:
            raise Refusal("not_allowed", "the token is wrong, or was revoked")
        return Access(grant.scope, session_id, token)


def _check_scope(access: Access, method: str, path: str) -> None:
    if access.scope == "metrics":
        if (method, path) != ("GET", "/metrics"):
            raise Refusal("forbidden", "this token may only read /metrics")
        return
    if access.scope == "full" or (method == "GET" and path in ("/v1/access", "/v1/algorithms")):
        return
    if not any(
        method == allowed and path == f"/v1/sessions/{access.session}{suffix}"
        for allowed, suffix in _OPENS[access.scope]
    ):
        raise Refusal("forbidden", f"this token may only {access.scope} session {access.session}")


def _offered_token(scope: Scope, headers: Headers) -> str | None:
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip()
    offers = (offer for offer in scope.get("subprotocols", ()) if offer.startswith("token."))
    return next((unquote(offer.removeprefix("token.")) for offer in offers), None)


def _host_name(header: str) -> str:
    return re.sub(r":\d+$", "", header.lower()).strip("[]")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
