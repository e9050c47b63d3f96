"""When a producer's next samples are overdue, judged by the gaps that it has left so far. Clock times."""

from dataclasses import dataclass, field

# Samples are overdue after this many usual gaps, and so many seconds at least. Lower tells of a silence
# sooner, and more often of one that is only a delay.
_TIMES_USUAL = 4.0
_LEAST_S = 3.0
# Until a rhythm shows, only an attached producer can be overdue: by this, or by the length of its blocks.
_UNKNOWN_S, _LEAST_BY_RATE_S = 60.0, 10.0
_RHYTHM_ARRIVALS = 4
# A long gap is usual for this many times its length, once there have been two like it.
_REMEMBERED, _LEAST_REMEMBERED_S, _MOST_GAPS = 20.0, 60.0, 4


@dataclass
class Pace:
    last_at: float | None = None
    due_at: float | None = None  # None if nothing is expected
    arrivals: int = 0
    visits: int = 0  # streams that were closed in good order
    gaps: list[list[float]] = field(default_factory=list)  # the longest, each with its end

    def arrived(self, now: float, attached: bool, covers_s: float | None) -> None:
        """`covers_s` is how much of the signal's own time those samples are, if that is known."""
        if self.last_at is not None:
            kept = [
                each for each in self.gaps if now - each[1] < max(_REMEMBERED * each[0], _LEAST_REMEMBERED_S)
            ]
            self.gaps = sorted([[round(now - self.last_at, 3), round(now, 3)], *kept], reverse=True)[
                :_MOST_GAPS
            ]
        self.last_at, self.arrivals = now, min(self.arrivals + 1, _RHYTHM_ARRIVALS)
        if self.arrivals == _RHYTHM_ARRIVALS:
            self.due_at = now + max(_TIMES_USUAL * self.usual_s, _LEAST_S)
        elif attached:
            first = _UNKNOWN_S if covers_s is None else min(_TIMES_USUAL * covers_s, 100 * _UNKNOWN_S)
            self.due_at = now + max(first, _LEAST_BY_RATE_S, _TIMES_USUAL * self.usual_s)

    def finished(self) -> None:
        """The producer has said goodbye. Only one that keeps coming back is expected again."""
        self.visits = min(self.visits + 1, _RHYTHM_ARRIVALS)
        if self.visits < _RHYTHM_ARRIVALS or self.usual_s < _LEAST_S:
            self.due_at = None

    @property
    def usual_s(self) -> float:
        """The second longest gap, since the longest may have been an outage."""
        return self.gaps[min(1, len(self.gaps) - 1)][0] if self.gaps else 0.0
