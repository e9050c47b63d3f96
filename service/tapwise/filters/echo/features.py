"""What the suppressor's network is told of each frame: levels and likenesses by band, and a few clues.

Levels are logarithms relative to the signal's own recent loudness, so the units do not matter. Any change
here needs the network trained again: see `training/`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import helper, inlined
from ..fft import power
from .layout import TINY, Layout, scalars

BANDS, PER_BAND, CLUES = 48, 10, 16
FEATURES = PER_BAND * BANDS + CLUES
# Bands are narrow enough for a voice's harmonics up to 1 kHz, and then widen up to 8 kHz.
_EDGES_HZ = np.r_[np.linspace(46.875, 1046.875, 17)[:-1], np.geomspace(1046.875, 8000, 33)]
# The rows of `spectra`; then of `sums`, `logs` and `memory`.
ERROR, ECHO, MIC = range(3)
_FAR, _DOUBT, _REAL, _IMAGINARY, _RIPPLE = range(3, 8)
_TAIL, _SMOOTH = 5, 6
_M_TAIL, _M_ERROR, _M_ECHO, _M_REAL, _M_IMAGINARY, _M_RIPPLE, _M_FLOOR, _M_TOP = range(8)
_M_LEAK, _M_HEARD, _M_MEAN_ERROR, _M_MEAN_TAIL, _M_BOTH, _M_ERROR_SWING, _M_TAIL_SWING = range(8, 15)

# Loudness leaves out the rumble in the lowest bands, and fades by about 1 dB a second.
_LOWEST_LOUD, _LOUD_KEEP, _LOUD_FADE = 2, 0.9, 0.998
# Powers more than 90 dB below the loudness are all the same.
_DEPTH = 1e-9
# Shares kept from frame to frame: of the far end's reverberation, of brief means, and of syllables' means.
_TAIL_KEEP, _BRIEF_KEEP, _SYLLABLE_KEEP, _PHRASE_KEEP = 0.8, 0.75, 0.95, 0.98
# Bits a frame by which the error's floor may rise, and the far end's top may fall.
_FLOOR_RISE, _TOP_FALL = 0.015, 0.01
# The leak, the error over the far end, is learned within so many bits of that top, over so many frames.
# It falls more readily than it rises, since a near-end talker can only raise it.
_LEAK_RANGE, _LEAK_FRAMES, _LEAK_RISE, _LEAK_FALL = 7.0, 40.0, 1.5, 3.0
_LARGEST = 4.0


class Features(NamedTuple):
    memory: np.ndarray  # (15, BANDS): running means
    reverberant: np.ndarray  # the far end's recent power, by bin
    # The loudness of the microphone and of the far end, each with the smooth power that it follows, and the
    # `frames` since digital silence.
    now: np.ndarray
    edges: np.ndarray  # (BANDS + 1,) in bins
    de_emphasis: np.ndarray  # the power gain that undoes the filters' pre-emphasis
    ripples: np.ndarray
    sums: np.ndarray
    logs: np.ndarray
    work: np.ndarray
    values: np.ndarray  # (FEATURES,): PER_BAND rows of BANDS, then the clues


STATE = ("memory", "reverberant", "now")


def band_edges(rate: float, span: int) -> np.ndarray:
    """The first bin of each band, and the end of the last. Bands beyond half the rate are empty."""
    return np.minimum(np.ceil(_EDGES_HZ * span / rate), span // 2).astype(np.int64)


def new_features(layout: Layout, span: int) -> Features:
    edges, omega = band_edges(layout.rate, span), np.linspace(0, np.pi, span // 2 + 1)
    return Features(
        memory=np.zeros((15, BANDS)),
        reverberant=np.zeros(edges[-1]),
        now=scalars(mic_power=0, mic_loudness=0, far_power=0, far_loudness=0, frames=0),
        edges=edges,
        de_emphasis=1 / np.abs(1 - layout.emphasis * np.exp(-1j * omega)) ** 2,
        ripples=np.zeros((2, edges[-1])),
        sums=np.zeros((8, BANDS)),
        logs=np.zeros((7, BANDS)),
        work=np.zeros(edges[-1] + 8),
        values=np.zeros(FEATURES, np.float32),
    )


@helper
def _log2(values: np.ndarray) -> None:
    """In place, to within 0.01: the exponent, and a parabola for the rest. Unlike log, it vectorises."""
    bits = values.view(np.int64)
    for i in range(len(values)):
        top = np.int32(bits[i] >> 32)
        rest = np.int32(top & 0xFFFFF) / 0x100000
        bits[i] = np.float64(top / 0x100000 - 1023 + 0.3466 * rest * (1 - rest)).view(np.int64)


@helper
def ripple(powers: np.ndarray, work: np.ndarray) -> None:
    """Replace each power with how far its magnitude stands out from the mean of the seven around it."""
    bins, middle = len(powers), work[3:]
    for k in range(bins):
        middle[k] = math.sqrt(powers[k]) + TINY
    for k in range(3):
        work[k], middle[bins + k] = middle[0], middle[bins - 1]
    for k in range(bins):
        around = work[k] + work[k + 1] + work[k + 2] + work[k + 4] + work[k + 5] + work[k + 6]
        powers[k] = 7 * work[k + 3] / (around + work[k + 3]) - 1


@helper
def _sum_bands(state: Features, spectra: np.ndarray, far: np.ndarray, doubt: np.ndarray) -> None:
    error, echo, mic, sums = spectra[ERROR], spectra[ECHO], spectra[MIC], state.sums
    heard, sent, reverberant = state.ripples[0], state.ripples[1], state.reverberant
    for k in range(len(heard)):
        heard[k] = power(error[k])
    for k in range(len(sent)):
        sent[k] = reverberant[k] = _BRIEF_KEEP * reverberant[k] + far[k] + TINY
    ripple(heard, state.work)
    ripple(sent, state.work)
    for band in range(BANDS):
        first, stop = np.uint64(state.edges[band]), np.uint64(state.edges[band + 1])
        e = y = d = x = unsure = alike = 0.0
        cross = 0j
        for k in range(first, stop):
            e, y, d, x = e + power(error[k]), y + power(echo[k]), d + power(mic[k]), x + far[k]
            unsure += state.de_emphasis[k] * doubt[k >> np.uint64(1)]
            cross += error[k] * echo[k].conjugate()
            alike += heard[k] * sent[k]
        sums[ERROR, band], sums[ECHO, band], sums[MIC, band], sums[_FAR, band] = e, y, d, x
        sums[_DOUBT, band], sums[_REAL, band], sums[_IMAGINARY, band] = unsure, cross.real, cross.imag
        sums[_RIPPLE, band] = alike / max(float(stop - first), 1.0)


@helper
def _take_logs(state: Features) -> tuple[float, float]:
    """Bring the brief means up to date and fill `logs`. Returns log₂ of the two loudnesses."""
    now, sums, logs, memory = state.now[0], state.sums, state.logs, state.memory
    mic = far = 0.0
    for band in range(_LOWEST_LOUD, BANDS):
        mic, far = mic + sums[MIC, band], far + sums[_FAR, band]
    now.frames = now.frames + 1 if mic > 0 else 0
    now.mic_power = _LOUD_KEEP * now.mic_power + (1 - _LOUD_KEEP) * mic + TINY
    now.far_power = _LOUD_KEEP * now.far_power + (1 - _LOUD_KEEP) * far + TINY
    now.mic_loudness = max(_LOUD_FADE * now.mic_loudness, now.mic_power)
    now.far_loudness = max(_LOUD_FADE * now.far_loudness, now.far_power)
    for kept, fresh in ((_M_ERROR, ERROR), (_M_ECHO, ECHO), (_M_REAL, _REAL), (_M_IMAGINARY, _IMAGINARY)):
        for band in range(BANDS):
            memory[kept, band] = (
                _BRIEF_KEEP * memory[kept, band] + (1 - _BRIEF_KEEP) * sums[fresh, band] + TINY
            )
    least_mic, least_far = _DEPTH * now.mic_loudness, _DEPTH * now.far_loudness
    for row in range(_DOUBT + 1):
        for band in range(BANDS):
            logs[row, band] = sums[row, band] + (least_far if row == _FAR else least_mic)
    for band in range(BANDS):
        memory[_M_TAIL, band] = _TAIL_KEEP * memory[_M_TAIL, band] + (1 - _TAIL_KEEP) * logs[_FAR, band]
        logs[_TAIL, band], logs[_SMOOTH, band] = memory[_M_TAIL, band], memory[_M_ERROR, band] + least_mic
    for row in range(len(logs)):
        _log2(logs[row])
    return math.log2(now.mic_loudness), math.log2(now.far_loudness)


@inlined
def _within(value: float, lowest: float, highest: float) -> float:
    return min(value, highest) if value > lowest else lowest


@inlined
def _follow(memory: np.ndarray, row: int, band: int, keep: float, value: float) -> float:
    memory[row, band] = mean = keep * memory[row, band] + (1 - keep) * value + TINY
    return mean


@helper
def _follow_leak(state: Features, mic_loudness: float, far_loudness: float) -> None:
    """Learn the error's floor and the leak, and fill `work` with how far the error exceeds that leak."""
    memory, logs = state.memory, state.logs
    settling = state.now[0].frames < 8  # Digital silence says nothing of the floor that follows it.
    for b in range(BANDS):
        tail, smooth, faint = logs[_TAIL, b], logs[_SMOOTH, b], logs[_TAIL, b] - far_loudness < -29
        memory[_M_FLOOR, b] = smooth if settling else min(memory[_M_FLOOR, b] + _FLOOR_RISE, smooth)

        first = memory[_M_HEARD, b] == 0 or faint
        top = memory[_M_TOP, b] = tail if first else max(memory[_M_TOP, b] - _TOP_FALL, tail)
        weight = 0.0 if settling or faint else max(1 - (top - tail) / _LEAK_RANGE, 0.0)
        if memory[_M_HEARD, b] == 0:
            memory[_M_LEAK, b] = mic_loudness - far_loudness
        surprise = state.work[b] = smooth - tail - memory[_M_LEAK, b]
        # What was learned from a far end much fainter than the present one was only noise.
        heard = memory[_M_HEARD, b] * (0.5 if logs[_FAR, b] > top + 1.5 else 1.0) + weight
        memory[_M_HEARD, b] = min(heard, _LEAK_FRAMES)
        step = surprise if heard < 5 else _within(surprise, -_LEAK_FALL, _LEAK_RISE)
        memory[_M_LEAK, b] += weight * step / max(heard, 1.0)


@helper
def describe(state: Features, spectra: np.ndarray, far: np.ndarray, doubt: np.ndarray) -> None:
    """Fill the bands' rows of `values`. `far` is the far end's power, and `doubt` the filter's, by bin.

    The loops are kept apart, since the compiler vectorises only those that touch few rows.
    """
    _sum_bands(state, spectra, far, doubt)
    mic_loudness, far_loudness = _take_logs(state)
    _follow_leak(state, mic_loudness, far_loudness)
    memory, logs, values = state.memory, state.logs, state.values
    for b in range(BANDS):
        error = logs[ERROR, b]
        values[b] = _within((error - mic_loudness + 13) / 6, -_LARGEST, _LARGEST)
        values[BANDS + b] = _within((logs[_FAR, b] - far_loudness + 13) / 7, -_LARGEST, _LARGEST)
        values[2 * BANDS + b] = _within((logs[ECHO, b] - error) / 5, -2.0, 2.5)
        values[3 * BANDS + b] = _within((logs[MIC, b] - error) / 3, -1.5, 3.0)
    for b in range(BANDS):
        error = logs[ERROR, b]
        values[4 * BANDS + b] = _within((error - memory[_M_FLOOR, b] - 3) / 4, -1.5, 2.5)
        values[5 * BANDS + b] = _within((state.work[b] + error - logs[_SMOOTH, b]) / 4, -2.0, 3.0)
        values[6 * BANDS + b] = _within((logs[_DOUBT, b] - error + 5) / 5, -1.5, 2.0)
    # The share of the error that is the estimate again, at another gain or phase.
    for b in range(BANDS):
        real, imaginary = memory[_M_REAL, b], memory[_M_IMAGINARY, b]
        coherence = real / memory[_M_ERROR, b] * (real / memory[_M_ECHO, b])
        coherence += imaginary / memory[_M_ERROR, b] * (imaginary / memory[_M_ECHO, b])
        values[7 * BANDS + b] = _within(4 * coherence - 0.7, -1.0, _LARGEST)
    # Whether the error swells and fades with the far end.
    for b in range(BANDS):
        own_error, own_tail = logs[ERROR, b] - mic_loudness, logs[_TAIL, b] - far_loudness
        swing = own_error - _follow(memory, _M_MEAN_ERROR, b, _SYLLABLE_KEEP, own_error)
        far_swing = own_tail - _follow(memory, _M_MEAN_TAIL, b, _SYLLABLE_KEEP, own_tail)
        together = _follow(memory, _M_BOTH, b, _PHRASE_KEEP, swing * far_swing) / math.sqrt(
            (_follow(memory, _M_ERROR_SWING, b, _PHRASE_KEEP, swing**2) + 1)
            * (_follow(memory, _M_TAIL_SWING, b, _PHRASE_KEEP, far_swing**2) + 1)
        )
        values[8 * BANDS + b] = _within(2.5 * together - 0.5, -_LARGEST, _LARGEST)
    for b in range(BANDS):
        alike = _follow(memory, _M_RIPPLE, b, _BRIEF_KEEP, state.sums[_RIPPLE, b])
        values[9 * BANDS + b] = _within(6 * alike, -2.0, 3.0)
