"""Watches a stream for a change of its system. It goes by samples, at fixed positions, and knows no clock."""

from contextlib import suppress
from copy import copy
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from .reference import Reference, Shape
from .screen import Screen, sums_of

# All in frames, which are 256 samples for 64 to 128 taps.
# The training span of a baseline. A longer one predicts better, and comes later.
_LESSON = 16
# After a cue: when each test is made, and how far back it looks. The third starts afresh, as the change may
# have come after the cue. The last two find what is faint.
_TESTS = ((7, 7), (9, 9), (16, 9), (23, 16), (39, 32))
# The most that are screened at once; and the longest wait between tries at a baseline, which trades the cost
# of a stream with no system in it against how soon one that appears is learned.
_BATCH, _LONGEST_WAIT = 64, 256
# A change lasts. So a fast stream is first probed: this many frames in every so many, after one for their
# past.
_PROBE, _PROBE_EVERY = 3, 16
# Signals that never keep still would be tested all the time. A test takes this many frames to earn, and so
# many can be saved up; a slow instrument earns them by the second.
_EARNED_IN, _EARNED_IN_S, _MOST_SAVED = 32, 2.0, 24


class News(NamedTuple):
    """`learned`: the first baseline. `returned`: to the baseline."""

    kind: Literal["learned", "changed", "returned"]
    position: int
    rows: np.ndarray  # the samples that show it, which end at `position`


@dataclass
class _Plan:
    """Positions, in frames."""

    since: int  # from here on the system is taken to be the present one
    screened: int
    lesson_at: int | None = None
    cued_at: int | None = None
    tests_made: int = 0
    leap: bool = False
    changed: bool = False


class Watch:
    """`baseline` is what "changed" is judged against. The next change is looked for from `present`."""

    def __init__(self, inputs: int, taps: int, sample_rate: float | None, since: int = 0) -> None:
        self.shape = Shape.of(inputs, taps)
        self.baseline: Reference | None = None
        self.present: Reference | None = None
        # The filter's delay, and its weights where the response is too long to solve for. The caller sets
        # them.
        self.delay = 0
        self.weights: np.ndarray | None = None
        self._screen: Screen | None = None
        self._plan = _Plan(0, 0)
        self._joined = np.zeros((inputs + 1, 0))
        self._added: list[np.ndarray] = []
        self._end = 0  # of those
        earned_in = _EARNED_IN if sample_rate is None else _EARNED_IN_S * sample_rate / self.shape.frame
        self._earned_in = min(max(earned_in, 1), 4 * _EARNED_IN)
        self._spent_until = -np.inf
        self.start_afresh(since)

    @property
    def changed(self) -> bool:
        return self._plan.changed

    @property
    def due(self) -> bool:
        """Whether `work` has something to do."""
        return self._next_stop() * self.shape.frame <= self._end

    def samples_wanted(self) -> int:
        """How many of the latest samples it may still look at."""
        return (_TESTS[-1][1] + 1) * self.shape.frame + self._past()

    def add(self, position: int, rows: np.ndarray) -> None:
        """A row for each input and one for d. Samples that it has had are passed over; a leap is a hole."""
        plan, frame, wanted = self._plan, self.shape.frame, self.samples_wanted()
        if position - self._end > wanted or not self._end:
            self._joined, self._added, self._end = rows[:, :0], [], position
            if plan.screened * frame < position:
                plan.screened, plan.cued_at = -(-position // frame), None
                plan.lesson_at = plan.lesson_at and max(plan.lesson_at, plan.screened)
        if not self._added:
            self._added = [self._needed()]
        if position > self._end:
            self._added.append(np.full((len(rows), position - self._end), np.nan, rows.dtype))
        self._added.append(rows[:, max(0, self._end - position) :])
        self._end = max(self._end, position + rows.shape[1])

    def look(self) -> None:
        """Screen the samples so far, at some nanoseconds each, until there is work to do."""
        plan, frame = self._plan, self.shape.frame
        with np.errstate(all="ignore"):
            while plan.screened < (
                stop := min(self._end // frame, self._next_stop(), plan.screened + _BATCH)
            ):
                start, plan.screened = plan.screened, stop
                if self._screen is None or plan.cued_at is not None:
                    continue
                start = max(start, int(max(self._spent_until - _MOST_SAVED * self._earned_in, 0)))
                if start < stop and (cue := self._screen.cue(self._sums(start, stop))):
                    plan.cued_at, plan.leap, plan.tests_made = start + cue[0], cue[1], 0
                    plan.screened = plan.cued_at
        if not self.due and (needed := self._needed()).shape != self._rows.shape:
            self._joined = needed.copy()

    def glance(self) -> None:
        """As `look`, at a quarter of the cost while all is well. The latest frames are left for next time."""
        plan, frame, present = self._plan, self.shape.frame, self.present
        if (
            present is None
            or self._screen is None
            or plan.cued_at is not None
            or present.predictor.reach > frame
        ):
            return self.look()
        # The frames of the last probe may hold the faint start of a change, so they too are left.
        first, count = plan.screened + _PROBE, (self._end // frame - plan.screened - _PROBE) // _PROBE_EVERY
        if count < 1:
            return None
        rows = self._frames(first, first + count * _PROBE_EVERY)
        probes = rows.reshape(len(rows), count, -1)[..., -(_PROBE + 1) * frame :].reshape(len(rows), -1)
        probes, screen = probes[:, frame - present.predictor.reach :], copy(self._screen)
        with np.errstate(all="ignore"):
            sums = sums_of(*present.predictor.run(probes), frame)
            if np.isnan(probes.sum()) or screen.cue(sums[np.arange(len(sums)) % (_PROBE + 1) < _PROBE]):
                return self.look()
        self._screen, plan.screened = screen, plan.screened + count * _PROBE_EVERY
        self._joined = self._needed().copy()
        return None

    def work(self) -> list[News]:
        """Bring it up to date. A lesson or a test takes milliseconds, and more for a long filter."""
        news = []
        self.look()
        while self.due:
            with np.errstate(all="ignore"):
                news += self._learn() if self._plan.cued_at is None else self._test()
            self.look()
        return news

    def take_as_baseline(self) -> None:
        """The system as it is now. If that is not known yet, the first steady stretch from here on is."""
        self.baseline, self._plan.changed = self.present, False

    def start_afresh(self, position: int) -> None:
        self.baseline, self._plan.changed = None, False
        self._learn_from(-(-position // self.shape.frame))

    def dump(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The plan, which is small. And the references, which change only with news or a new drive."""
        facts = asdict(self._plan) | {"usual": self._screen and self._screen.usual.tolist()}
        facts["same"] = self.baseline is self.present
        references = {"baseline": None if facts["same"] else self.baseline, "present": self.present}
        return facts, {
            f"{role}/{name}": array
            for role, reference in references.items()
            for name, array in (reference.dump() if reference else {}).items()
        }

    def load(self, facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        self._plan = _Plan(**{name: facts[name] for name in asdict(self._plan)})
        self._screen = facts["usual"] and Screen(self.shape.frame, np.array(facts["usual"]))
        for role in ("baseline", "present"):
            own = {name.partition("/")[2]: array for name, array in arrays.items() if name.startswith(role)}
            setattr(self, role, Reference.load(own) if own else None)
        if facts["same"]:
            self.baseline = self.present

    @property
    def _rows(self) -> np.ndarray:
        if self._added:
            self._joined, self._added = np.concatenate(self._added, axis=1), []
        return self._joined

    def _past(self) -> int:
        reaches = [each.reach for each in (self.baseline, self.present) if each]
        return max([self.delay + self.shape.length + self.shape.frame, *reaches])

    def _needed(self) -> np.ndarray:
        plan = self._plan
        first = plan.screened if plan.lesson_at is None else min(plan.screened, plan.lesson_at - _LESSON)
        count = self._end - min(first, plan.cued_at or first) * self.shape.frame
        return self._rows[:, -(max(count, 0) + self._past()) :]

    def _next_stop(self) -> int:
        plan = self._plan
        if plan.cued_at is not None:
            return plan.cued_at + _TESTS[plan.tests_made][0]
        return 1 << 62 if plan.lesson_at is None else max(plan.lesson_at, plan.screened)

    def _learn_from(self, since: int) -> None:
        self.present = self._screen = None
        self._plan = _Plan(since, since, since + _LESSON, changed=self._plan.changed)

    def _frames(self, start: int, stop: int, past: int = 0) -> np.ndarray:
        """Their samples, after `past` earlier ones. Those that are not at hand are a hole."""
        first, frame = self._end - self._rows.shape[1], self.shape.frame
        rows = self._rows[:, max(start * frame - past - first, 0) : max(stop * frame - first, 0)]
        missing = (stop - start) * frame + past - rows.shape[1]
        return np.pad(rows, [(0, 0), (missing, 0)], constant_values=np.nan) if missing else rows

    def _sums(self, start: int, stop: int) -> np.ndarray:
        assert self.present is not None
        predictor, frame = self.present.predictor, self.shape.frame
        rows = self._frames(start, stop, predictor.reach)
        sums = sums_of(*predictor.run(rows), frame)
        if np.isnan(rows.sum()):
            holes = np.r_[0, np.cumsum(np.isnan(rows).any(axis=0))]
            sums[holes[predictor.reach + frame :: frame] > holes[: -predictor.reach - frame : frame]] = np.nan
        return sums

    def _adopt(self, reference: Reference, start: int, stop: int, fitted: bool) -> None:
        """Go on from a reference that holds in those frames, and may have been `fitted` to them."""
        if not self._plan.changed:
            self.baseline = reference
        self.present, self._plan.cued_at = reference, None
        unknowns = self.shape.inputs * self.shape.length * (fitted and self.shape.solvable)
        self._screen = Screen.after(self.shape.frame, self._sums(start, stop), unknowns)

    def _test(self) -> list[News]:
        plan, present, stop = self._plan, self.present, self._next_stop()
        assert present is not None
        start = stop - _TESTS[plan.tests_made][1]
        verdict = present.test(self._frames(start, stop, present.reach))
        self._spent_until = max(self._spent_until, stop) + self._earned_in
        if verdict.changed:
            is_news, plan.changed = plan.leap or not plan.changed, True
            self._learn_from(stop)
            return [News("changed", stop * self.shape.frame, self._frames(start, stop).copy())] * is_news
        plan.tests_made += 1
        if not verdict.suspect or plan.tests_made == len(_TESTS):
            if verdict.stretch and verdict.telling and not (verdict.suspect or verdict.lost):
                present = present.joined(verdict.stretch)
            self._adopt(present, start, stop, fitted=False)
        return []

    def _learn(self) -> list[News]:
        plan, shape, stop = self._plan, self.shape, self._next_stop()
        start, delay = stop - _LESSON, shape.delay_for(self.delay)
        past = delay + (0 if shape.solvable else shape.length)
        learned = None
        with suppress(np.linalg.LinAlgError):
            learned = Reference.learn(self._frames(start, stop, past), shape, delay, self.weights)
        if learned is None:
            # Each try is further off, so that a stream with no system in it costs little.
            plan.lesson_at = stop + min(max((stop - plan.since) // 4, _LESSON // 2), _LONGEST_WAIT)
            return []
        plan.lesson_at = None
        kind: Any = None if plan.changed else "learned"
        if plan.changed and self.baseline:
            verdict = self.baseline.test(self._frames(start, stop, self.baseline.reach))
            if verdict.related and not (verdict.suspect or verdict.telling):
                kind, plan.changed, learned = "returned", False, self.baseline
        self._adopt(learned, start, stop, fitted=kind != "returned")
        return [News(kind, stop * shape.frame, self._frames(start, stop).copy())] if kind else []
