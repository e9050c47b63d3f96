"""The echo canceller as an engine: its parameters, its state, and the calls into its loop."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from .. import correlator
from ..compiler import Entry
from ..engine import Arrays, Cost, Engine, Params
from ..errors import FilterError
from ..fields import FilterFields
from ..samples import LARGEST, require_usable
from . import comfort, drift, far_end, features, jump, kalman, loop, network, onset, pair, span, suppressor
from .layout import Layout, layout_of

LOWEST_RATE, HIGHEST_RATE = 8000, 192_000
MOST_INPUTS = 8
# Samples this far below the largest error that the caller can hold leave room for any sane estimate.
_HEADROOM = 1e6
# With many more samples than this, BLAS would wake its threads.
_LIVE_BLOCK = 1024
# Work in NLMS taps per sample: for the parts of fixed size, and for each tap of each input.
_FIXED_WORK, _WORK_PER_PARTITION = 2000, 100
_NETWORK_NUMBERS = 3000
# Numbers that older states lack, and that start at zero.
_SINCE_FORMAT_3 = (
    *(f"pair.{name}" for name in ("vanished", "heard", "expected", "left")),
    *(f"past.{name}" for name in ("locked", "looks", "seen", "rate")),
)
# A part of the state and the names of its arrays, by the prefix that they are stored under.
_Groups = dict[str, tuple[Any, tuple[str, ...]]]


class EchoParams(Params):
    suppress: bool = Field(
        False,
        description="Also suppress the echo that the linear filter leaves. Adds up to 20 ms of latency.",
    )

    fixed: ClassVar[tuple[str, ...]] = ("suppress",)

    def check(self, settings: FilterFields) -> None:
        if not LOWEST_RATE <= (settings.sample_rate or 0) <= HIGHEST_RATE:
            raise ValueError(f"sample_rate: echo-canceller works from {LOWEST_RATE} to {HIGHEST_RATE} Hz")
        if settings.inputs > MOST_INPUTS:
            raise ValueError(f"inputs: echo-canceller takes at most {MOST_INPUTS} far-end channels")


def _shape(settings: FilterFields) -> tuple[Layout, int | None]:
    """The sizes, and the delay if it is fixed."""
    assert settings.sample_rate is not None
    layout = layout_of(float(settings.sample_rate), settings.inputs, settings.taps)
    return layout, None if settings.delay == "auto" else settings.delay


def _usable(x: np.ndarray, d: np.ndarray, largest_d: float) -> bool:
    # A live block's energy is far quicker to find than its peak, and nearly always settles it.
    if len(d) <= _LIVE_BLOCK and np.vdot(x, x) <= LARGEST**2 and np.vdot(d, d) <= largest_d**2:
        return True
    return bool(np.abs(x).max() <= LARGEST and np.abs(d).max() <= largest_d)


def _suppressor_groups(state: suppressor.Suppressor) -> _Groups:
    return {
        "suppressor": (state, suppressor.STATE),
        "features": (state.features, features.STATE),
        "clues": (state, ("clues",)),
        "barge_in": (state, ("barge_in",)),
        "network": (state.network, network.STATE),
        "comfort": (state.comfort, comfort.STATE),
    }


def _named(groups: _Groups) -> Arrays:
    """The live arrays by name. A record's numbers are arrays of one."""
    arrays: Arrays = {}
    for group, (part, names) in groups.items():
        for name in names:
            array = getattr(part, name)
            fields = {field: array[field] for field in array.dtype.names or ()} or {name: array}
            arrays |= {f"{group}.{field}": values for field, values in fields.items()}
    return arrays


class EchoCanceller(Engine):
    def __init__(self, settings: FilterFields) -> None:
        self._layout, self._fixed = _shape(settings)
        self._mode = loop.SUPPRESS if settings.params["suppress"] else 0
        self.latency = suppressor.latency(self._layout) if self._mode else 0
        self._position = 0
        self._start(self._fixed or 0)

    def _start(self, first_delay: int) -> None:
        layout, fixed = self._layout, self._fixed
        histories, longest = span.history_lengths(layout, fixed), span.longest_delay(layout, fixed)
        self._parts = loop.new_parts(layout, histories, first_delay, longest)
        self._run = loop.runner(self._parts)
        self._span = span.Span(layout, self._parts, self._run, fixed)
        self._held = np.zeros(1, np.int64)

    @classmethod
    def cost(cls, settings: FilterFields) -> Cost:
        layout, fixed = _shape(settings)
        far_history, mic_history = span.history_lengths(layout, fixed)
        # Per bin of a partition: 5 numbers of the far end, 4 of each filter and 3 of earlier responses.
        numbers = layout.channels * (far_history + 16 * layout.partitions * layout.bins) + mic_history
        numbers += (70 + 8 * layout.channels) * layout.frame + _NETWORK_NUMBERS
        work = _FIXED_WORK + _WORK_PER_PARTITION * layout.channels * layout.partitions
        return Cost(8 * numbers + correlator.correlator_bytes(*onset.correlator_sizes(layout)), work)

    @classmethod
    def kernels(cls, settings: FilterFields, changed: bool) -> list[Entry]:
        return [*loop.entries()]

    @classmethod
    def upgraded(cls, settings: FilterFields, arrays: Arrays, version: int) -> Arrays:
        """Up to format 2 the suppressor had no network. It starts afresh, after the samples that it held."""
        if version > 2:
            return arrays
        layout, _ = _shape(settings)
        kept = {name: array for name, array in arrays.items() if not name.startswith("suppressor.")}
        added = {name: np.zeros(1) for name in _SINCE_FORMAT_3}
        if settings.params["suppress"]:
            fresh = suppressor.new_suppressor(layout)
            held = {name: arrays.get(f"suppressor.{name}", np.zeros(0)) for name in ("signals", "removed")}
            rows, span = fresh.signals.shape
            if (held["signals"].shape, held["removed"].shape) != ((rows - 1, span), fresh.removed.shape):
                raise FilterError("bad_state", "the suppressor's arrays do not suit the settings")
            suppressor.carry_over(held["signals"][0].real, held["removed"].real, fresh)
            added |= {name: array.copy() for name, array in _named(_suppressor_groups(fresh)).items()}
        return kept | added

    @property
    def delay(self) -> int:  # type: ignore[override]
        return self._span.stated_delay

    def readings(self) -> dict[str, float]:
        """`delay_ms` is when the echo arrives: the lag of the first tap with half the size of the largest."""
        strength = np.abs(self._parts.pair.steady.response).max(axis=0)
        lag = self._parts.far.now["delay"][0] + np.argmax(strength >= strength.max() / 2)
        return {
            "delay_ms": float(1000 * lag / self._layout.rate),
            "drift_ppm": float(1e6 * self._parts.drift.now["rate"][0]),
        }

    def process(
        self,
        x: np.ndarray,
        d: np.ndarray,
        error: np.ndarray,
        updated: np.ndarray,
        traces: np.ndarray,
        position: int,
        adapt: bool,
        limit: float,
    ) -> int:
        if not _usable(x, d, min(LARGEST, limit / _HEADROOM)):
            require_usable(x, d)
            raise FilterError("overflow", f"d exceeds {limit / _HEADROOM:.3g}: send it as float64")
        if self._held[0] == adapt:
            self._hold(not adapt)
        mode, period = self._mode | (loop.ADAPT if adapt else 0), span.FRAMES_PER_REVIEW * self._layout.frame
        self._position, end, updates = position, position + len(d), 0
        while self._position < end:
            stop = min((self._position // period + 1) * period, end)
            self._position, made, reason = self._run(
                x, d, error, updated, position, self._position, stop, mode, limit
            )
            updates += made
            if reason == loop.UNSOUND:
                self.reset()
            elif reason == loop.ECHO_SEEN:
                self._span.follow_echo(self._position)
            if adapt and self._position % period == 0:
                self._span.review(self._position)
        return updates

    def _hold(self, held: bool) -> None:
        """On being frozen, drop the few frames of updates that the stated response does not show yet."""
        if held:
            kalman.set_response(self._parts.pair.steady, self._parts.pair.steady.response)
        self._held[0] = held

    def get_weights(self) -> np.ndarray:
        return self._span.stated_response()

    def set_weights(self, weights: np.ndarray) -> None:
        self._span.start_from(weights)

    def configure(self, settings: FilterFields) -> None:
        """Its one parameter is fixed."""

    def reset(self) -> None:
        old = self._parts
        self._start(self.delay)
        new = self._parts
        new.far.history[:], new.near.history[:] = old.far.history, old.near.history
        new.search.correlator.recent[:] = old.search.correlator.recent
        suppressor.carry_over(old.suppressor.signals[features.ERROR], old.suppressor.removed, new.suppressor)
        self._span.replay(self._position, 0)

    def _state(self) -> Arrays:
        parts = self._parts
        groups: _Groups = {
            "far": (parts.far, far_end.STATE),
            "near": (parts.near, loop.STATE),
            "pair": (parts.pair, pair.STATE),
            "steady": (parts.pair.steady, kalman.STATE),
            "agile": (parts.pair.agile, kalman.STATE),
            "drift": (parts.drift, drift.STATE),
            "search": (parts.search, onset.STATE),
            "correlator": (parts.search.correlator, correlator.CORRELATOR_STATE),
            "past": (self._span.past, jump.STATE),
        }
        return {"held": self._held} | _named(
            groups | (_suppressor_groups(parts.suppressor) if self._mode else {})
        )

    def dump(self) -> Arrays:
        return {name: array.copy() for name, array in self._state().items()}

    def load(self, arrays: Arrays, position: int) -> None:
        # Every place in a ring follows from the position; of the rest, only delays and lags become indices.
        reach = self._layout.samples(onset.REACH_S)
        ranges = {
            "held": (0, 1),
            "far.history": (-LARGEST, LARGEST),
            "near.history": (-LARGEST, LARGEST),
            "far.delay": (0, self._parts.far.longest_delay),
            "search.onset": (-1, reach),
            "search.peak": (-1, reach),
            "search.rough_onset": (-1, reach),
            "past.peak": (-reach, reach),
            "drift.rate": (-drift.LARGEST_RATE, drift.LARGEST_RATE),
        }
        for name, array in self._state().items():
            array[...] = arrays[name]
        for name, (low, high) in ranges.items():
            if not low <= arrays[name].min() <= arrays[name].max() <= high:
                raise FilterError("bad_state", f"array {name!r} must lie between {low:g} and {high:g}")
        try:
            correlator.check_correlator(self._parts.search.correlator)
        except ValueError as error:
            raise FilterError("bad_state", str(error)) from None
        self._position = position
