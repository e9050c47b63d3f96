"""A store as the event loop sees it: its calls run on threads, and waiting writes share one commit."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple, TypeVar

from .base import Row, Store, StoreError

_log = logging.getLogger("tapwise.store")
_THREADS = 8
_MOST_CAUSES = 16
_LINGER_S = 0.03
_FAULT_MEMORY_S = 3.0  # a failed write makes the server unready for this long, unless another succeeds

T = TypeVar("T")


class _Write(NamedTuple):
    row: Row
    seen_epoch: int
    outcome: asyncio.Future[bool]


class Gateway:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._threads = ThreadPoolExecutor(_THREADS, thread_name_prefix="store")
        self._waiting: list[_Write] = []
        self._hurry = asyncio.Event()
        self._committer: asyncio.Task[None] | None = None
        self._fault: StoreError | None = None
        self._write_failed_at = -math.inf
        self.failed_at = -math.inf  # when a write or a check last did
        self._risks_told = False
        self._causes: set[str] = set()  # that the log has, of this outage

    async def call(self, method: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, method, *arguments)

    async def write(self, row: Row, seen_epoch: int, awaited: bool) -> bool:
        """As `Store.write`, for one row. Unless a client has `awaited` it, it lingers for company."""
        outcome: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Write(row, seen_epoch, outcome))
        if awaited:
            self._hurry.set()
        if self._committer is None or self._committer.done():
            self._committer = asyncio.create_task(self._commit_waiting())
        return await asyncio.shield(outcome)

    async def check(self) -> None:
        """Raise unless the store would take a write, and took its latest. The log says when that changes."""
        try:
            await self.call(self.store.probe, self._fault is not None)
        except StoreError as fault:
            self._note(fault)
            raise
        if self._fault is not None and time.monotonic() - self._write_failed_at < _FAULT_MEMORY_S:
            raise StoreError(self._fault.code, self._fault.detail)
        self._note(None)
        if not self._risks_told:
            self._risks_told = True
            with suppress(StoreError):  # a managed Redis may not say
                for risk in await self.call(self.store.risks):
                    _log.warning("The store, %s, %s", self.store.name, risk)

    async def close(self) -> None:
        if self._committer is not None:
            await self._committer
        self._threads.shutdown()
        self.store.close()

    async def _commit_waiting(self) -> None:
        while self._waiting:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._hurry.wait(), _LINGER_S)
            self._hurry.clear()
            batch, self._waiting = self._waiting, []
            await self._commit(batch)

    async def _commit(self, batch: list[_Write]) -> None:
        try:
            taken = await self.call(self.store.write, [(write.row, write.seen_epoch) for write in batch])
        except Exception as error:
            if isinstance(error, StoreError):
                self._note(error)
                self._write_failed_at = self.failed_at
                if len(batch) > 1 and not self.store.shared and error.code != "store_locked":
                    # The transaction was undone whole. One row too large, or damaged, must not fail the rest.
                    for write in batch:
                        await self._commit([write])
                    return
            for write in batch:
                write.outcome.set_exception(error)
        else:
            self._note(None)
            for write, stored in zip(batch, taken, strict=True):
                write.outcome.set_result(stored)

    def _note(self, fault: StoreError | None) -> None:
        if fault is not None:
            self.failed_at, self._risks_told = time.monotonic(), False  # it may come back as another node
            if fault.detail not in self._causes and len(self._causes) < _MOST_CAUSES:
                self._causes.add(fault.detail)
                _log.error("Checkpoints are failing: %s", fault.detail)
        elif self._fault is not None:
            self._causes.clear()
            _log.info("Checkpoints are being stored again")
        self._fault = fault
