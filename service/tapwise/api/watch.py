"""The watchers' socket. Each pulls the newest snapshot when it is ready for one, so nothing queues."""

import asyncio
import math
import time
from dataclasses import dataclass, field

from starlette.websockets import WebSocket

from tapwise.sessions import reading
from tapwise.sessions.errors import Refusal, Superseded
from tapwise.sessions.manager import Manager
from tapwise.sessions.session import Session
from tapwise.store import StoreError

from . import jsontext, problems, sockets

_DEFAULT_RATE, _HIGHEST_RATE = 10.0, 60.0
_LONGEST_TRACES = 1024
_CHECK_S = 1.0  # however low the rate, a deletion or a revoked token is noticed within this
_WARNINGS_AGE_S = 1.0
_SHARED_FOR_S = 0.5 / _HIGHEST_RATE


@dataclass
class _Audience:
    """The watchers of one session. Those that wake together share one snapshot."""

    size: int = 0
    snapshots: dict[int, str] = field(default_factory=dict)  # by the length of their traces
    taken_at: float = -math.inf
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)


class Watchers:
    def __init__(self) -> None:
        self._audiences: dict[str, _Audience] = {}

    async def watch(self, socket: WebSocket) -> None:
        session_id = socket.path_params["id"]
        audience = self._audiences.setdefault(session_id, _Audience())
        audience.size += 1
        try:
            async with sockets.admitted(socket) as manager:
                sockets.check_room(manager)
                if audience.size > (limit := manager.limits.max_watchers):
                    raise Refusal("over_limit", f"this session has its limit of {limit} watchers")
                period = 1 / _rate(socket.query_params.get("rate"))
                traces = _traces(socket.query_params.get("traces", "0"))
                session = await manager.get(session_id)
                await problems.accept(socket)
                leaving = asyncio.create_task(_until_closed(socket))
                try:
                    await _push(socket, manager, session, audience, period, traces, leaving)
                finally:
                    leaving.cancel()
        finally:
            audience.size -= 1
            if not audience.size:
                del self._audiences[session_id]


async def _push(
    socket: WebSocket,
    manager: Manager,
    session: Session,
    audience: _Audience,
    period: float,
    traces: int,
    leaving: asyncio.Task[None],
) -> None:
    token, due = socket.state.access.token, 0.0
    while not leaving.done():
        session.require_grant(token)
        if time.monotonic() >= due:
            await socket.send_text(await _snapshot(session, audience, traces))
            # On a common grid, so that watchers wake together.
            due = (time.monotonic() // period + 1) * period
        await asyncio.wait([leaving], timeout=min(due - time.monotonic() + 0.001, _CHECK_S))
        session = await _current(manager, session)


async def _current(manager: Manager, session: Session) -> Session:
    try:
        current = await manager.get(session.id)
    except StoreError:
        if session.producer is None:
            raise
        return session  # the stream goes on here while the store is down
    if manager.store.shared and session.owned and not current.owned:
        raise Superseded  # the proxy knows where it is now
    return current


async def _snapshot(session: Session, audience: _Audience, traces: int) -> str:
    async with audience.lock:
        if time.monotonic() - audience.taken_at >= _SHARED_FOR_S:
            audience.snapshots.clear()
        if traces not in audience.snapshots:
            await session.refresh_warnings(_WARNINGS_AGE_S)
            async with session.reading() as filter:
                description, weights = reading.description(session), filter.weights
            snapshot = {
                "type": "snapshot",
                "time": time.time(),
                **{
                    name: description[name]
                    for name in ("position", "state", "warnings", "health", "last_sample_at")
                },
                **description["stats"],
                "weights": weights,
                "true_weights": session.profile.true_weights,
            }
            if traces:
                snapshot["traces"] = session.monitor.traces(traces)
            audience.snapshots[traces], audience.taken_at = jsontext.dump(snapshot).decode(), time.monotonic()
        return audience.snapshots[traces]


async def _until_closed(socket: WebSocket) -> None:
    while True:
        if (await socket.receive())["type"] != "websocket.receive":
            return
        await asyncio.sleep(0.01)  # a watcher has nothing to say; reading slowly keeps a flood cheap


def _rate(text: str | None) -> float:
    try:
        rate = _DEFAULT_RATE if text is None else float(text)
    except ValueError:
        rate = math.nan
    if not 0.001 <= rate <= _HIGHEST_RATE:
        raise Refusal("bad_parameter", f"rate must be from 0.001 to {_HIGHEST_RATE:g} snapshots a second")
    return rate


def _traces(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 9 and int(text) <= _LONGEST_TRACES):
        raise Refusal("bad_parameter", f"traces must be from 0 to {_LONGEST_TRACES} samples")
    return int(text)
