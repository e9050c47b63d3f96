"""What is kept of a signal of any length, so that a model can be fitted to it later. NumPy alone.

The latest samples are kept as they are. Older ones survive as the means of 16, 256 and 4,096 samples, in
which a slow plant still shows. Each of these levels is a few pages, cut at fixed positions of the stream,
so what is kept does not depend on the sizes of the blocks. A hole is NaN.
"""

import copy
import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

# Decimation from level to level, and the number of levels. A higher ratio reaches slower plants in the same
# memory, and leaves wider gaps between the rates.
RATIO = 16
_LEVELS = 4
_MEAN = np.full(RATIO, 1 / RATIO)
# In a page where x has this share of the range that it has in the liveliest, nothing is being learned.
_DULL = 0.1
# Sizes of pages, and how many are kept. More narrow a model's error bars, and cost each session memory and
# storage.
_PAGE_BYTES, _LEAST_PAGE, _FINE_PAGES, _COARSE_PAGES = 1 << 16, 256, 6, 4
_SAMPLES_PER_TAP, _SAMPLES_PER_DELAY, _MOST_STREAM_BYTES = 16, 4, 1 << 22
# The same for a whole record, which need not share memory with other sessions.
_RECORD_BYTES, _RECORD_PAGES = 1 << 23, 32
_MOST_SEAMS = 63  # each run costs a fit its own starting state

Stretch = tuple[int, np.ndarray]  # a position, and from there on a row for each input and one for d


class Layout(NamedTuple):
    rows: int
    complex: bool
    page: int  # samples; coarse pages have a quarter as many
    pages: int  # full ones, at the stream's own rate

    @classmethod
    def for_stream(cls, inputs: int, is_complex: bool, taps: int, delay: int) -> Self:
        """0.7 MB for a short filter, and room for a response as long as a long one's."""
        size = (inputs + 1) * (16 if is_complex else 8)
        page = max(_LEAST_PAGE, 1 << int(math.log2(_PAGE_BYTES / size)))
        wanted = min(
            _SAMPLES_PER_TAP * taps * inputs + _SAMPLES_PER_DELAY * delay, _MOST_STREAM_BYTES // size
        )
        return cls(inputs + 1, is_complex, page, max(_FINE_PAGES, math.ceil(wanted / page)))

    @classmethod
    def for_record(cls, inputs: int, is_complex: bool) -> Self:
        """Half a million samples of one real input, and never under an eighth of that."""
        size = (inputs + 1) * (16 if is_complex else 8)
        page = max(1 << 11, 1 << int(math.log2(_RECORD_BYTES / _RECORD_PAGES / size)))
        return cls(inputs + 1, is_complex, page, _RECORD_PAGES)


class _Level:
    """Pages by their number. Only the open one, which holds `end`, is ever written to."""

    def __init__(self, layout: Layout, depth: int) -> None:
        self.step = RATIO**depth
        self.size, self.most = (layout.page // 4, _COARSE_PAGES) if depth else (layout.page, layout.pages)
        self.pages: dict[int, np.ndarray] = {}
        self.activity: dict[int, float] = {}
        self.end = 0
        self._shape, self._dtype = (layout.rows, self.size), complex if layout.complex else float
        self.open = self.blank()

    def blank(self) -> np.ndarray:
        return np.empty(self._shape, self._dtype)

    def filled(self) -> np.ndarray:
        return self.open[:, : self.end % self.size]

    def keep(self, number: int, page: np.ndarray) -> None:
        activity, before = 0.0, self.pages.get(number - 1, page[:, :1])
        for row in range(len(page) - 1):
            x, edge = page[row], before[row, -1].real  # so that a step on the page's edge counts
            if x.dtype.kind == "c":
                x, edge = x.real + x.imag, edge + before[row, -1].imag
            activity += float(np.fmax.reduce(x, initial=edge) - np.fmin.reduce(x, initial=edge))
        if math.isnan(activity):  # nothing but a hole
            return
        self.pages[number], self.activity[number] = page, activity
        if len(self.pages) > self.most:
            dropped = self._least_useful()
            del self.pages[dropped], self.activity[dropped]

    def _least_useful(self) -> int:
        """The oldest page of a long pause, or else the oldest. A pause is of use where it follows a drive."""
        numbers, least = list(self.pages), _DULL * max(self.activity.values())
        if min(self.activity.values()) <= least:
            lively = [number for number in numbers if self.activity[number] > least]
            for number in numbers[:-1]:
                if not any(-1 <= number - other <= self.most // 2 for other in lively):
                    return number
        return numbers[0]


class Evidence:
    def __init__(self, layout: Layout, start: int = 0) -> None:
        """Nothing before `start` is taken."""
        self.layout, self.start = layout, start
        # Where one run ends, and where the next begins. Any runs between the two were given up.
        self.seams: tuple[tuple[int, int], ...] = ()
        self._levels = [_Level(layout, depth) for depth in range(_LEVELS)]
        self._fine = self._levels[0]
        self._fine.end = start
        for finer, level in zip(self._levels, self._levels[1:], strict=False):
            level.end = finer.end // finer.size * finer.size // RATIO
        for level in self._levels:
            level.filled()[:] = np.nan

    @property
    def end(self) -> int:
        return self._fine.end

    def add(self, position: int, x: np.ndarray, d: np.ndarray) -> None:
        """Samples from `position` on. Any before `end` were counted already; a leap past it is a hole."""
        self._add(0, position, x, d)

    def begin_run(self, position: int) -> None:
        """The samples from `position` on do not follow on from those so far. A replay adds nothing."""
        if position < self.end or position <= (self.seams[-1][1] if self.seams else self.start):
            return
        seams = [*self.seams, (position, position)]
        if len(seams) > _MOST_SEAMS:  # the run that is shortest for its age is given up
            worth = [(end - start) / (position - start) for (_, start), (end, _) in pairwise(seams)]
            least = worth.index(min(worth))
            seams[least : least + 2] = [(seams[least][0], seams[least + 1][1])]
        self.seams = tuple(seams)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._levels = [copy.copy(level) for level in self._levels]
        twin._fine = twin._levels[0]
        for level in twin._levels:
            level.pages, level.activity, level.open = (
                dict(level.pages),
                dict(level.activity),
                level.open.copy(),
            )
        return twin

    def levels(self) -> Iterator[tuple[int, list[Stretch]]]:
        """Each level's step and its unbroken stretches, finest first, all brought up to the latest sample."""
        pending = self._fine.open[:, :0]
        for level in self._levels:
            latest = np.hstack([level.filled(), pending])
            pages = level.pages | {level.end // level.size: latest}
            groups: list[list[int]] = []
            for number in pages:
                if groups and groups[-1][-1] == number - 1:
                    groups[-1].append(number)
                else:
                    groups.append([number])
            stretches = [(group[0] * level.size, np.hstack([pages[n] for n in group])) for group in groups]
            yield level.step, [part for stretch in stretches for part in self._cut(stretch, level.step)]
            pending = _means(latest[:, : latest.shape[1] // RATIO * RATIO])

    def pages(self) -> Iterator[tuple[str, np.ndarray, bool]]:
        """Each page's name, its rows, and whether it is open. An open one will grow, and is not a copy."""
        for depth, level in enumerate(self._levels):
            yield from ((f"{depth}.{number}", page, False) for number, page in level.pages.items())
            if level.end % level.size:
                yield f"{depth}.{level.end // level.size}", level.filled(), True

    @classmethod
    def from_pages(cls, layout: Layout, start: int, end: int, pages: Mapping[str, np.ndarray]) -> Self:
        """Raises ValueError for pages that do not suit the layout."""
        evidence = cls(layout, end)
        evidence.start = start
        for depth, number in sorted(tuple(map(int, name.split("."))) for name in pages):
            level, page = evidence._levels[depth], pages[f"{depth}.{number}"]
            is_open = number == level.end // level.size
            if (
                page.shape != (level.filled() if is_open else level.open).shape
                or page.dtype != level.open.dtype
            ):
                raise ValueError(f"page {depth}.{number} has the wrong shape")
            if is_open:
                level.filled()[:] = page
            else:
                level.keep(number, page)
        return evidence

    def _cut(self, stretch: Stretch, step: int) -> Iterator[Stretch]:
        """Cut at the seams, without the means that lie across one."""
        start, rows = stretch
        for end, following in self.seams:
            if start * step < following and end < (start + rows.shape[1]) * step:
                if end // step > start:
                    yield start, rows[:, : end // step - start]
                start, rows = -(-following // step), rows[:, -(-following // step) - start :]
        yield start, rows

    def _add(self, depth: int, position: int, x: np.ndarray, d: np.ndarray) -> None:
        level = self._levels[depth]
        if position > level.end:
            at = level.end % level.size
            level.open[:, at:] = np.nan
            if position // level.size > level.end // level.size:
                level.end += level.size - at
                self._turn(depth)
                level.open[:] = np.nan
                self._add_hole(depth + 1, position // level.size * level.size // RATIO)
            level.end = position
        taken = level.end - position
        while taken < len(d):
            at = level.end % level.size
            count = min(len(d) - taken, level.size - at)
            level.open[:-1, at : at + count] = x[..., taken : taken + count]
            level.open[-1, at : at + count] = d[taken : taken + count]
            level.end, taken = level.end + count, taken + count
            if at + count == level.size:
                self._turn(depth)

    def _add_hole(self, depth: int, until: int) -> None:
        if depth < _LEVELS:
            self._add(depth, until, np.empty((1, 0)), np.empty(0))

    def _turn(self, depth: int) -> None:
        """Close the open page, which is full, and hand its means down."""
        level = self._levels[depth]
        page, level.open = level.open, level.blank()
        level.keep(level.end // level.size - 1, page)
        if depth + 1 < _LEVELS:
            means = _means(page)
            self._add(depth + 1, (level.end - level.size) // RATIO, means[:-1], means[-1])


def _means(rows: np.ndarray) -> np.ndarray:
    return (rows.reshape(-1, RATIO) @ _MEAN).reshape(len(rows), -1)
