"""Keeps the filter's span over the echo: the rare moves that are made between runs of the loop."""

import math

import numpy as np

from . import fast_drift, jump, loop
from .drift import is_pulling, jump_to, lose_lag
from .far_end import HALF_WIDTH, frames_until_silent, interpolator_for
from .guard import share_left
from .kalman import set_response
from .layout import Layout
from .onset import REACH_S, has_rival, start_afresh, suspected_onset
from .pair import clear_record, start_from, usual_far_power

FRAMES_PER_REVIEW = 16
# After a move, the filters learn again from this much of the past, which makes up for the search's delay.
# More converges sooner, and makes that one block slower.
_REPLAY_S = 0.6
# The search's peak has jumped if it moves by more than this. The jump is tried so many times, and so many
# margins to each side of the peak, before the echo is taken to have changed in some other way.
_JUMP_S, _TRIALS, _TRIAL_MARGINS = 0.0003, 3, 4
# Surveys that must agree before a span that has held an echo is left for another. Fewer follows a jump
# sooner, and may drop good weights for a false peak.
_STREAK_TO_LEAVE = 3
# With the far end under this share of its usual power, what the search finds is crosstalk or chance.
_FAINT = 1e-3
# A rough onset moves the span only if it lies outside these frames of it.
_ROUGH_LEADS = (-3, 6)
# Weights are working if they leave less than this share of the microphone's power.
_WORKING, _WORKING_WELL, _IN_HAND = 0.5, 0.25, 0.03
# A device in motion also reads as a drift, so two looks in a row must agree to within this.
_SAME_RATE = 400e-6
# The looks for a fast drift that are worth their time: a quarter of a minute of the far end.
_LOOKS = 30
# For so many reviews after they last worked well, a guard's gain this low is a collapse. For as many after
# that, it may be a jump. If it is not, the new room is learned a second time at these reviews.
_PATIENCE, _HARMFUL, _REPLAY_REVIEWS = 6, 0.7, (5, 10)
# The delay at which the interpolator sees all it wants, with as much again to spare.
_ROOMY = 2 * HALF_WIDTH
# Taps can be given up if they hold less than this share of the response's energy, or this share of what is
# not being cancelled anyway.
_EMPTY, _EMPTY_WHILE_LEARNING = 1e-4, 0.03
_NO_SAMPLES, _NO_FLAGS = np.zeros(0), np.zeros(0, bool)


def longest_delay(layout: Layout, fixed: int | None) -> int:
    return layout.samples(REACH_S) if fixed is None else fixed + 2 * _ROOMY


def history_lengths(layout: Layout, fixed: int | None) -> tuple[int, int]:
    """The samples of x and of d that a move may look back on, each rounded up to a power of two."""
    mic = layout.samples(_REPLAY_S) + 2 * layout.frame
    far = mic + (layout.partitions + 3) * layout.frame + longest_delay(layout, fixed) + HALF_WIDTH
    return 1 << far.bit_length(), 1 << mic.bit_length()


def shifted(values: np.ndarray, shift: int) -> np.ndarray:
    """`values` moved `shift` places towards the start of their second axis, with zeros coming in."""
    moved, kept = np.zeros_like(values), max(values.shape[1] - abs(shift), 0)
    moved[:, max(-shift, 0) :][:, :kept] = values[:, max(shift, 0) :][:, :kept]
    return moved


class Span:
    """`fixed` is the user's delay, or None to find it. Drift moves the working delay in either case."""

    def __init__(self, layout: Layout, parts: loop.Parts, run: loop.Run, fixed: int | None) -> None:
        self._layout, self._parts, self._run, self._fixed = layout, parts, run, fixed
        self._replay_frames = layout.samples(_REPLAY_S) // layout.frame
        self._reach = layout.samples(REACH_S)
        self.past = jump.new_past(layout)

    @property
    def _delay(self) -> float:
        return float(self._parts.far.now["delay"][0])

    @property
    def stated_delay(self) -> int:
        return round(self._delay) if self._fixed is None else self._fixed

    def stated_response(self) -> np.ndarray:
        """The interpolator and the steady filter as one response, counted from the stated delay."""
        taps, first = interpolator_for.py_func(self._delay, np.zeros(2 * HALF_WIDTH))
        whole = np.array([np.convolve(row, taps) for row in self._parts.pair.steady.response])
        return shifted(whole, self.stated_delay - first)[:, : self._layout.taps]

    def start_from(self, response: np.ndarray) -> None:
        """Take `response`, counted from the stated delay."""
        self._parts.far.now["delay"] = self.stated_delay
        start_from(self._parts.pair, response)

    def review(self, position: int) -> None:
        """Do what is due every FRAMES_PER_REVIEW frames."""
        if position % (jump.FRAMES_PER_COPY * self._layout.frame) == 0:
            jump.remember(self.past, self._parts.pair.steady.response)
            self._catch_drift(position)
        self._follow_collapse(position)
        if shift := self._room_to_drift():
            self._slide(shift)
            self.replay(position, 0)

    def follow_echo(self, position: int) -> None:
        """Act on the survey that has just seen an echo."""
        if self._fixed is not None:
            return
        search = self._parts.search.now[0]
        if search["streak"] > 1:
            self._follow_peak(position, round(search["onset"]), round(search["peak"]), search["streak"])
            return
        # In a pause, chance alone can raise the profile. That must not cost weights that have just worked.
        if self.past.now["patience"][0] > 0:
            return
        onset = round(search["rough_onset"])
        if not _ROUGH_LEADS[0] < (onset - self._delay) / self._layout.frame < _ROUGH_LEADS[1]:
            self._move_to(position, onset)

    def _follow_peak(self, position: int, onset: int, peak: int, streak: float) -> None:
        now, search, delay = self.past.now[0], self._parts.search, self._delay
        lead, expected = onset - delay, round(delay + now["peak"])
        too_late = lead > min(2 * search.margin + 1, self._layout.taps)
        # A short delay may be there to give the interpolator room, so it stays until it cuts into the echo.
        misplaced = too_late or lead < (search.margin / 3 if delay > 2 * _ROOMY else -search.decimation)
        jumped = now["known"] and abs(peak - expected) > _JUMP_S * self._layout.rate
        if jumped and not misplaced and has_rival(search, expected):
            return
        guess, spread = max(round(peak - now["peak"]), 0), _TRIAL_MARGINS * search.margin + 2
        if jumped and self._follow_jump(position, guess - spread, guess + spread, jump.VOUCHED_SHARE):
            return
        if misplaced and ((now["known"] and streak < _STREAK_TO_LEAVE) or not self._move_to(position, onset)):
            return
        if jumped and not misplaced and now["trials"] + 1 < _TRIALS:
            now["trials"] += 1
        else:
            now["peak"], now["known"], now["trials"] = peak - self._delay, 1, 0

    def _move_to(self, position: int, onset: int) -> bool:
        """Start the span a margin before `onset`, unless that would drop weights that are working."""
        pair, search = self._parts.pair, self._parts.search
        recent = self._emphasised(self._parts.far.history, position - self._reach, position)
        if np.mean(recent**2) < _FAINT * usual_far_power(pair):
            return False
        shift = max(onset - search.margin, 0) - int(self._delay)
        left = share_left.py_func(self._parts.near.guard)
        energy = pair.steady.response**2
        if left < _WORKING and shifted(energy, shift).sum() < (1 - left) * energy.sum():
            return False
        self._slide(shift)
        search.profile.fill(1)
        if left < _WORKING:
            self.replay(position, 0)
        else:
            pair.now.fill(0)  # The coupling was measured against the wrong part of the far end.
            self._relearn(position, self._replay_frames)
        return True

    def _catch_drift(self, position: int) -> None:
        """Look for a drift that keeps the filter from converging, until there is clearly none."""
        now, parts, layout = self.past.now[0], self._parts, self._layout
        present = parts.drift.now["rate"][0]
        if share_left.py_func(parts.near.guard) < _IN_HAND:
            now["locked"] = 1
        if now["locked"] or (now["looks"] >= _LOOKS and abs(present) < _SAME_RATE):
            return
        # Such a drift can smear a reverberant echo so that the search has only a suspicion of it.
        placed = parts.search.now["found"][0] or self._fixed is not None
        lag = round(self._delay) if placed else suspected_onset(parts.search)
        if lag is None:
            return
        start = position - layout.samples(fast_drift.STRETCH_S)
        far = self._emphasised(parts.far.history, start - lag, position - lag)
        if np.mean(far**2) <= _FAINT * usual_far_power(parts.pair):
            return
        now["looks"] += 1
        mic = self._emphasised(parts.near.history, start, position)
        rate = fast_drift.find_rate(far, mic, layout.rate)
        if rate is None:
            return
        agreed = now["seen"] and abs(rate - now["rate"]) < _SAME_RATE
        now["seen"], now["rate"] = 1, rate
        if agreed and abs(rate - present) < _SAME_RATE:
            now["locked"] = abs(rate) < _SAME_RATE
        elif agreed:
            jump_to(parts.drift, rate)
            if placed or not self._move_to(position, lag):
                self._relearn(position, self._replay_frames)
            parts.search.now["found"] = 1

    def _follow_collapse(self, position: int) -> None:
        """Hasten the recovery when weights that worked well have suddenly done harm.

        A loudspeaker that has been idle may start again at another delay, so a pause uses up no patience. If
        the new delay is shorter, the echo comes before the weights can do any harm.
        """
        now, near, far = self.past.now[0], self._parts.near, self._parts.far
        working = share_left.py_func(near.guard) < _WORKING_WELL
        paused = now["patience"] > 0 and frames_until_silent.py_func(far) <= 0
        if now["collapsed"] > 0 or (now["patience"] > 0 and near.now["least_gain"][0] < _HARMFUL):
            now["collapsed"] += 1
        now["patience"] = _PATIENCE if working or paused else max(now["patience"] - 1, 0)
        near.now["least_gain"] = 1
        doubted = 0 < now["collapsed"] <= _PATIENCE or (paused and self._is_playing(position))
        if self._fixed is None and not working and doubted:
            self._follow_jump(position, -self._parts.search.margin - 2, self._reach, jump.UNVOUCHED_SHARE)
        if now["collapsed"] in _REPLAY_REVIEWS:
            self.replay(position, self._replay_frames)
        if now["collapsed"] >= _REPLAY_REVIEWS[-1]:
            now["collapsed"] = 0

    def _is_playing(self, position: int) -> bool:
        """Whether the far end, before its delay, has held any sound since the last review."""
        history, length = self._parts.far.history, FRAMES_PER_REVIEW * self._layout.frame
        return bool(history[:, (position - length) % history.shape[1] :][:, :length].any())

    def _follow_jump(self, position: int, shortest: int, longest: int, least_share: float) -> bool:
        """Go to the delay in this range at which the oldest response fits, if there is one."""
        far, response = self._parts.far, self.past.responses[0]
        longest = min(longest, self._reach)
        present = self._explained(position, self._parts.pair.steady.response, round(self._delay), 1)[0]
        shares = self._explained(position, response, longest, max(longest - shortest, 3))
        place = jump.best_fit(shares, present, least_share)
        if place is None:
            return False
        # A delay below zero is made up by moving the response instead.
        shortfall = max(math.ceil(place - longest), 0)
        far.now["delay"] = longest - place + shortfall
        self.past.responses[:] = shifted(response, shortfall)
        start_from(self._parts.pair, self.past.responses[0])
        self._relearn(position, 0)
        self.past.now["trials"] = self.past.now["collapsed"] = 0
        # The search still holds the old echo beside the new, and would take the earlier for the onset.
        start_afresh(self._parts.search)
        return True

    def _explained(self, position: int, response: np.ndarray, longest: int, delays: int) -> np.ndarray:
        """What `response` removes of the recent microphone at so many delays, from `longest` down."""
        layout, start = self._layout, position - self._layout.samples(jump.TRIAL_S)
        far = self._emphasised(
            self._parts.far.history, start - longest - layout.taps + 1, position, delays - 1 - longest
        )
        mic = self._emphasised(self._parts.near.history, start, position)
        return jump.explained(response, far, mic - mic.mean())

    def _emphasised(self, ring: np.ndarray, first: int, position: int, beyond: int = 0) -> np.ndarray:
        """A history from `first` to so many samples beyond `position`, which have not come and are zero."""
        places = np.arange(first - 1, position + beyond)
        samples = ring[..., places % ring.shape[-1]] * (places < position)
        return samples[..., 1:] - self._layout.emphasis * samples[..., :-1]

    def _room_to_drift(self) -> int:
        """The change of working delay that keeps it near a fixed one, or gives the interpolator room."""
        delay = self._delay
        if (
            self._fixed is not None
            and not self._fixed - HALF_WIDTH < delay < self._fixed + _ROOMY + HALF_WIDTH
        ):
            return max(self._fixed, _ROOMY) - int(delay)
        if delay < HALF_WIDTH and is_pulling(self._parts.drift):
            energy = self._parts.pair.steady.response**2
            spare = max(_EMPTY, _EMPTY_WHILE_LEARNING * share_left.py_func(self._parts.near.guard))
            if energy[:, :_ROOMY].sum() < spare * energy.sum():
                return _ROOMY - int(delay)
        return 0

    def _slide(self, shift: int) -> None:
        """Lengthen the delay by `shift` and move the weights the other way, so that the echo stays put."""
        self._parts.far.now["delay"] += shift
        for kalman in (self._parts.pair.steady, self._parts.pair.agile):
            set_response(kalman, shifted(kalman.response, shift))
            kalman.variance[:] = shifted(kalman.variance, round(shift / self._layout.frame))
        for response in self.past.responses:
            response[:] = shifted(response, shift)
        self.past.now["peak"] = np.clip(self.past.now["peak"] - shift, -self._reach, self._reach)

    def _relearn(self, position: int, frames: int) -> None:
        pair = self._parts.pair
        set_response(pair.agile, pair.steady.response)
        clear_record(pair)
        self._parts.near.guard.fill(0)
        lose_lag(self._parts.drift)
        self.replay(position, frames)

    def replay(self, position: int, frames: int) -> None:
        """Refill the spectra at the present delay, and learn once more from the last `frames` frames."""
        layout, parts = self._layout, self._parts
        start = (position // layout.frame - frames) * layout.frame
        refill = start - (layout.partitions + 2) * layout.frame
        # Each stage starts from the delay that the drift implies for its time.
        drifted = parts.drift.now["rate"][0] * layout.frame
        at_start = min(max(self._delay - frames * drifted, 0), parts.far.longest_delay)
        block = np.zeros((layout.channels, 0)), _NO_SAMPLES, _NO_SAMPLES, _NO_FLAGS
        parts.far.now["delay"] = min(
            max(at_start - (layout.partitions + 2) * drifted, 0), parts.far.longest_delay
        )
        self._run(*block, 0, refill, start, loop.REPLAY, math.inf)
        parts.far.now["delay"] = at_start
        self._run(*block, 0, start, position, loop.REPLAY | loop.ADAPT, math.inf)
