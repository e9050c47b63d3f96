"""Uvicorn's protocols, with the bounds that they lack on a peer that never sends, reads or leaves."""

import asyncio

from tapwise.sessions.limits import Limits

from .http import Http
from .places import Places
from .websocket import Socket


def protocols(limits: Limits) -> tuple[type[asyncio.Protocol], type[asyncio.Protocol]]:
    """The HTTP and WebSocket protocols of one server."""
    shared = {"places": Places(limits)}
    return type("Http", (Http,), shared), type("Socket", (Socket,), shared)
