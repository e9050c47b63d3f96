"""How a session is doing: statistics, their recent history, and warnings. All off the hot path."""

import asyncio
import math
import random
import time
from array import array
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from tapwise.checks import SLOW_RATE, diagnose
from tapwise.filters import Filter, FilterSettings
from tapwise_client.wire import Array

from .recent_samples import RecentSamples
from .record import Json

# What the checks see. More find fainter faults, but cost each session memory and are slower to clear.
_WINDOW_SAMPLES = 16_384
_WINDOW_VALUES = 8 * _WINDOW_SAMPLES  # over all inputs
_IDLE_WINDOW_SAMPLES = 1024
# The span of the statistics: longer is steadier, and slower to show a change.
_LEVELS_SECONDS, _LEVELS_FEWEST_SAMPLES = 0.25, 128
_LEVELS_SAMPLES_WITH_NO_RATE = 1024
_HISTORY_POINTS, _POINT_SECONDS = 160, 0.35
_RATE_SECONDS = 2.0
# A change of ERLE this large brings the next search for faults forward. Less would search more often.
_LEAP_DB, _LEAPT_S = 8.0, 5.0
_LEVELS = ("update_rate", "error_power", "erle_db")


class Monitor:
    def __init__(self, settings: FilterSettings, stored: Json | None = None) -> None:
        """`stored`, the session's JSON from the store, answers until new samples come."""
        self.window = RecentSamples(min(_WINDOW_SAMPLES, _WINDOW_VALUES // settings.inputs))
        self.warnings: list[dict[str, str]] = stored["warnings"] if stored else []
        self._levels: Json = {name: stored["stats"][name] if stored else None for name in _LEVELS}
        self._stored_rate = stored["stats"]["samples_per_s"] if stored else 0.0
        self._levels_span = _LEVELS_SAMPLES_WITH_NO_RATE
        if settings.sample_rate is not None:
            self._levels_span = max(_LEVELS_FEWEST_SAMPLES, int(_LEVELS_SECONDS * settings.sample_rate))
        self._levels_position = self._warnings_position = stored["position"] if stored else 0
        self._warnings_at = -math.inf
        self._diagnosis: asyncio.Future[list[dict[str, str]]] | None = None
        self._loaded_at, self._phase = time.monotonic(), random.random()
        self._diagnosed_erle_db: Any = None
        self._earlier: np.ndarray | None = None  # the samples before the window's, while it is short
        self._columns: tuple[str, ...] = ()
        self._history = array("d")  # rows of `_columns`; NaN stands for null

    def measure(self, filter: Filter) -> None:
        """Bring the levels in `stats` up to date. The error is compared with the d that it trails."""
        lag = filter.latency
        if self.window.length > lag and self._levels_position != filter.position:
            d, error, updated = self.window.outcomes(self._levels_span + lag)
            self._levels = _levels(d[: len(d) - lag], error[lag:], updated[lag:])
            self._levels_position = filter.position

    def stats(self, filter: Filter, updates: int) -> Json:
        live = {"alpha": filter.alpha, "gamma": filter.gamma, "delay": filter.delay, **filter.readings}
        return {"updates": updates, **self._levels, "samples_per_s": self._samples_per_s(), **live}

    def add_point(self, filter: Filter) -> None:
        """Add to the history, if it is time and samples have come since its last point."""
        now = time.time()
        if not self.window.length:
            return
        if self._history:
            then, position = self._place(-1)
            if position >= filter.position or 0 <= now - then < _POINT_SECONDS:
                return
        self.measure(filter)
        values = {"time": now, "position": filter.position, **self._levels, **filter.readings}
        values |= {"alpha": filter.alpha, "gamma": filter.gamma}
        self._columns = tuple(values)
        del self._history[: -(_HISTORY_POINTS - 1) * len(self._columns)]
        self._history.extend(math.nan if values[name] is None else values[name] for name in self._columns)

    def history(self) -> list[Json]:
        return [self._point(index) for index in range(-self._point_count(), 0)]

    def latest_point(self) -> Json | None:
        return self._point(-1) if self._history else None

    def traces(self, count: int) -> Json | None:
        """The latest samples of the first input, of d and of the error."""
        if not self.window.length:
            return None
        x, d, error = self.window.signals(count)
        return {"x": x[0], "d": d, "error": error}

    def recall(self, position: int, latest: Callable[[int], tuple[int, np.ndarray] | None]) -> None:
        """A slow instrument's session is unloaded between samples, so its checks start from stored ones."""
        if not self.window.length and self._earlier is None:
            start, rows = latest(_IDLE_WINDOW_SAMPLES) or (0, np.zeros((1, 0)))
            if rows.size and start + rows.shape[1] == position:
                holes = np.flatnonzero(np.isnan(rows).any(axis=0))
                self._earlier = rows[:, holes[-1] + 1 :] if len(holes) else rows

    def is_overdue(self, period_s: float) -> bool:
        """For a search for faults that nobody has asked for. It comes sooner if the error has leapt."""
        if self._warnings_at == -math.inf:  # sessions that start together must not be searched together
            return time.monotonic() > self._loaded_at + self._phase * period_s
        now, then = self._levels["erle_db"], self._diagnosed_erle_db
        leapt = (now is None) != (then is None) or (now is not None and abs(now - then) > _LEAP_DB)
        return time.monotonic() > self._warnings_at + (min(period_s / 8, _LEAPT_S) if leapt else period_s)

    def diagnose_if_due(
        self, filter: Filter, max_age_s: float, created_at: float, thread: Executor | None = None
    ) -> None:
        """Copy what is needed from `filter` now, and look for faults on a thread."""
        changed = self.window.length > 0 and self._warnings_position != filter.position
        if self._diagnosis is not None or not changed or time.monotonic() - self._warnings_at < max_age_s:
            return
        self._warnings_position, self._warnings_at = filter.position, time.monotonic()
        self._diagnosed_erle_db = self._levels["erle_db"]
        age_s, rate = time.time() - created_at, filter.settings.sample_rate
        slow = (rate is not None and rate < SLOW_RATE) or (age_s > 60 and filter.position < SLOW_RATE * age_s)
        if self.window.length >= _IDLE_WINDOW_SAMPLES:
            self._earlier = None
        arguments = (filter.settings, *self.window.signals(_WINDOW_SAMPLES), filter.weights, filter.delay)
        search = partial(diagnose, *arguments, slow=slow, earlier=self._earlier)
        self._diagnosis = asyncio.get_running_loop().run_in_executor(thread, search)
        self._diagnosis.add_done_callback(self._take_in)

    async def diagnosed(self) -> None:
        """Wait for the search that is under way, whoever started it."""
        if (diagnosis := self._diagnosis) is not None:
            await asyncio.wait([diagnosis])
            self._take_in(diagnosis)

    def _take_in(self, diagnosis: "asyncio.Future[list[dict[str, str]]]") -> None:
        if self._diagnosis is diagnosis:  # else it was taken in already, or a reset came between
            self._diagnosis = None
            self.warnings = diagnosis.result()

    def forget_samples(self) -> None:
        """After a reset, the window no longer describes the filter."""
        self.window.clear()
        self._levels = dict.fromkeys(_LEVELS)
        self.warnings, self._diagnosis, self._earlier = [], None, None

    def rest(self) -> None:
        self.window.shrink(_IDLE_WINDOW_SAMPLES)

    def _samples_per_s(self) -> float:
        count = self._point_count()
        if count < 2:
            return self._stored_rate
        (began, first), (ended, last) = self._place(-min(count, 4)), self._place(-1)
        stopped = time.time() - ended > _RATE_SECONDS or ended <= began
        return 0.0 if stopped else (last - first) / (ended - began)

    def _place(self, index: int) -> tuple[float, float]:
        """A point's time and position."""
        start = index * len(self._columns)
        return self._history[start], self._history[start + 1]

    def _point_count(self) -> int:
        return len(self._history) // max(1, len(self._columns))

    def _point(self, index: int) -> Json:
        start = len(self._history) + index * len(self._columns)
        row = self._history[start : start + len(self._columns)]
        point: Json = {name: _finite(value) for name, value in zip(self._columns, row, strict=True)}
        return point | {"position": int(point["position"])}


def _levels(d: Array, error: Array, updated: Array) -> Json:
    with np.errstate(all="ignore"):
        centred = d - d.sum() / len(d)
        power, variance = (float(np.vdot(signal, signal).real) / len(d) for signal in (error, centred))
    known = 0 < power < math.inf and 0 < variance < math.inf
    return {
        "update_rate": int(np.count_nonzero(updated)) / len(d),
        "error_power": _finite(power),
        "erle_db": 10 * (math.log10(variance) - math.log10(power)) if known else None,
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
