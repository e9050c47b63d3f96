"""A session's own tokens. Only their digests are kept."""

import hashlib
import hmac
import re
import secrets
from typing import Literal, NamedTuple

Scope = Literal["stream", "watch"]
_SHAPE = re.compile(r"([0-9a-f]+)\.[\w-]{43}")


class Grant(NamedTuple):
    id: str
    scope: Scope
    digest: str


def issue(session_id: str, scope: Scope) -> tuple[Grant, str]:
    """What to keep, and the token to hand out. A token names its session, so that it can be looked up."""
    token = f"{session_id}.{secrets.token_urlsafe(32)}"
    return Grant(secrets.token_hex(6), scope, digest(token)), token


def session_of(token: str) -> str | None:
    """The session that a token names, or None if no session issued it."""
    return match[1] if (match := _SHAPE.fullmatch(token)) else None


def find(grants: tuple[Grant, ...], token: str) -> Grant | None:
    offered = digest(token)
    return next((grant for grant in grants if hmac.compare_digest(grant.digest, offered)), None)


def digest(token: str) -> str:
    """Digests have one length, so that comparing them in constant time hides the token's length too."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
