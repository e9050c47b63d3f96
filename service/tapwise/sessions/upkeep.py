"""What happens by the clock: checkpoints, history, unloading and lifetimes."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from tapwise.store import StoreError

from .lifetimes import Lifetimes
from .manager import Manager
from .session import CHECKPOINT_INTERVAL_S, Session

_log = logging.getLogger("tapwise.sessions")
_TEND_S, _TEND_STEPS = 0.2, 50
_SWEEP_S = 1.0
_QUIET_S = 3.0  # with no samples for this long, a session gives up most of its window


async def run(manager: Manager) -> None:
    """Until cancelled. The sweep waits on the store, so it must not share a loop with the checkpoints."""
    sweep = partial(_sweep, lifetimes=Lifetimes(manager))
    await asyncio.gather(_repeat(_tend_all, manager), _repeat(sweep, manager))


async def _repeat(work: Callable[[Manager], Awaitable[None]], manager: Manager) -> None:
    while True:
        try:
            await work(manager)
        except Exception:
            _log.exception("Upkeep failed, and will be tried again")
            await asyncio.sleep(_TEND_S)


async def _tend_all(manager: Manager) -> None:
    """One round, spread over its period, so that streams meet it a few sessions at a time."""
    sessions = list(manager.active)
    steps = max(1, min(len(sessions), _TEND_STEPS))
    start = time.monotonic()
    for step in range(steps):
        for session in sessions[step::steps]:
            if not session.dropped:
                _tend(session, manager)
        await asyncio.sleep(start + _TEND_S * (step + 1) / steps - time.monotonic())


def _tend(session: Session, manager: Manager) -> None:
    now = time.monotonic()
    if not session.lock.locked():
        session.monitor.add_point(session.timeline.filter)
    # An idle producer's session is written too: other replicas see that it lives, and its lifetime moves on.
    heartbeat = session.producer is not None and (
        manager.store.shared or session.profile.lifetime_s is not None
    )
    if session.unsaved_since is not None or heartbeat or session.evidence.overdue():
        # A stream saves itself at every interval; this is for one that has paused or does not acknowledge.
        if now - session.saved_at >= CHECKPOINT_INTERVAL_S + _TEND_S / 2:
            session.save_soon(again=False)
    elif not session.busy and now - session.saved_at >= _QUIET_S:
        session.monitor.rest()
        session.evidence.rest()
        manager.active.discard(session)


async def _sweep(manager: Manager, lifetimes: Lifetimes) -> None:
    manager.unload_idle(manager.limits.idle_timeout)
    manager.fitter.rest()
    with suppress(StoreError):
        await manager.gateway.check()
    with suppress(StoreError):
        await lifetimes.sweep()
    await asyncio.sleep(_SWEEP_S)
