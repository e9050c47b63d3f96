"""Whether the default pair of columns is plausible. Scripts rely on it, so only names and data undo it."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from tapwise.recordings.relation import Relations
from tapwise.recordings.table import Column, Notice, Table
from tapwise.recordings.titles import INPUT, OUTPUT, SET_POINT, are_alike, role

Pair = tuple[int, int]

_WEAK, _STRONG, _CLOSE, _EXACT = 0.3, 0.6, 0.9, 0.99  # shares of the variance of d
_BETTER, _FAR_BETTER = 1.5, 3.0  # times less that is left unexplained
# Columns tried as x and as d. More find the right pair in a wider table, at a fit for each pair.
_MOST_INPUTS, _MOST_OUTPUTS, _MOST_OFFERED = 8, 24, 3


class _Why(Enum):
    """What the data has against a pair."""

    X_CONSTANT = "x is constant"
    D_CONSTANT = "d is constant"
    D_STEPPED = "d moves in steps, as a command does"
    X_DRIVEN = "x itself follows a column that moves in steps"
    UNRELATED = "d does not follow x"
    WORSE = "another pair fits better"


def reconsidered(table: Table, pair: Pair, xs: list[int], ds: list[int], data: Relations | None) -> Pair:
    """The pair to use, of an x among `xs` and a d among `ds`. The table's notices or hints get any doubt."""
    columns = table.columns
    judge = _Judge([role(column) for column in columns], data if data and data.telling else None, pair)
    if judge.named(pair) == 2 and len({*xs, *ds}) == 2:
        return pair
    x, d = (columns[index] for index in pair)
    others = judge.others(xs, ds)
    by_name = [other for other in others if judge.named(other) > max(judge.named(pair), 0)]
    by_data = {other: why for other in others if (why := judge.objection(other))}

    def is_decisive(why: _Why | None) -> bool:
        # A cascade, such as a speed into a position, is a system too. Two readings of one kind seldom are.
        if why is _Why.X_DRIVEN:
            return are_alike(x, d)
        return why is not None and (judge.misnamed or why is not _Why.WORSE)

    if both := [other for other in by_name if is_decisive(by_data.get(other))]:
        better = judge.ranked(both)[0]
        spare = [_key(columns, i) for i in xs if i not in better and judge.roles[i] == INPUT]
        detail = (
            f"{table.source}: took {columns[better[0]]} for x and {columns[better[1]]} for d. By their order "
            f"x would be {x} and d {d}, but the names speak against that, and {by_data[better].value}. To "
            f"have that all the same, pass {_flags(columns, pair)}."
        )
        if spare:
            detail += f" If {spare[0]} acts on d too, pass --x {_key(columns, better[0])} --x {spare[0]}."
        table.notices.append(Notice("columns_chosen", detail))
        return better

    # Names alone count for little where the data shows that their pair is worse.
    by_name = [o for o in by_name if judge.misnamed and (o == pair[::-1] or not judge.is_worse(o))]
    telling = [other for other, why in by_data.items() if why in (_Why.D_STEPPED, _Why.X_DRIVEN)]
    telling = [other for other in telling if judge.is_convincing(other)]
    if offered := judge.ranked([*{*by_name, *telling}] or [*by_data]):
        names = f"the names suggest {'the reverse' if offered[0] == pair[::-1] else 'another pair'}"
        cause = by_data[offered[0]].value if offered[0] in by_data else names
        tries = ", or ".join(_flags(columns, other) for other in offered[:_MOST_OFFERED])
        detail = f"{table.source}: x is {x} and d is {d}, but {cause}. Try {tries}."
        output = next((index for index in pair if index in ds and judge.commands(xs, index)), offered[0][1])
        if len(commands := judge.commands(xs, output)) > 1:
            inputs = " ".join(f"--x {_key(columns, index)}" for index in commands)
            detail += f" For all that move in steps, try {inputs} --d {_key(columns, output)}."
        (table.notices if by_name or telling else table.hints).append(Notice("column_order", detail))
    return pair


def doubt_iq(table: Table, pair: Pair) -> None:
    """For the I columns of a default x and d, which only their names can speak against."""
    x, d = (table.columns[index] for index in pair)
    if (role(x), role(d)) == (OUTPUT, INPUT):
        detail = (
            f"{table.source}: x begins at {x} and d at {d}, but the names suggest the reverse. "
            f"Try --iq {_flags(table.columns, pair[::-1])}."
        )
        table.notices.append(Notice("column_order", detail))


def _flags(columns: Sequence[Column], pair: Pair) -> str:
    return f"--x {_key(columns, pair[0])} --d {_key(columns, pair[1])}"


def _key(columns: Sequence[Column], index: int) -> str:
    """What to type for a column. A name outranks a number, so it is the safer."""
    name = columns[index].name
    unique = name.isprintable() and [column.name for column in columns].count(name) == 1
    return shlex.quote(name) if name and unique else str(columns[index].number)


@dataclass(frozen=True)
class _Judge:
    roles: list[str | None]
    data: Relations | None
    default: Pair

    @property
    def misnamed(self) -> bool:
        x, d = (self.roles[index] for index in self.default)
        return x == OUTPUT or d in (INPUT, SET_POINT)

    def named(self, pair: Pair) -> float:
        """How well the names suit it, from -2 to 2."""
        x, d = (self.roles[index] for index in pair)
        return {INPUT: 1, SET_POINT: 0.5, OUTPUT: -1, None: 0}[x] + {OUTPUT: 1, None: 0}.get(d, -1)

    def others(self, xs: list[int], ds: list[int]) -> list[Pair]:
        """The pairs worth a look: from the two columns themselves, and from any that could be a command."""
        data, (x, d) = self.data, self.default
        if data and data.whole:
            xs, ds = ([index for index in each if data.varies(index)] for each in (xs, ds))
        commands = [i for i in xs if self.roles[i] in (INPUT, SET_POINT) or (data and data.is_stepped(i))]
        own = [i for i in ((x,) if self.roles[x] == INPUT else (x, d)) if i in xs]
        inputs = list(dict.fromkeys([*own, *commands] or xs[:1]))[:_MOST_INPUTS]
        pairs = [(a, b) for a in inputs for b in ds[:_MOST_OUTPUTS] if a != b and (a, b) != self.default]
        return [pair for pair in pairs if self.named(self.default) < 2 or self.roles[pair[0]] == INPUT]

    def commands(self, xs: list[int], d: int) -> list[int]:
        return [x for x in xs if self.roles[x] != OUTPUT and self._is_commanded((x, d))][:_MOST_INPUTS]

    def objection(self, other: Pair) -> _Why | None:
        """Why the data speaks for the `other` pair, if it does."""
        data, (x, d) = self.data, self.default
        if data is None or not (data.whole or (data.varies(x) and data.varies(d))):
            return None
        ours, commanded, suited = data.follows(x, d), self._is_commanded(other), self.named(self.default) == 2
        renamed = self.misnamed and self.named(other) == 2
        if not (data.varies(x) and data.varies(d)):
            why = _Why.D_CONSTANT if data.varies(x) else _Why.X_CONSTANT
        elif not suited and commanded and data.is_stepped(d) and (ours < _EXACT or not data.is_stepped(x)):
            why = _Why.D_STEPPED
        elif ours < _WEAK:
            why = _Why.UNRELATED
        elif ours < _CLOSE and 1 - data.follows(*other) < (1 - ours) / (_BETTER if renamed else _FAR_BETTER):
            why = _Why.WORSE
        elif not (suited or data.is_stepped(x)) and commanded and data.follows(other[0], x) > _STRONG:
            why = _Why.X_DRIVEN
        else:
            return None
        return why if data.follows(*other) > (_WEAK if self.named(other) == 2 else _STRONG) else None

    def is_convincing(self, other: Pair) -> bool:
        """Whether to speak up even if the default gives a good model."""
        data = self.data
        return data is not None and (data.follows(*self.default) > _WEAK or data.follows(*other) > _CLOSE)

    def is_worse(self, other: Pair) -> bool:
        data = self.data
        return data is not None and data.follows(*other) < _STRONG < data.follows(*self.default)

    def ranked(self, pairs: list[Pair]) -> list[Pair]:
        """By their names, then by whether x is a command; of those that fit about as well, the first."""
        fits = {pair: self.data.follows(*pair) if self.data else 0.0 for pair in pairs}

        def rank(pair: Pair) -> tuple[float, ...]:
            best = max(fit for other, fit in fits.items() if other[0] == pair[0])
            behind = fits[pair] < _CLOSE * best or fits[pair] < _STRONG * max(fits.values())
            return -self.named(pair), not self._is_commanded(pair), behind, *pair

        return sorted(pairs, key=rank)

    def _is_commanded(self, pair: Pair) -> bool:
        return self.data is not None and self.data.is_stepped(pair[0]) and not self.data.is_stepped(pair[1])
