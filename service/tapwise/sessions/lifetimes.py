"""Deletes the sessions whose lifetime has ended, and never one that is in use."""

import math
import time
from contextlib import suppress

from tapwise.store import StoreError

from . import record
from .manager import Manager

_LONGEST_GAP_S = 3.0  # between sweeps; a longer one means that this process was suspended


class Lifetimes:
    """A stream puts off its end by writing. So a stored end is believed only while writes work."""

    def __init__(self, manager: Manager) -> None:
        self._manager = manager
        self._swept_at = -math.inf
        self._awake_since = 0.0

    async def sweep(self) -> None:
        manager, gateway = self._manager, self._manager.gateway
        expired = await gateway.call(manager.store.expired, time.time())
        for session_id, summary in expired:
            now = self._now()
            if not self._may_be_in_use(session_id, summary, now) and await gateway.call(
                manager.store.delete, session_id, now
            ):
                await manager.drop_deleted(session_id)
        self._now()

    def _now(self) -> float:
        now = time.time()
        if now - self._swept_at > _LONGEST_GAP_S:
            self._awake_since = time.monotonic()
        self._swept_at = now
        return now

    def _may_be_in_use(self, session_id: str, summary: bytes, now: float) -> bool:
        manager = self._manager
        if (session := manager.loaded.get(session_id)) is not None:
            lifetime_s = session.profile.lifetime_s or 0.0
            if session.producer is not None or session.used_at + lifetime_s > now:
                return True
        with suppress(StoreError):
            if record.decode_summary(session_id, summary)[0]["state"] == "streaming":
                steady_s = time.monotonic() - max(self._awake_since, manager.gateway.failed_at)
                return steady_s < max(manager.limits.resume_timeout, _LONGEST_GAP_S)
        return False
