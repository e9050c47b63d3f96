"""Columns of words that bear on the numbers: a historian's Good and Bad, and the label of a run."""

from dataclasses import dataclass
from itertools import groupby

from tapwise.recordings import quality
from tapwise.recordings.table import Column
from tapwise.recordings.text.cells import TEXT, kind
from tapwise.recordings.text.dialect import Dialect
from tapwise.recordings.text.header import title_cells
from tapwise.recordings.titles import names_runs

_HEADING_ROWS = 5
# Rows in a run, on average. Lower finds shorter runs, and takes more columns of words for a run's label.
_SHORTEST_RUN = 16


@dataclass(frozen=True)
class Quality:
    position: int
    governs: list[int]  # indices into the table's columns
    strict: bool  # whatever is not known to be good is bad
    accusing: bool  # true is bad

    def is_bad(self, word: str) -> bool:
        if self.accusing and word.lower() in ("true", "false", "yes", "no"):
            return word.lower() in ("true", "yes")
        return bool(word) and not quality.is_good(word) if self.strict else quality.is_bad(word)


@dataclass(frozen=True)
class Flags:
    quality: list[Quality]
    run: int | None  # the position of the run's label


def find_flags(above: list[str], rows: list[list[str]], dialect: Dialect, columns: list[Column]) -> Flags:
    positions = list(range(max(map(len, rows))))
    lines = [line for line in above if line.strip()][-_HEADING_ROWS:]
    heading = (
        [list(dialect.labels)] if dialect.labels else [title_cells(x, dialect, positions) for x in lines]
    )
    subjects, kinds, run = {}, {}, None
    for position in sorted(set(positions) - {column.number - 1 for column in columns}):
        titles = [row[position] for row in heading if position < len(row) and row[position]]
        cells = [row[position] for row in rows if position < len(row) and row[position]]
        words = {word for word in set(cells) if kind(word) == TEXT}
        some_good = any(map(quality.is_good, words))
        titled = [of for title in titles if (of := quality.subject(title, or_status=True)) is not None]
        if titled or (some_good and all(quality.is_good(word) or quality.is_bad(word) for word in words)):
            subjects[position + 1] = titled[0] if titled else ""
            strict = some_good and any(quality.subject(title) is not None for title in titles)
            kinds[position + 1] = strict, any(map(quality.is_accusing, titles))
        elif words and any(map(names_runs, titles)):
            changes = sum(1 for _ in groupby(cells)) - 1
            run = position if _SHORTEST_RUN * changes <= len(rows) else run
    governs = quality.governed(subjects, columns)
    return Flags([Quality(number - 1, governs[number], *kinds[number]) for number in subjects], run)
