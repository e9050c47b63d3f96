"""What every reader yields, whatever the format: named columns and blocks of rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import chain

import numpy as np

# Memory against the cost of each call.
BLOCK_ROWS = 16_384
_LISTED = 6
# SCPI instruments write 9.9e37 for "over range" and 9.91e37 for "not a number".
_OVER_RANGE = (9.89e37, 9.92e37)


class RecordingError(ValueError):
    """A file that cannot be read as it stands, or written. `detail` names it, the place and the cause."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail


@dataclass(frozen=True)
class Notice:
    """Something about a readable recording that its owner should know."""

    code: str
    detail: str


@dataclass(frozen=True)
class ReadOptions:
    """What a file may not say about itself."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    raw: str | None = None
    channels: int | None = None
    wanted: tuple[str | None, ...] = ()  # the signals asked of this file; None for a default


@dataclass(frozen=True)
class Column:
    number: int  # from 1, as a spreadsheet would count
    name: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()
    stamps: bool = False  # dates or times of day, given as seconds
    complex: bool = False
    scale: float = 1.0

    def __str__(self) -> str:
        return f'"{self.name}" (column {self.number})' if self.name else f"column {self.number}"


class Divider(Enum):
    """What stands between two rows, and casts doubt on whether the second follows on from the first."""

    TEXT = "this row follows a line of text"  # which a clock may show to be harmless
    HEADING = "the heading repeats"  # likewise
    RUN = "the label of the run changes"
    TABLE = "another table begins"


@dataclass
class Block:
    """Consecutive rows. A cell that holds no usable number is NaN."""

    values: np.ndarray  # (rows, columns)
    places: np.ndarray  # each row's line or sample number
    row_faults: dict[int, str] = field(default_factory=dict)  # by place
    cell_texts: dict[tuple[int, int], str] = field(default_factory=dict)  # by place and column index
    cell_faults: dict[tuple[int, int], str] = field(default_factory=dict)  # why a number there was set aside
    # By the place of the row that follows, or is, such a thing: a repeated heading, a new label for the run.
    dividers: dict[int, Divider] = field(default_factory=dict)

    def __getitem__(self, rows: slice) -> "Block":
        return replace(self, values=self.values[rows], places=self.places[rows])

    def usable(self, columns: list[int]) -> np.ndarray:
        """Which rows hold a measurement in all of these columns."""
        size = np.abs(self.values[:, columns])
        over_range = (size > _OVER_RANGE[0]) & (size < _OVER_RANGE[1])
        return np.asarray((np.isfinite(size) & ~over_range).all(axis=1))


@dataclass
class Table:
    source: str
    columns: list[Column]
    blocks: Iterator[Block]
    rate: float | None = None  # as the file states it, in Hz
    time_unit: str = ""  # as the file states it apart from its columns
    place: str = "line"  # what Block.places counts
    signals_only: bool = False  # the format has no time or index columns
    ordered: bool = True  # False where the order of the columns means nothing
    notices: list[Notice] = field(default_factory=list)
    hints: list[Notice] = field(default_factory=list)  # worth telling only if no good model comes of it

    def peek(self) -> Block:
        """The first rows, which stay to be read."""
        first = next((block for block in self.blocks if len(block.places)), None)
        if first is None:
            raise RecordingError("no_data", f"{self.source} holds no samples")
        self.blocks = chain([first], self.blocks)
        return first

    def look_ahead(self, most_values: int) -> np.ndarray:
        """The values of the first rows, which stay to be read: all, or the blocks that make up that many."""
        blocks: list[Block] = []
        self.peek()
        while sum(b.values.size for b in blocks) < most_values and (more := next(self.blocks, None)):
            blocks.append(more)
        self.blocks = chain(blocks, self.blocks)
        return np.concatenate([block.values for block in blocks])

    def at(self, place: int) -> str:
        return f"{self.source}, {self.place} {place}"

    def fault(self, block: Block, row: int, columns: list[int]) -> str:
        """Where a row is, and why it is unusable in one of these columns."""
        place = int(block.places[row])
        if place in block.row_faults:
            return f"{self.at(place)}: {block.row_faults[place]}"
        index = next(index for index in columns if not block[row : row + 1].usable([index])[0])
        value = block.values[row, index]
        text = block.cell_texts.get((place, index), str(value))
        if (place, index) in block.cell_faults:
            cause = block.cell_faults[place, index]
        elif np.isfinite(value):
            cause = f"holds {value.real:g}, an instrument's mark for a reading out of range"
        else:
            cause = f"holds {quoted(text)}, which is not a finite number" if text else "has no value"
        return f"{self.at(place)}: {self.columns[index]} {cause}"


def numbered(arrays: Iterator[np.ndarray]) -> Iterator[Block]:
    """Blocks for a format without lines: places count samples from 0."""
    start = 0
    for values in arrays:
        yield Block(values, np.arange(start, start + len(values)))
        start += len(values)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object], count: int) -> str:
    """The first few of `count` things."""
    more = f" and {count - _LISTED} more" if count > _LISTED else ""
    return ", ".join(map(str, items[:_LISTED])) + more


def quoted(text: str, limit: int = 60) -> str:
    """A piece of a file, fit to stand in a message."""
    return repr(text if len(text) <= limit else text[:limit] + "…")
