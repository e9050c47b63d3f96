"""The REST API as data, free of I/O: each call, and how to read its answer."""

import json
import os
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar
from urllib.parse import quote, urlencode

import httpx
import numpy as np
from numpy.typing import ArrayLike

from ._errors import RefusedError, TapwiseError, UnreachableError
from .wire import Array, array_from_json, array_to_json

DEFAULT_URL = "http://127.0.0.1:8000"
Json = dict[str, Any]
Trust = str | os.PathLike[str] | ssl.SSLContext | None
Moment = float | datetime | None  # a number is in seconds since 1970
T = TypeVar("T")

_SETTINGS = {
    *("algorithm", "taps", "name", "sample_rate", "inputs", "complex", "delay", "remove_dc", "adapt"),
    *("initial_weights", "lifetime_s"),
}


class Weights(NamedTuple):
    """The impulse response at `position`. It applies to x held back by `delay` samples."""

    position: int
    delay: int
    weights: Array


class FrequencyResponse(NamedTuple):
    position: int
    delay: int
    frequency_unit: str
    frequency: Array
    magnitude_db: Array
    phase_deg: Array


class Token(NamedTuple):
    """A session's own token. `id` revokes it; `token` is the secret, shown only once."""

    id: str
    scope: str
    token: str


@dataclass(frozen=True)
class Call(Generic[T]):
    method: str
    path: str
    read: Callable[[Any], T]
    body: Json | None = None

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        if self.body is None:
            return http.build_request(self.method, self.path)
        try:
            content = json.dumps(self.body, allow_nan=False, default=_plain)
        except (TypeError, ValueError) as error:
            raise RefusedError("bad_parameter", f"the request cannot be sent as JSON: {error}") from None
        return http.build_request(
            self.method, self.path, content=content, headers={"Content-Type": "application/json"}
        )

    def answer(self, response: httpx.Response) -> T:
        status = response.status_code
        try:
            document = None if status == 204 else response.json()
            if response.is_success:
                return self.read(document)
            kind = UnreachableError if status == 503 else RefusedError
            raise kind(document["code"], document["detail"], status)  # type: ignore[index]
        except (ValueError, KeyError, TypeError):
            detail = (
                f"{response.url} answered {status}, but not as a Tapwise server; check the URL and any proxy"
            )
            raise UnreachableError("unreachable", detail, status) from None


class Endpoint:
    """Where a server is, and how to be let in."""

    def __init__(self, url: str, token: str | None, timeout: float, ca: Trust = None) -> None:
        if not url.startswith(("http://", "https://")):
            raise TapwiseError("bad_url", f"{url!r} must start with http:// or https://")
        try:
            host = httpx.URL(url).host
        except httpx.InvalidURL as error:
            raise TapwiseError("bad_url", f"{url!r} is not a URL: {error}") from None
        if token and not (token.isascii() and token.isprintable() and token == token.strip()):
            raise TapwiseError("bad_token", "a token is printable ASCII, with no space or line end around it")
        self.url = url.rstrip("/")
        self.timeout = timeout
        self.tls = _context(ca) if url.startswith("https://") else None
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        # A proxy named in the environment could not reach this machine's loopback.
        self.direct = url.startswith("http://") and host in ("localhost", "127.0.0.1", "::1")

    def http_options(self) -> Json:
        return {
            "base_url": self.url,
            "headers": self.headers,
            "timeout": self.timeout,
            "verify": self.tls or True,
            "trust_env": not self.direct,
        }

    def socket_url(self, path: str) -> str:
        return "ws" + self.url.removeprefix("http") + path

    def unreachable(self, error: Exception) -> UnreachableError:
        cause = str(error) or type(error).__name__
        advice = "is `tapwise serve` running?"
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            advice = "to trust a private CA, give its file to the client as `ca`, or set SSL_CERT_FILE"
        return UnreachableError("unreachable", f"no answer from {self.url} ({cause}); {advice}")


def _context(ca: Trust) -> ssl.SSLContext | None:
    if ca is None or isinstance(ca, ssl.SSLContext):
        return ca
    try:
        return ssl.create_default_context(cafile=os.fspath(ca))
    except OSError as error:
        raise TapwiseError("bad_ca", f"{ca} is not a file of certificates in PEM: {error}") from None


class SessionCalls:
    """What a session knows of itself, and its calls."""

    def __init__(self, info: Json) -> None:
        self.info = info
        self.id: str = info["id"]
        self._path = _session_path(self.id)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.id}: {self.info.get('algorithm')}, {self.info.get('taps')} taps>"
        )

    def _remember(self, info: Json) -> Json:
        self.info = info
        return info

    def _refresh(self) -> Call[Json]:
        return Call("GET", self._path, self._remember)

    def _change(self, params: Json | None, changes: Json) -> Call[Json]:
        return Call("PATCH", self._path, self._remember, _with_params(params, changes))

    def _reset(self) -> Call[Json]:
        return Call("POST", f"{self._path}/reset", self._remember)

    def _weights(self) -> Call[Weights]:
        def read(body: Json) -> Weights:
            return Weights(
                body["position"], body["delay"], array_from_json(body["weights"], self.info["complex"])
            )

        return Call("GET", f"{self._path}/weights", read)

    def _response(self, points: int) -> Call[FrequencyResponse]:
        def read(body: Json) -> FrequencyResponse:
            curves = (np.array(body[name]) for name in ("frequency", "magnitude_db", "phase_deg"))
            return FrequencyResponse(body["position"], body["delay"], body["frequency_unit"], *curves)

        return Call("GET", f"{self._path}/response?points={points}", read)

    def _model(self, at: Moment) -> Call[Json]:
        return Call("GET", f"{self._path}/model{_query(at=at)}", dict)

    def _baseline(self, method: str) -> Call[Json]:
        return Call(method, f"{self._path}/baseline", dict)

    def _drop_baseline(self) -> Call[None]:
        return Call("DELETE", f"{self._path}/baseline", _nothing)

    def _events(self, after: int) -> Call[list[Json]]:
        return Call("GET", f"{self._path}/events{_query(after=after)}", lambda body: body["events"])

    def _history(self, since: Moment, until: Moment) -> Call[list[Json]]:
        return Call(
            "GET", f"{self._path}/history{_query(since=since, until=until)}", lambda body: body["points"]
        )

    def _evict_producer(self) -> Call[None]:
        return Call("DELETE", f"{self._path}/producer", _nothing)

    def _export_state(self) -> Call[Json]:
        return Call("GET", f"{self._path}/state", dict)

    def _set_true_weights(self, weights: ArrayLike) -> Call[None]:
        body = {"weights": _weights_to_json(weights, self.info["complex"])}
        return Call("PUT", f"{self._path}/true-weights", _nothing, body)

    def _issue_token(self, scope: str) -> Call[Token]:
        def read(body: Json) -> Token:
            return Token(body["id"], body["scope"], body["token"])

        return Call("POST", f"{self._path}/tokens", read, {"scope": scope})

    def _revoke_token(self, token_id: str) -> Call[None]:
        return Call("DELETE", f"{self._path}/tokens/{quote(token_id, safe='')}", _nothing)


def algorithms() -> Call[list[Json]]:
    return Call("GET", "/v1/algorithms", list)


def create_session(algorithm: str | None, params: Json | None, settings: Json) -> Call[Json]:
    body = _with_params(params, settings)
    if algorithm is not None:
        body["algorithm"] = algorithm
    if body.get("initial_weights") is not None:
        body["initial_weights"] = _weights_to_json(body["initial_weights"], bool(body.get("complex")))
    return Call("POST", "/v1/sessions", dict, body)


def read_session(session_id: str) -> Call[Json]:
    return Call("GET", _session_path(session_id), dict)


def delete_session(session_id: str) -> Call[None]:
    return Call("DELETE", _session_path(session_id), _nothing)


def list_sessions(after: str) -> Call[Json]:
    return Call("GET", f"/v1/sessions?limit=500&after={quote(after, safe='')}", dict)


def import_session(state: Json) -> Call[Json]:
    return Call("POST", "/v1/sessions/import", dict, state)


def _session_path(session_id: str) -> str:
    if not session_id.strip("."):
        raise RefusedError("no_such_session", f"{session_id!r} is not a session's id")
    return f"/v1/sessions/{quote(session_id, safe='')}"


def _query(**values: Moment) -> str:
    given = {
        name: v.timestamp() if isinstance(v, datetime) else v for name, v in values.items() if v is not None
    }
    return f"?{urlencode(given)}" if given else ""


def _with_params(params: Json | None, keywords: Json) -> Json:
    """A body in which every keyword that is not a setting is a parameter of the algorithm."""
    body = {name: value for name, value in keywords.items() if name in _SETTINGS}
    merged = (params or {}) | {name: value for name, value in keywords.items() if name not in _SETTINGS}
    return body | {"params": merged} if merged else body


def _weights_to_json(weights: ArrayLike, is_complex: bool) -> list[Any]:
    array = np.asarray(weights)
    return array_to_json(array.astype(np.complex128) if is_complex else array)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return array_to_json(np.asarray(value))
    raise TypeError(f"{type(value).__name__} has no JSON form")


def _nothing(_: object) -> None:
    return None
