"""How a line divides into cells."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from tapwise.recordings.text.cells import EMPTY, NUMBER, STAMP, TEXT, shape

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
# That each separator is tried on: sureness against time.
_SAMPLE_LINES = 200
_PADDING = " \t\r\n\f\0\x1a\ufeff\xa0"
# The Arduino serial monitor puts "12:00:01.250 -> " before each line, and its plotter takes "name:value".
_ARROW = " -> "
_LABELLED = re.compile(r"(?<![^\s,;|])([^\W\d][^:=,;|\t]{0,40}?) *[:=]\s*([^\s,;|]+)")
# East Asian keyboards type these wide forms of ASCII.
_FULL_WIDTH = {0xFEE0 + code: code for code in range(ord("!"), ord("~") + 1)} | {0x3000: ord(" ")}
_JSON_MARKS = str.maketrans("", "", '{}"')
_PRINTED_LIST = re.compile(r"\s*[\[(]([^\[\]()]*)[\])],?\s*")
_WORD = re.compile(r'"[^"]*"|\S+')
_UNSPLIT = re.compile(r"[-+\d.eE]*[\s,;|][-+\d.eE\s,;|:]*")


@dataclass(frozen=True)
class Dialect:
    separator: str
    labels: tuple[str, ...] = ()

    def split(self, line: str) -> list[str]:
        line = line if line.isascii() else line.translate(_FULL_WIDTH)
        if self.labels:
            pairs = _labelled_values(line)
            if tuple(label for label, _ in pairs) != self.labels:
                return [line.strip(_PADDING)]
            return [value for _, value in pairs] + line.split(_ARROW)[:-1]
        if printed := _PRINTED_LIST.fullmatch(line):
            line = printed[1]
        line = line.replace(_ARROW, self.separator, 1)
        if self.separator != ";":
            line = line.rstrip("\r\n").removesuffix(";")  # as MATLAB ends its rows
        if self.separator == SPACES:
            cells = _WORD.findall(line.strip(_PADDING))
        else:
            cells = _quoted_cells(line, self.separator) if '"' in line else line.split(self.separator)
        return [cell.strip(_PADDING + "\"'") for cell in cells]


def _labelled_values(line: str) -> list[tuple[str, str]]:
    """The pairs in `a:1 b:2`, `a = 1, b = 2` or a flat JSON object."""
    return _LABELLED.findall(line.translate(_JSON_MARKS))


def _quoted_cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.lstrip("\ufeff")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def body_shape(shapes: list[str]) -> str:
    """The shape of the rows that hold most of the numbers; "" if there are none."""

    def weight(item: tuple[str, int]) -> float:
        form, rows = item
        # A row that opens with a word is more often a setting than a sample.
        return rows * (form.count(NUMBER) + form.count(STAMP)) * (0.1 if form.startswith(TEXT) else 1)

    counts = Counter(form for form in shapes if NUMBER in form)
    return max(counts.items(), key=weight)[0] if counts else ""


def find_dialect(lines: list[str]) -> Dialect:
    """The dialect under which most of the text turns into rows of numbers."""
    filled = [line for line in lines if any(c.isdigit() for c in line)]
    sample = filled[:: max(1, len(filled) // _SAMPLE_LINES)]
    dialects = [Dialect(separator) for separator in _SEPARATORS]
    labels = Counter(tuple(label for label, _ in _labelled_values(line)) for line in sample)
    common = max(labels, key=labels.__getitem__, default=())
    if len(common) > 1 or (common and labels[common] > max(8, len(sample) / 2)):
        dialects.insert(0, Dialect(SPACES, common))
    return max(dialects, key=lambda dialect: _score(dialect, sample))


def _score(dialect: Dialect, lines: list[str]) -> float:
    rows = [dialect.split(line) for line in lines]
    shapes = [shape(row) for row in rows]
    body = body_shape(shapes)
    cells = [
        pair
        for row, form in zip(rows, shapes, strict=True)
        if form == body and (len(row) > 1 or dialect.separator == SPACES)
        for pair in zip(row, form, strict=False)
    ]
    score = float(sum(len(cell) for cell, kind in cells if kind not in (TEXT, EMPTY)))
    if any(kind == TEXT and _UNSPLIT.fullmatch(cell) for cell, kind in cells):
        score /= 10  # numbers left stuck together: the separator is another
    # Spaces also split what tabs do, but lose the empty cells; they win only where nothing else comes close.
    return score * 0.4 if dialect == Dialect(SPACES) else score
