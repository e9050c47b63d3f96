"""Fits sessions' models, one at a time, in a process of their own.

A thread would share the interpreter's lock with the streams. The process starts on first use, runs at low
priority, and ends when it has been idle for a while or when the server's end of its pipe closes.
"""

import asyncio
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import Counter, OrderedDict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from tapwise.models.evidence import Evidence, Layout

from .errors import Refusal
from .session import Session

_FEWEST_SAMPLES = 64
# Of models already fitted: memory against fitting again.
_CACHE_BYTES = 32 << 20
# An idle process is kept this long: its memory against the wait for a new one. A fit is killed after the
# second.
_IDLE_S, _LONGEST_FIT_S = 120.0, 120.0
# While a producer streams, a model stays good for so long, unless this share of its span is new.
_FRESH_S, _FRESH_SHARE, _FRESH_SAMPLES = 2.0, 1 / 64, 512


class _Fitted(NamedTuple):
    span: tuple[int, int]
    at: float
    text: bytes


class Fitter:
    def __init__(self, most_waiting: int) -> None:
        self._most_waiting = most_waiting
        self._cache: OrderedDict[str, _Fitted] = OrderedDict()
        self._turns: dict[str, asyncio.Lock] = {}
        self._callers: Counter[str] = Counter()
        self._fitting = 0
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="fit")
        self._process: subprocess.Popen[bytes] | None = None
        self._used_at = 0.0
        self._closed = False

    async def model(self, session: Session) -> bytes:
        """The JSON of a model of the samples so far. Callers of one session share a fit."""
        key, asked = session.id, session.evidence.span
        self._callers[key] += 1
        try:
            async with self._turns.setdefault(key, asyncio.Lock()):
                text = self._cached(session, asked) or await self._fit(session)
                session.health.keep_model(session.timeline.filter.position, text)
                return text
        finally:
            self._callers[key] -= 1
            if not self._callers[key]:
                del self._callers[key], self._turns[key]

    async def model_of_samples(
        self, session_id: str, end: int, rows: np.ndarray, rate: float | None
    ) -> bytes:
        """The same of given samples. It waits its turn, however many do."""
        key, start = f"{session_id}/{end}", max(end - rows.shape[1], 0)
        if key not in self._cache:
            evidence = Evidence(Layout.for_record(len(rows) - 1, rows.dtype.kind == "c"), start)
            evidence.add(start, rows[:-1], rows[-1])
            self._remember(key, (start, end), await self._in_child("model", evidence, rate))
        return self._cache[key].text

    async def difference(self, before: bytes, after: bytes) -> str:
        """What has changed from one model to another, in words."""
        return await self._in_child("difference", before, after)

    def forget(self, session_id: str) -> None:
        self._cache.pop(session_id, None)

    def rest(self) -> None:
        if self._process is not None and not self._fitting and time.monotonic() - self._used_at > _IDLE_S:
            self._thread.submit(self._stop)

    def close(self) -> None:
        self._closed = True
        self._thread.shutdown(wait=False, cancel_futures=True)
        if (process := self._process) is not None:
            process.kill()
        self._thread.shutdown()
        self._stop()

    def _cached(self, session: Session, asked: tuple[int, int] | None) -> bytes | None:
        fitted = self._cache.get(session.id)
        if fitted is None or asked is None or fitted.span[0] != asked[0]:
            return None
        start, end = fitted.span
        live = session.producer is not None and time.monotonic() - fitted.at < _FRESH_S
        if asked[1] - end > live * min(_FRESH_SHARE * (end - start), _FRESH_SAMPLES):
            return None
        self._cache.move_to_end(session.id)
        return fitted.text

    async def _fit(self, session: Session) -> bytes:
        filter = session.timeline.filter
        evidence = await session.evidence.snapshot(filter.position)
        span = evidence.start, evidence.end
        if (text := self._cached(session, span)) is not None:
            return text
        if (samples := evidence.end - evidence.start) < _FEWEST_SAMPLES:
            since = " since its reset, import or upgrade" if evidence.start else ""
            detail = (
                f"a model needs {_FEWEST_SAMPLES} samples or more, and this session has had {samples}{since}"
            )
            raise Refusal("too_few_samples", detail + "; stream more, with x moving")
        if self._fitting >= self._most_waiting:
            raise Refusal(
                "over_limit", f"the limit of {self._most_waiting} models are being fitted; try again shortly"
            )
        text = await self._in_child("model", evidence, filter.settings.sample_rate)
        self._remember(session.id, span, text)
        return text

    def _remember(self, key: str, span: tuple[int, int], text: bytes) -> None:
        self._cache[key] = _Fitted(span, time.monotonic(), text)
        while (
            len(self._cache) > 1 and sum(len(fitted.text) for fitted in self._cache.values()) > _CACHE_BYTES
        ):
            self._cache.popitem(last=False)

    async def _in_child(self, *request: object) -> Any:
        if self._closed:
            raise asyncio.CancelledError
        self._fitting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, self._ask, request)
        finally:
            self._fitting -= 1
            self._used_at = time.monotonic()

    def _ask(self, request: tuple[object, ...]) -> Any:
        if self._process is None or self._process.poll() is not None:
            self._stop()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.fit_worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        process = self._process
        assert process.stdin is not None
        assert process.stdout is not None
        watchdog = threading.Timer(_LONGEST_FIT_S, process.kill)
        watchdog.start()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._stop()
            detail = (
                f"the fit failed, ran out of memory or took over {_LONGEST_FIT_S:.0f} s; see the server's log"
            )
            raise Refusal("fit_failed", detail) from None
        finally:
            watchdog.cancel()

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with suppress(OSError):
                process.communicate()
