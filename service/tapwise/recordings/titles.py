"""What a column's title says that it is: time, an index, a run's number, an input or an output."""

import re

from tapwise.recordings.table import Column
from tapwise.recordings.units import is_unit, seconds_in, split_unit

_TIME_WORD = r"time(stamps?)?|datetime|date|elapsed|epoch|zeit\w*|temps|tiempo|tempo|tijd|tid|czas|čas"
_TIME_NAME = re.compile(
    rf"(?<![a-z])({_TIME_WORD})(?![a-z])|^(x.value|x.axis|tout|uptime)$|время|时间|時間|시간"
)
_ONLY_TIME = re.compile(
    rf"([\W_]*({_TIME_WORD}|stamp|rel(ative)?|abs(olute)?|utc|local|unix|x|axis|value|up|out|t|время|时间|時間|시간))*"
)
_INDEX_NAME = re.compile(
    r"index|idx|samples?([ _]?(no|nr|num|number|index|#))?\.?|seq(uence)?|n[or]\.?|row|#"
)
_RUN_NAME = re.compile(
    r"(run|trial|test|exp(eriment)?|batch|segment|sweep|rep(etition|licate)?|take|episode|versuch)"
    r"[\W_]*(id|no|nr|num(ber)?|index|name|label)?\W*"
)
# Quantities that are measured in units of time, and are no clock however steadily they rise.
_DURATION = re.compile(
    r"signal|pwm|pulse|width|servo|esc|throttle|period|delay|latency|duty|command|cmd|setpoint|interval"
    r"|duration|dwell|exposure|response|rise|fall|dead|lag|rtt|jitter|offset|error|drift|speed|rate|flow"
)
_INPUT = re.compile(
    r"[ux]|in|input|[uvx]in|ref(erence)?|exc(itation)?|stim(ulus)?|drive|far|tx|played|cv|mv|op|co"
    r"|control(ler)?|actuator|heat(er|ing)|valve|pwm|duty|throttle|esc|force|hammer|prbs|eingang|stellgr\w+"
)
_COMMAND = re.compile(r"cmd|command(ed)?|demand")
_CHANNEL = re.compile(r"ch(an(nel)?)?|ai|col(umn)?")
_SET_POINT = re.compile(r"sp|setpoint|set|target|soll(wert)?")
_OUTPUT = re.compile(
    r"[dy]|out|output|[uvy]out|desired|resp(onse)?|mic|rx|heard|pv|meas(ured|urement)?|sens(e|or)|feedback"
    r"|actual|temp(erature?)?|level|speed|rpm|velocity|pos(ition)?|angle|thrust|acc(el(eration)?)?|ausgang"
    r"|ist(wert)?"
)
_TEMPERATURE_UNIT = re.compile(r"°\s?[CFK]?|deg ?[CF]|[CFK]", re.I)
_IQ_WORDS = {"i": "q", "re": "im", "real": "imag", "inphase": "quadrature"}

INPUT, SET_POINT, OUTPUT = "input", "set point", "output"


def own_name(column: Column) -> str:
    """The column's own name in lower case, with the words of camelCase set apart."""
    name = split_unit(column.name)[0].rpartition(".")[2] or column.name
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def bare_name(column: Column) -> str:
    """Its title in lower case, less its unit."""
    name, unit = split_unit(column.name)
    return (name if name and is_unit(unit) else column.name).casefold()


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name)


def titled_unit_s(column: Column) -> float | None:
    """The unit of time in a title, which may be all that it says: `millis`. A lone `s` is a name."""
    return seconds_in(column.unit) or (seconds_in(column.name) if len(column.name) > 1 else None)


def is_named_time(column: Column) -> bool:
    return column.stamps or bool(_TIME_NAME.search(own_name(column)))


def is_titled_time(column: Column) -> bool:
    return is_named_time(column) or bool(titled_unit_s(column))


def is_only_time(column: Column) -> bool:
    """Whether the title says time and nothing else: `Time (s)` or `t_ms`, but not `Dwell time (s)`."""
    name = own_name(column)
    bare = _ONLY_TIME.fullmatch(name[:40]) or seconds_in(name) or not split_unit(column.name)[0]
    return column.stamps or (is_titled_time(column) and bool(bare))


def is_duration(column: Column) -> bool:
    return any(map(_DURATION.fullmatch, words(own_name(column))))


def is_titled_index(column: Column) -> bool:
    return any(_INDEX_NAME.fullmatch(text) for text in (own_name(column), column.unit.lower()))


def is_titled_clock(column: Column) -> bool:
    return (is_titled_time(column) and not is_duration(column)) or column.stamps or is_titled_index(column)


def names_runs(title: str) -> bool:
    return _RUN_NAME.fullmatch(title.lower()) is not None


def role(column: Column) -> str | None:
    """INPUT, SET_POINT or OUTPUT, if the title tells. The output of a controller or a heater is an input."""
    name = own_name(column)
    said = words(name)
    described = [word for alias in column.aliases for word in words(alias.lower()) if word == "setpoint"]
    if any(map(_SET_POINT.fullmatch, said + described)):
        return SET_POINT
    # A lone letter is a role at the start of a name, as in `u1` and `yEst`, and an axis elsewhere.
    said = [word for place, word in enumerate(said) if len(word) > 1 or not place]
    if any(map(_COMMAND.fullmatch, said)):
        return INPUT
    drives = column.name != "mV" and any(map(_INPUT.fullmatch, said))
    answers = any(_OUTPUT.fullmatch(word) for word in said if not drives or word not in ("out", "output"))
    if drives != answers:
        return INPUT if drives else OUTPUT
    return OUTPUT if not drives and _TEMPERATURE_UNIT.fullmatch(column.unit) else None


def are_alike(first: Column, second: Column) -> bool:
    """Whether two titles name readings of one kind: `T1` and `T2`, or `Inlet (°C)` and `Outlet (°C)`."""
    one, other = (words(own_name(column)) for column in (first, second))
    if any(map(_CHANNEL.fullmatch, one)):
        return False
    shared = any(_OUTPUT.fullmatch(word) for word in one if word in other)
    return bool(one and one == other) or shared or (role(first) == OUTPUT and first.unit == second.unit != "")


def are_iq(first: Column, second: Column) -> bool:
    """Whether two titles differ only as the parts of a complex signal do: `I`, `Q`; `rx_re`, `rx_im`."""
    one, other = (re.sub(r"[\W_]", "", column.name.lower()) for column in (first, second))
    return any(
        one[:at] + imaginary + one[at + len(real) :] in (other, other.replace("imaginary", "imag"))
        for real, imaginary in _IQ_WORDS.items()
        for at in range(len(one))
        if one.startswith(real, at)
    )
