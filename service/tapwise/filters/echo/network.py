"""The suppressor's network: a dense layer, two layers of long short-term memory (LSTM), and a dense one.

`training/` makes the weights, and holds the same network in PyTorch.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..compiler import helper, inlined
from .dense import Dense, multiply, new_dense
from .features import BANDS, FEATURES, PER_BAND

WIDTH, LAYERS = 96, 2
# The outputs: for each band its gain, and whether it holds only noise; how far each of a band's own features
# moves its gain; whether somebody speaks at the near end; and whether the microphone holds any echo.
GAINS, QUIET, SLOPES, TALK, ECHO = 0, BANDS, 2 * BANDS, 2 * BANDS + PER_BAND, 2 * BANDS + PER_BAND + 1
OUTPUTS = 112
# Each layer is a matrix of (outputs, inputs) and then its biases. They are stored one after another
# as 16-bit multiples of STEP.
SHAPES = ((WIDTH, FEATURES), *[(4 * WIDTH, 2 * WIDTH)] * LAYERS, (OUTPUTS, LAYERS * WIDTH))
STEP = 2.0**-12
WEIGHTS = Path(__file__).with_name("network.npy")
# A cell that had counted for an hour would take as long to unwind.
LARGEST_CELL = 16.0
_F = np.float32


class Network(NamedTuple):
    hidden: np.ndarray  # (LAYERS·WIDTH,)
    cells: np.ndarray  # (LAYERS, WIDTH)
    layers: tuple[Dense, ...]
    units: np.ndarray  # the first layer's outputs, then `hidden`: each LSTM reads two neighbours
    gates: np.ndarray
    rounded: np.ndarray
    out: np.ndarray  # (OUTPUTS,): from 0 to 1


STATE = ("hidden", "cells")


@cache
def _layers() -> tuple[Dense, ...]:
    weights = np.load(WEIGHTS, allow_pickle=False)
    if weights.dtype != "<i2" or weights.shape != (sum(rows * (columns + 1) for rows, columns in SHAPES),):
        raise RuntimeError(f"{WEIGHTS} is damaged: install Tapwise again")
    layers, rest = [], weights * STEP
    for rows, columns in SHAPES:
        matrix, biases, rest = np.split(rest, [rows * columns, rows * (columns + 1)])
        layers.append(new_dense(matrix.reshape(rows, columns), biases))
    return tuple(layers)


def new_network() -> Network:
    return Network(
        hidden=np.zeros(LAYERS * WIDTH),
        cells=np.zeros((LAYERS, WIDTH)),
        layers=_layers(),
        units=np.zeros((LAYERS + 1) * WIDTH, _F),
        gates=np.zeros(4 * WIDTH, _F),
        rounded=np.zeros(FEATURES, np.int16),
        out=np.zeros(OUTPUTS, _F),
    )


@inlined
def _tanh(x: np.float32) -> np.float32:
    """Lambert's continued fraction, which is within 1e-4 and vectorises."""
    x = min(max(x, _F(-4.97)), _F(4.97))
    s = x * x
    return (
        x
        * (_F(135135) + s * (_F(17325) + s * (_F(378) + s)))
        / (_F(135135) + s * (_F(62370) + s * (_F(3150) + s * _F(28))))
    )


@inlined
def _sigmoid(x: np.float32) -> np.float32:
    return _F(0.5) + _F(0.5) * _tanh(_F(0.5) * x)


@helper
def infer(network: Network, features: np.ndarray) -> None:
    """Go on by a frame, and fill `out`."""
    units, gates, out, hidden = network.units, network.gates, network.out, network.units[WIDTH:]
    multiply(network.layers[0], features, units[:WIDTH], network.rounded)
    for j in range(WIDTH):
        units[j] = max(units[j], _F(0))
    for j in range(LAYERS * WIDTH):
        hidden[j] = network.hidden[j]
    for layer in range(LAYERS):
        multiply(
            network.layers[1 + layer], units[layer * WIDTH : (layer + 2) * WIDTH], gates, network.rounded
        )
        cells, own = network.cells[layer], hidden[layer * WIDTH :]
        for j in range(WIDTH):
            cell = _sigmoid(gates[WIDTH + j]) * _F(cells[j]) + _sigmoid(gates[j]) * _tanh(
                gates[2 * WIDTH + j]
            )
            cells[j] = min(max(cell, _F(-LARGEST_CELL)), _F(LARGEST_CELL))
            own[j] = _sigmoid(gates[3 * WIDTH + j]) * _tanh(cell)
    for j in range(LAYERS * WIDTH):
        network.hidden[j] = hidden[j]
    multiply(network.layers[-1], hidden, out, network.rounded)
    for row in range(PER_BAND):
        slope, own = out[SLOPES + row], features[row * BANDS :]
        for band in range(BANDS):
            out[GAINS + band] += slope * own[band]
    for j in range(OUTPUTS):
        out[j] = _sigmoid(out[j])
