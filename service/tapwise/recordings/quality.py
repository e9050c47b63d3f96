"""Quality columns, in which a historian says whether to believe the value beside them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tapwise.recordings.table import Block, Column, quoted
from tapwise.recordings.titles import is_titled_clock

_QUALITY_TITLE = re.compile(
    r"(?P<of>.*?)[\W_]*(quality|qualität|qual|qc|qf|valid(ity)?)[\W_]*(code|flag)?[\W_\d]*", re.I
)
# Of a column of true and false.
_VERDICT_TITLE = re.compile(
    r"(?P<of>.*?)[\W_]*(?<![a-z])(is[\W_]*)?(good|valid|(?P<against>bad|invalid|questionable|suspect))", re.I
)
_STATUS_TITLE = re.compile(r"(?P<of>.*?)[\W_]*(status([\W_]*code)?|flags?|(?<![a-z])q)[\W_\d]*", re.I)
_GOOD = re.compile(r"(opc[\W_]*)?(quality[\W_]*)?(g$|good|gut$|ok$|valid$|true$|normal$|0x0+$)", re.I)
_BAD = re.compile(
    r"(opc[\W_]*)?(quality[\W_]*)?([bu]$|bad|uncertain|questionable|doubtful|suspect|invalid|stale|schlecht"
    r"|err(or)?\b|fault|fail|nok$|missing|no data|(i/o )?time ?out|comm\w* (fail|err)"
    r"|0x[4-9ab][0-9a-f]{7}$)",
    re.I,
)
_OPC_GOOD = 192  # in OPC DA the two highest bits of the low byte are set
_OPC_UA_DOUBTED = 1 << 30  # in OPC UA either of the two highest of 32
_GOOD_CODES = (0, 1, 100)
# Distinct values in a quality column. More would take signals of a few levels for one.
_MOST_CODES = 6


def is_good(word: str) -> bool:
    return _GOOD.match(word) is not None


def is_bad(word: str) -> bool:
    return _BAD.match(word) is not None


def subject(title: str, *, or_status: bool = False) -> str | None:
    """What a quality column is titled the quality of; "" for nothing; None for another title."""
    match = _VERDICT_TITLE.fullmatch(title) or _QUALITY_TITLE.fullmatch(title)
    match = match or (_STATUS_TITLE.fullmatch(title) if or_status else None)
    return match["of"] if match else None


def is_accusing(title: str) -> bool:
    """Whether true means bad in a column so titled, as in `Questionable`."""
    return bool((match := _VERDICT_TITLE.fullmatch(title)) and match["against"])


def bad_quality(held: str, word: str) -> str:
    return f"holds {quoted(held)} with the quality {quoted(word)}"


def governed(subjects: Mapping[int, str], columns: list[Column]) -> dict[int, list[int]]:
    """For each quality column, by its number, the indices of the columns that it speaks of.

    Those are the one that it names, or else all since the quality column before it.
    """
    signals = [i for i, c in enumerate(columns) if c.number not in subjects and not is_titled_clock(c)]
    numbers = sorted(subjects)
    leads = bool(signals and numbers) and numbers[0] < columns[signals[0]].number
    spans = zip(numbers, [*numbers[1:], np.inf] if leads else [0, *numbers[:-1]], strict=False)
    return {
        number: _named(subjects[number], columns, signals)
        or [i for i in signals if min(number, other) < columns[i].number < max(number, other)]
        for number, other in spans
    }


def _named(name: str, columns: list[Column], among: list[int]) -> list[int]:
    name = re.sub(r"[\W_]", "", name).lower()
    own = {i: re.sub(r"[(\[].*|[\W_]value$|[\W_]", "", columns[i].name.lower()) for i in among}
    return [i for i in among if name and own[i] == name]


@dataclass(frozen=True)
class Code:
    """A quality column of numbers."""

    index: int
    good: int
    governs: list[int]

    def blank(self, block: Block) -> None:
        codes = block.values[:, self.index].real
        with np.errstate(invalid="ignore"):
            good = codes % 256 >= _OPC_GOOD if self.good == _OPC_GOOD else codes == self.good
        for row in np.flatnonzero(~good & np.isfinite(codes)):
            for index in self.governs:
                cause = bad_quality(f"{block.values[row, index].real:g}", f"{codes[row]:.10g}")
                block.cell_faults[int(block.places[row]), index] = cause
                block.values[row, index] = np.nan


def find_codes(columns: list[Column], head: np.ndarray, named: set[int]) -> list[Code]:
    """The columns that are titled quality and hold a few codes. The `named` ones are signals.

    A status may be a pump's, so it counts only if its codes are OPC's.
    """
    good, subjects = {}, {}
    for index, column in enumerate(columns):
        if index in named or (of := subject(column.name, or_status=True)) is None:
            continue
        if of.lower() not in ("", "opc", "data") and not _named(of, columns, list(range(len(columns)))):
            continue  # the quality of air or of steam
        codes, counts = np.unique(head[np.isfinite(head[:, index]), index].real, return_counts=True)
        if 0 < len(codes) <= _MOST_CODES and np.all(codes == np.round(codes)):
            usual = _OPC_GOOD if _OPC_GOOD in codes else int(codes[counts.argmax()])
            of_opc = usual == _OPC_GOOD or (usual == 0 and _are_opc_ua(column, codes))
            if of_opc or (usual in _GOOD_CODES and subject(column.name) is not None):
                good[index], subjects[column.number] = usual, of
    governs = governed(subjects, columns)
    return [Code(index, usual, governs[columns[index].number]) for index, usual in good.items()]


def _are_opc_ua(column: Column, codes: np.ndarray) -> bool:
    doubted = np.abs(codes[codes != 0]) >= _OPC_UA_DOUBTED
    return bool(doubted.all()) if len(doubted) else "code" in column.name.lower()
