"""The suppressor's network: a dense layer, two layers of long short-term memory (LSTM), and a dense one.

`training/` makes the weights, and holds the same network in PyTorch.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..compiler import helper, inlined
from .dense import ROWS, arranged, sum_rows
from .features import BANDS, FEATURES, PER_BAND

WIDTH, LAYERS = 96, 2
# The outputs: for each band its gain, and whether it holds only noise; how far each of a band's own features
# moves its gain; whether somebody speaks at the near end; and whether the microphone holds any echo.
GAINS, QUIET, SLOPES, TALK, ECHO = 0, BANDS, 2 * BANDS, 2 * BANDS + PER_BAND, 2 * BANDS + PER_BAND + 1
OUTPUTS = 112
# Each layer is a matrix of (outputs, inputs) and then its biases. They are stored one after another
# as 16-bit multiples of STEP, which keeps them in the processor's cache beside the filters.
SHAPES = ((WIDTH, FEATURES), *[(4 * WIDTH, 2 * WIDTH)] * LAYERS, (OUTPUTS, LAYERS * WIDTH))
STEP = 2.0**-12
# A layer's inputs are rounded to 16-bit multiples of this, and a 32-bit sum then has room for ±2048.
_INPUT_STEP = 2.0**-8
WEIGHTS = Path(__file__).with_name("network.npy")
# A cell that had counted for an hour would take as long to unwind.
LARGEST_CELL = 16.0
_F = np.float32


class Network(NamedTuple):
    hidden: np.ndarray  # (LAYERS·WIDTH,)
    cells: np.ndarray  # (LAYERS, WIDTH)
    weights: np.ndarray
    units: np.ndarray  # the first layer's outputs, then `hidden`: each LSTM reads two neighbours
    gates: np.ndarray
    rounded: np.ndarray
    out: np.ndarray  # (OUTPUTS,): from 0 to 1


STATE = ("hidden", "cells")


@cache
def _weights() -> np.ndarray:
    weights = np.load(WEIGHTS, allow_pickle=False)
    if weights.dtype != "<i2" or weights.shape != (sum(rows * (columns + 1) for rows, columns in SHAPES),):
        raise RuntimeError(f"{WEIGHTS} is damaged: install Tapwise again")
    # On a cache line's edge, since a vector that straddles two takes twice as long to load.
    room, start = np.zeros(len(weights) + 32, np.int16), 0
    ready = room[-room.ctypes.data % 64 // 2 :][: len(weights)]
    ready[:] = weights
    for rows, columns in SHAPES:
        matrix = ready[start : start + rows * columns]
        matrix[:] = arranged(matrix.reshape(rows, columns))
        start += rows * (columns + 1)
    return ready


def new_network() -> Network:
    return Network(
        hidden=np.zeros(LAYERS * WIDTH),
        cells=np.zeros((LAYERS, WIDTH)),
        weights=_weights(),
        units=np.zeros((LAYERS + 1) * WIDTH, _F),
        gates=np.zeros(4 * WIDTH, _F),
        rounded=np.zeros(FEATURES, np.int16),
        out=np.zeros(OUTPUTS, _F),
    )


@helper
def _dense(network: Network, used: int, inputs: np.ndarray, out: np.ndarray) -> int:
    """Apply the layer that starts after `used` weights, and return where it ends."""
    size = len(inputs)
    x, biases = network.rounded[:size], network.weights[used + size * len(out) :]
    for i in range(size):
        x[i] = np.int16(np.int32(np.rint(min(max(inputs[i], _F(-100)), _F(100)) * _F(1 / _INPUT_STEP))))
    for j in range(0, len(out), ROWS):
        sum_rows(network.weights[used + j * size :], x, out[j:])
    for j in range(len(out)):
        out[j] = (out[j] * _F(_INPUT_STEP) + _F(biases[j])) * _F(STEP)
    return used + (size + 1) * len(out)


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
    units, gates, out = network.units, network.gates, network.out
    used, hidden = _dense(network, np.int64(0), features, units[:WIDTH]), units[WIDTH:]
    for j in range(WIDTH):
        units[j] = max(units[j], _F(0))
    for j in range(LAYERS * WIDTH):
        hidden[j] = network.hidden[j]
    for layer in range(LAYERS):
        used = _dense(network, used, units[layer * WIDTH : (layer + 2) * WIDTH], gates)
        cells, own = network.cells[layer], hidden[layer * WIDTH :]
        for j in range(WIDTH):
            cell = _sigmoid(gates[WIDTH + j]) * _F(cells[j]) + _sigmoid(gates[j]) * _tanh(
                gates[2 * WIDTH + j]
            )
            cells[j] = min(max(cell, _F(-LARGEST_CELL)), _F(LARGEST_CELL))
            own[j] = _sigmoid(gates[3 * WIDTH + j]) * _tanh(cell)
    for j in range(LAYERS * WIDTH):
        network.hidden[j] = hidden[j]
    _dense(network, used, hidden, out)
    for row in range(PER_BAND):
        slope, own = out[SLOPES + row], features[row * BANDS :]
        for band in range(BANDS):
            out[GAINS + band] += slope * own[band]
    for j in range(OUTPUTS):
        out[j] = _sigmoid(out[j])
