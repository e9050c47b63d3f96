"""What every live source yields, and the count of what it lost."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tapwise.recordings.table import Notice, counted

Notify = Callable[[Notice], None]


@dataclass
class Losses:
    samples: int = 0
    estimated: bool = False  # some were reckoned from the time that passed
    gaps: int = 0
    unusable: int = 0  # rows or messages
    dropped: int = 0  # rows or messages, while the server was away or slow
    repeated: int = 0  # samples that came twice
    breaks: int = 0  # of the link
    away_s: float = 0.0
    in_gap: bool = False  # whether the last thing met was a loss
    _known: int = 0
    _guessed: int = 0

    def lose(self, known: int = 0, guessed: int = 0) -> None:
        """The next sample will not follow on from the last."""
        self.in_gap = True
        self._known += known
        self._guessed += guessed

    def resume(self, by_clock: int | None = None) -> bool:
        """Ends any gap, and says whether there was one. The source's clock outranks a guess at its size."""
        if not (self.in_gap or by_clock):
            return False
        self.samples += self._known + self._guessed if not by_clock else max(by_clock, self._known)
        self.estimated |= not by_clock and self._guessed > 0
        self.gaps += 1
        self.forget()
        return True

    def forget(self) -> None:
        """What went before the first sample is no gap."""
        self.in_gap, self._known, self._guessed = False, 0, 0

    def __str__(self) -> str:
        lost = f"{'about ' if self.estimated else ''}{counted(self.samples, 'sample')}"
        causes = [
            f"{self.unusable} unusable" if self.unusable else "",
            f"{self.dropped} dropped while waiting for the server" if self.dropped else "",
            f"{counted(self.breaks, 'break')} of the link, {self.away_s:.1f} s in all" if self.breaks else "",
        ]
        why = f" ({'; '.join(filter(None, causes))})" if any(causes) else ""
        twice = f" Passed over {counted(self.repeated, 'sample')} that came again." if self.repeated else ""
        return f"Lost {lost} in {counted(self.gaps, 'gap')}{why}.{twice}"


@dataclass
class Feed:
    """Blocks of (rows, signals), with d last.

    A block with no rows marks a gap. So does one of NaN, which stands for rows that are owed an answer.
    """

    labels: list[str]
    blocks: Iterator[np.ndarray]
    rate: float | None
    complex: bool = False
    # What times readings that are put on a grid. Their `rate` may be changed until the first block is taken.
    timed_by: str = ""


def marks_gap(block: np.ndarray) -> bool:
    return not len(block) or bool(np.isnan(block[0, -1]))
