"""How a session is doing: statistics, their recent history, and warnings. All off the hot path."""

import asyncio
import math
import time
from array import array

import numpy as np

from tapwise.checks import diagnose
from tapwise.filters import Filter, FilterSettings
from tapwise_client.wire import Array

from .record import Json
from .window import Window

_WINDOW_SAMPLES = 16_384
_WINDOW_VALUES = 8 * _WINDOW_SAMPLES  # over all inputs
_IDLE_WINDOW_SAMPLES = 1024
_LEVELS_SECONDS, _LEVELS_FEWEST_SAMPLES = 0.25, 128
_LEVELS_SAMPLES_WITH_NO_RATE = 1024
_HISTORY_POINTS, _POINT_SECONDS = 160, 0.35
_RATE_SECONDS = 2.0
_LEVELS = ("update_rate", "error_power", "erle_db")


class Monitor:
    def __init__(self, settings: FilterSettings, stored: Json | None = None) -> None:
        """`stored`, the session's JSON from the store, answers until new samples come."""
        self.window = Window(min(_WINDOW_SAMPLES, _WINDOW_VALUES // settings.inputs))
        self.warnings: list[dict[str, str]] = stored["warnings"] if stored else []
        self._levels: Json = {name: stored["stats"][name] if stored else None for name in _LEVELS}
        self._stored_rate = stored["stats"]["samples_per_s"] if stored else 0.0
        self._levels_span = _LEVELS_SAMPLES_WITH_NO_RATE
        if settings.sample_rate is not None:
            self._levels_span = max(_LEVELS_FEWEST_SAMPLES, int(_LEVELS_SECONDS * settings.sample_rate))
        self._levels_position = self._warnings_position = stored["position"] if stored else 0
        self._warnings_at = -math.inf
        self._diagnosis: asyncio.Future[list[dict[str, str]]] | None = None
        self._columns: tuple[str, ...] = ()
        self._history = array("d")  # rows of `_columns`; NaN stands for null

    def measure(self, position: int) -> None:
        """Bring the levels in `stats` up to date."""
        if self.window.length and self._levels_position != position:
            self._levels, self._levels_position = _levels(*self.window.outcomes(self._levels_span)), position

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
        self.measure(filter.position)
        values = {"time": now, "position": filter.position, **self._levels, **filter.readings}
        values |= {"alpha": filter.alpha, "gamma": filter.gamma}
        self._columns = tuple(values)
        del self._history[: -(_HISTORY_POINTS - 1) * len(self._columns)]
        self._history.extend(math.nan if values[name] is None else values[name] for name in self._columns)

    def history(self) -> list[Json]:
        return [self._point(index) for index in range(-self._point_count(), 0)]

    def diagnose_if_due(self, filter: Filter, max_age_s: float) -> None:
        """Copy what is needed from `filter` now, and look for faults on a thread."""
        changed = self.window.length > 0 and self._warnings_position != filter.position
        if self._diagnosis is None and changed and time.monotonic() - self._warnings_at >= max_age_s:
            self._warnings_position, self._warnings_at = filter.position, time.monotonic()
            arguments = (filter.settings, *self.window.signals(_WINDOW_SAMPLES), filter.weights, filter.delay)
            self._diagnosis = asyncio.get_running_loop().run_in_executor(None, diagnose, *arguments)

    async def diagnosed(self) -> None:
        """Wait for the search that is under way, whoever started it."""
        if (diagnosis := self._diagnosis) is not None:
            await asyncio.wait([diagnosis])
            if self._diagnosis is diagnosis:  # else another waiter took it in, or a reset came between
                self._diagnosis = None
                self.warnings = diagnosis.result()

    def forget_samples(self) -> None:
        """After a reset, the window no longer describes the filter."""
        self.window.clear()
        self._levels = dict.fromkeys(_LEVELS)
        self.warnings, self._diagnosis = [], None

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
