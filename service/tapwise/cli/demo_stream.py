"""The demo's stream, and its picture in the terminal."""

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from rich.live import Live
from rich.text import Text

from tapwise.study.curves import decibels
from tapwise.study.plants import Array, gaussian_input, sparse_plant
from tapwise.study.scenarios import INPUT_SIGMA, NOISE_SIGMA
from tapwise_client import Client, Session, Stream

from .output import out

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
    plant: Array
    weights: Array
    update_rate: float

    def summary(self) -> str:
        misalignment = decibels(np.sum((self.weights - self.plant) ** 2))
        return (
            f"Plant {self.number}, {self.age:4} samples: misalignment {misalignment:5.1f} dB, "
            f"updating on {self.update_rate:4.0%}"
        )

    def picture(self) -> Text:
        glyphs = _BARS if out.encoding.startswith("utf") else _ASCII_BARS
        text = Text(self.summary(), no_wrap=True)
        for label, taps, style in (("true", self.plant, "yellow"), ("learned", self.weights, "cyan")):
            heights = np.minimum(np.abs(taps) / np.abs(self.plant).max(), 1) * (len(glyphs) - 1)
            text.append(f"\n{label:>9} ").append("".join(glyphs[round(h)] for h in heights), style)
        return text


def create_session(client: Client) -> Session:
    return client.create_session(name="Demo: a changing sparse plant", taps=_TAPS)


def _moments(session: Session, stream: Stream, numbers: Iterable[int]) -> Iterator[Moment]:
    """Stream one new plant for each number, a block at a time."""
    rng = np.random.default_rng(0)
    x = np.zeros(_TAPS)
    for number, nonzero in zip(numbers, itertools.cycle(_NONZERO_TAPS)):
        plant = sparse_plant(rng, _TAPS, nonzero)
        session.set_true_weights(plant)
        # The plant's delay line still holds the end of the input so far.
        x = np.concatenate((x[1 - _TAPS :], gaussian_input(rng, _SAMPLES_PER_PLANT, sigma=INPUT_SIGMA)))
        d = np.convolve(x, plant, "valid") + NOISE_SIGMA * rng.standard_normal(_SAMPLES_PER_PLANT)
        updated = np.zeros(0, bool)
        for x_block, d_block in zip(x[_TAPS - 1 :].reshape(-1, _BLOCK), d.reshape(-1, _BLOCK), strict=True):
            result = stream.process(x_block, d_block, weights=True)
            updated = np.concatenate((updated, result.updated))
            rate = float(updated[-_RECENT_SAMPLES:].mean())
            yield Moment(number, len(updated), plant, np.asarray(result.weights), rate)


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
