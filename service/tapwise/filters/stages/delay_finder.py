"""Places an ordinary filter's taps over the response, with or without a sample rate."""

import math
from functools import cache

import numba
import numpy as np

from ..compiler import Entry, array_type, kernel
from ..correlator import (
    BACKGROUND_CUT,
    CORRELATOR_STATE,
    NEGLIGIBLE,
    SIGNIFICANT,
    Correlator,
    check_correlator,
    correlate,
    correlator_bytes,
    new_correlator,
    survey,
    take_in,
)

_SHORTEST_REACH, _LONGEST_REACH = 1 << 14, 1 << 17
_FRAMES = 64
# The evidence lasts about 48 hops: longer finds a weaker path, and a moved one later.
_KEEP = 1 - 1 / 48
# Every hop is surveyed at first, so that a short record gets its answer; then one in _SURVEY_EVERY.
_EAGER_HOPS, _SURVEY_EVERY = 24, 8
# Bands of x this far (in power) below its mean say little about the response.
_WEAK_BAND = 0.01
# The share of the response's energy that is not worth moving for.
_SLACK = 2e-4
# Nor is a move worth making unless it leaves this many times less of the response outside the taps. Lower
# places the taps more exactly, and moves them more often.
_BETTER = 1.5


def reach_of(sample_rate: float | None) -> int:
    """The longest delay that is found: a second, but from 16,384 to 131,072 samples."""
    return min(max(math.ceil(sample_rate or 0), _SHORTEST_REACH), _LONGEST_REACH)


def _hop_of(reach: int) -> int:
    return 1 << math.ceil(math.log2(reach / _FRAMES))


def state_bytes(sample_rate: float | None, inputs: int, is_complex: bool) -> int:
    reach = reach_of(sample_rate)
    return correlator_bytes(inputs * (1 + is_complex), _hop_of(reach), reach)


@kernel
def _absorb(state: Correlator, hops: int) -> None:
    take_in(state, hops, _KEEP)
    correlate(state, hops, _KEEP)


@kernel
def _survey(state: Correlator, gains: np.ndarray) -> tuple[int, float]:
    return survey(state, gains)


@cache
def entries() -> tuple[Entry, Entry]:
    state = numba.typeof(new_correlator(1, 2, 2))
    return Entry.of(_absorb, state, numba.int64), Entry.of(_survey, state, array_type(np.dtype(float), 2))


class DelayFinder:
    """Chooses the delay that puts most of the response within `taps`, and holds it while it serves."""

    def __init__(self, taps: int, sample_rate: float | None, inputs: int, is_complex: bool) -> None:
        self.reach = reach_of(sample_rate)
        self.hop = _hop_of(self.reach)
        self._taps = taps
        self._absorb, self._survey = (entry.function() for entry in entries())
        self._correlator = new_correlator(inputs * (1 + is_complex), self.hop, self.reach)
        self._delay = np.zeros(1, np.int64)

    @property
    def delay(self) -> int:
        return int(self._delay[0])

    def observe(self, x: np.ndarray, d: np.ndarray, position: int) -> None:
        """Take x, (inputs, n), and d from `position` on, up to the next multiple of `hop` at most."""
        hops, filled = divmod(position, self.hop)
        fresh = self._correlator.recent[:, self.hop + filled : self.hop + filled + len(d)]
        # The real part of d is a real filtering of both parts of x, with the same delay.
        fresh[:-1] = np.concatenate([x.real, x.imag]) if np.iscomplexobj(x) else x
        fresh[-1] = d.real
        if filled + len(d) == self.hop:
            self._absorb(self._correlator, hops)
            # The first frame begins with a step from nothing, which x and d share whatever the delay.
            if hops == 0:
                self.reset()
            elif hops < _EAGER_HOPS or hops % _SURVEY_EVERY == 0:
                self._decide()

    def _decide(self) -> None:
        state = self._correlator
        peak, background = self._survey(state, np.ones_like(state.levels[:-1]))
        if state.strength[peak] < SIGNIFICANT * background:
            return
        # With the magnitudes put back, the correlation is the impulse response itself.
        sent, heard = state.levels[:-1], state.levels[-1]
        gains = (
            heard * sent / (sent**2 + _WEAK_BAND * np.mean(sent**2, axis=1, keepdims=True) + NEGLIGIBLE**2)
        )
        gains /= gains.max() + NEGLIGIBLE
        _, background = self._survey(state, gains / (np.sqrt(np.mean(gains**2)) + NEGLIGIBLE))
        energy = np.where(state.strength > BACKGROUND_CUT * background, state.strength, 0)
        before = np.concatenate([[0], np.cumsum(energy)])
        total = before[-1]
        missed = total - (before[np.minimum(np.arange(len(energy)) + self._taps, len(energy))] - before[:-1])
        least = missed.min()
        if missed[self.delay] <= _BETTER * least + _SLACK * total:
            return
        # Leave a margin before the onset, and the rest of the spare taps for a tail that noise still hides.
        good = np.flatnonzero(missed <= least + _SLACK * total / 2)
        margin = min((good[-1] - good[0]) // 2, max(self._taps // 8, 2))
        self._delay[0] = good[np.searchsorted(good, good[-1] - margin)]

    def reset(self) -> None:
        """Forget the evidence. The delay stands until there is new evidence against it."""
        for array in (self._correlator.phases, self._correlator.cross, self._correlator.variance):
            array.fill(0)

    def arrays(self) -> dict[str, np.ndarray]:
        """The whole state, live: copy into these arrays to restore it, then call `check`."""
        return {name: getattr(self._correlator, name) for name in CORRELATOR_STATE} | {"delay": self._delay}

    def check(self) -> None:
        """Raise ValueError if a restored state is not one that a stream could have led to."""
        if not 0 <= self.delay <= self.reach:
            raise ValueError(f"the delay must be from 0 to {self.reach}")
        check_correlator(self._correlator)
