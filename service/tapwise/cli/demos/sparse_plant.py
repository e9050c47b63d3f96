"""The brief demo: a sparse plant that changes, and its picture in the terminal."""

import itertools
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rich.live import Live
from rich.text import Text

from tapwise.cli.output import out
from tapwise.study.demos import SparsePlants
from tapwise.study.plants import Array
from tapwise_client import Client, Session, Stream

_TAPS = 64
_BLOCK = 20
_NONZERO_TAPS = (4, 8, 2)  # of each plant in turn
_SAMPLES_PER_PLANT = 3000
# Samples a second: the demo takes six seconds in a terminal.
_BRIEF_RATE = 1500
# The ages of a plant, in samples, at which a line is printed where there is no terminal to draw in.
_LOGGED_AGES = (_BLOCK, 100, 200, 400, 1000, _SAMPLES_PER_PLANT)
_RECENT_SAMPLES = 500  # over which the update rate is shown
# Eight heights for a tap, and ASCII for a terminal that has no blocks.
_BARS, _ASCII_BARS = "·▁▂▃▄▅▆▇█", ".,:;=+*#@"


@dataclass(frozen=True)
class Moment:
    """The filter after a block."""

    number: int  # of the plant, from 1
    age: int  # samples since the plant changed
    true: Array  # the size of each tap, from 0 to 1
    learned: Array
    misalignment_db: float
    update_rate: float

    def summary(self) -> str:
        return (
            f"Plant {self.number}, {self.age:4} samples: misalignment {self.misalignment_db:5.1f} dB, "
            f"updating on {self.update_rate:4.0%}"
        )

    def picture(self) -> Text:
        glyphs = _BARS if out.encoding.startswith("utf") else _ASCII_BARS
        text = Text(self.summary(), no_wrap=True)
        for label, sizes, style in (("true", self.true, "yellow"), ("learned", self.learned, "cyan")):
            heights = sizes * (len(glyphs) - 1)
            text.append(f"\n{label:>9} ").append("".join(glyphs[round(h)] for h in heights), style)
        return text


def create_session(client: Client) -> Session:
    return client.create_session(name="Demo: a changing sparse plant", taps=_TAPS)


def _moments(session: Session, stream: Stream, numbers: Iterable[int]) -> Iterator[Moment]:
    """Stream one new plant for each number, a block at a time."""
    plants = SparsePlants(_TAPS)
    for number, nonzero in zip(numbers, itertools.cycle(_NONZERO_TAPS)):
        plants.change(nonzero)
        session.set_true_weights(plants.plant)
        updated: deque[bool] = deque(maxlen=_RECENT_SAMPLES)
        for count, (x, d) in enumerate(plants.blocks(_SAMPLES_PER_PLANT // _BLOCK, _BLOCK), 1):
            result = stream.process(x, d, weights=True)
            assert result.weights is not None
            updated.extend(result.updated.tolist())
            yield Moment(
                number,
                count * _BLOCK,
                plants.sizes(plants.plant),
                plants.sizes(result.weights),
                plants.misalignment_db(result.weights),
                sum(updated) / len(updated),
            )


def _paced(moments: Iterator[Moment], rate: float) -> Iterator[Moment]:
    """Hold to `rate` samples a second. Time lost, as while the computer slept, is not made up."""
    due = time.monotonic()
    for moment in moments:
        yield moment
        due = max(due + _BLOCK / rate, time.monotonic())
        time.sleep(max(0.0, due - time.monotonic()))


def _show(moments: Iterator[Moment]) -> None:
    """Redraw in place, and leave each plant's last picture standing."""
    with Live(console=out, transient=True, refresh_per_second=20) as live:
        for moment in moments:
            live.update(moment.picture())
            if moment.age == _SAMPLES_PER_PLANT:
                out.print(moment.picture())
            elif moment.age in _LOGGED_AGES and not out.is_terminal:
                out.print(moment.summary())


def run_briefly(session: Session) -> None:
    with session.stream() as stream:
        moments = _moments(session, stream, range(1, 1 + len(_NONZERO_TAPS)))
        _show(_paced(moments, _BRIEF_RATE) if out.is_terminal else moments)
