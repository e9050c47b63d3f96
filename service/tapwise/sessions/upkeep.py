"""What happens by the clock: checkpoints, history, unloading and lifetimes."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from tapwise.store import StoreError

from . import writing
from .errors import Refusal
from .lifetimes import Lifetimes
from .manager import Manager
from .session import Session

_log = logging.getLogger("tapwise.sessions")
# A round takes longer with many sessions. They are tended some together, while the code is in the caches.
_TEND_S, _TEND_EACH_S, _LONGEST_TEND_S, _TOGETHER = 0.2, 0.004, 0.8, 10
# Shorter keeps lifetimes more exactly, and asks the store more often.
_SWEEP_S = 1.0
_QUIET_S = 3.0  # with no samples for this long, a session gives up most of its window
# Between searches for faults: at least the first, and the second for each stream past a few. Fresher warnings
# against time for the streams.
_WARNINGS_S, _WARNINGS_EACH_S, _FEW = 1.5, 0.6, 3
# Samples wait at most this long for the change watch. Longer makes larger, cheaper batches, and later events.
_WATCH_LAG_S = 1.25
# A streaming session's model is kept for its history from this age on. Such fits take a tenth of the time at
# most.
_FIRST_MODEL_S, _MODEL_SHARE = 60.0, 0.1


async def run(manager: Manager) -> None:
    """Until cancelled. The sweep waits on the store, so it must not share a loop with the checkpoints."""
    sweep = partial(_sweep, lifetimes=Lifetimes(manager))
    await asyncio.gather(_repeat(_tend_all, manager), _repeat(sweep, manager), _repeat(_keep_models, manager))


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
    steps = 1 + len(sessions) // _TOGETHER
    period = (
        _TEND_S if manager.store.shared else min(max(_TEND_S, _TEND_EACH_S * len(sessions)), _LONGEST_TEND_S)
    )
    start = time.monotonic()
    for step in range(steps):
        for session in sessions[step::steps]:
            if not session.dropped:
                _tend(session, manager)
        await asyncio.sleep(start + period * (step + 1) / steps - time.monotonic())


def _tend(session: Session, manager: Manager) -> None:
    now = time.monotonic()
    health, monitor = session.health, session.monitor
    if not session.lock.locked():
        filter = session.timeline.filter
        monitor.add_point(filter)
        # Searches for faults take a fixed share of the processor, however many streams there are.
        if monitor.is_overdue(max(_WARNINGS_S, _WARNINGS_EACH_S * (len(manager.active) - _FEW))):
            monitor.diagnose_if_due(filter, 0.0, session.profile.created_at, session.context.check_thread)
    session.evidence.flush_older(now - _WATCH_LAG_S)
    if session.owned and health.is_open:
        health.tend()
    # An idle producer's session is written too: other replicas see that it lives, and its lifetime moves on.
    heartbeat = session.producer is not None and (
        manager.store.shared or session.profile.lifetime_s is not None
    )
    if session.unsaved_since is not None or heartbeat or session.evidence.overdue():
        # A stream saves itself at every interval; this is for one that has paused or does not acknowledge.
        if now - session.saved_at >= session.context.checkpoint_interval_s + _TEND_S / 2:
            writing.save_soon(session, again=False)
    elif not session.busy and now - session.saved_at >= _QUIET_S:
        session.monitor.rest()
        session.evidence.rest()
        health.rest()
        if not health.expects:
            manager.active.discard(session)


async def _sweep(manager: Manager, lifetimes: Lifetimes) -> None:
    manager.unload_idle(manager.limits.idle_timeout)
    manager.fitter.rest()
    with suppress(StoreError):
        await manager.gateway.check()
    with suppress(StoreError):
        await lifetimes.sweep()
        for session in [each for each in manager.active if each.owned and not each.health.is_open]:
            await session.health.open()
    await asyncio.sleep(_SWEEP_S)


async def _keep_models(manager: Manager) -> None:
    """One round of the sessions whose history lacks a model of the present."""
    await asyncio.sleep(_SWEEP_S)
    for session in list(manager.active):
        health, started = session.health, time.monotonic()
        last_at = health.status.pace.last_at
        if not (health.watches and health.is_open and session.owned and last_at) or session.dropped:
            continue
        if last_at - session.profile.created_at > _FIRST_MODEL_S and health.chronicle.wants_model(last_at):
            with suppress(Refusal, StoreError):
                await manager.fitter.model(session)
            await asyncio.sleep((time.monotonic() - started) / _MODEL_SHARE)
