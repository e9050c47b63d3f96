"""The residual-echo suppressor: a gain for each bin of the error's short-time spectrum.

What the linear filter leaves (its own misadjustment, the tail beyond it, a loudspeaker's distortion) is
modelled as a sum of causes, each a known power times a share that is learned per bin:

    R = a·(the echo's estimate) + b·(the far end, reverberating) + c·(the estimate over all bins) + doubt

While the error is no more than R and the noise explain, nobody speaks at the near end, and the gain goes
deep. Otherwise it is a Wiener gain, which takes out only the bins that the echo rules. Until an
echo has shown itself, and while the far end is silent, nothing is taken out at all.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import helper, inlined
from ..fft import irfft, power, rfft, scaled
from ..samples import LARGEST
from .layout import TINY, Layout, copy, scalars

# The analysis looks back four frames, to tell a voice's harmonics apart. The synthesis covers only the last
# two, which sets the latency.
_SPAN = 4
_ERROR, _ECHO, _FAR = range(3)
_LINEAR, _REVERBERANT, _DISTORTED = range(3)

# How much of each cause lingers into the next frame.
_ECHO_KEEP, _FAR_KEEP, _BROAD_KEEP = 0.3, 0.75, 0.7
# The shares before anything is learned, their bounds, and the fixed share of the filter's own doubt.
_FIRST_LINEAR, _FIRST_FAR, _FIRST_BROAD = 0.2, 0.1, 0.001
_LEAST_SHARE, _MOST_SHARE = 1e-5, 3.0
_DOUBT_SHARE = 0.4
# Shares follow the ratio of the error to what was expected, and blend with their neighbours. The ratio is
# capped, and during talk so tightly that a voice can hardly push them up.
_LEARN_ALONE, _LEARN_TALK, _SHARE_BLEND = 0.04, 0.02, 0.3
_CAP_ALONE, _CAP_TALK = 6.0, 1.1

# The noise is twice the low points of the error's smoothed power, and may rise by 3 dB a second.
_POWER_KEEP, _NOISE_BIAS, _NOISE_RISE, _NOISE_CREEP = 0.8, 2.0, 1.005, 1e-7
_SETTLING_FRAMES = 10
# A bin speaks for a talker as far as it exceeds this many times what was expected, up to a limit.
_SURPRISE, _MOST_SURPRISE = 7.0, 4.0
_VOICE_HZ, _FIRST_VOICE_BIN = 4000, 3
# The mean of those votes at which talk becomes likely, and certain; it then fades over half a second.
_TALK_LIKELY, _TALK_CERTAIN, _TALK_KEEP = 0.1, 0.3, 0.98

# The weight of R in the Wiener gain, and the least gain, with the far end alone and during talk.
_WEIGHT_ALONE, _WEIGHT_TALK = 200.0, 0.8
_FLOOR_ALONE, _FLOOR_TALK = 0.003, 0.05
# The voice's power is judged mostly from what the last frame let through, which keeps the gains smooth.
_VOICE_KEEP = 0.85
# The microphone's offset and rumble below about 50 Hz go with the echo while nobody speaks.
_RUMBLE_BINS = 2


class Suppressor(NamedTuple):
    signals: np.ndarray  # (2 + channels, span): the error, the echo's estimate and the far end
    causes: np.ndarray  # (3, bins)
    shares: np.ndarray  # (3, bins)
    smooth: np.ndarray  # the error's recent power
    noise: np.ndarray
    voice: np.ndarray  # the power that was let through
    removed: np.ndarray  # (2 frames): what is taken from the error, overlapped and added
    now: np.ndarray  # `talk`, from 0 to 1; frames since digital silence; whether there has been an echo
    analysis: np.ndarray
    synthesis: np.ndarray
    de_emphasis: np.ndarray  # the power gain that undoes the filters' pre-emphasis
    voice_bins: int
    spectrum: np.ndarray
    residual: np.ndarray
    gain: np.ndarray
    work: np.ndarray


STATE = ("signals", "causes", "shares", "smooth", "noise", "voice", "removed", "now")


def new_suppressor(layout: Layout) -> Suppressor:
    frame, span = layout.frame, _SPAN * layout.frame
    bins = span // 2 + 1
    hann = np.sin(np.pi * np.arange(2 * frame) / (2 * frame)) ** 2
    rise = np.sin(np.pi / 2 * (np.arange(span - frame) + 1) / (span - frame))
    analysis = np.concatenate([rise, np.sqrt(hann[frame:])])
    omega = np.linspace(0, np.pi, bins)
    return Suppressor(
        signals=np.zeros((2 + layout.channels, span)),
        causes=np.zeros((3, bins)),
        shares=np.outer([_FIRST_LINEAR, _FIRST_FAR, _FIRST_BROAD], np.ones(bins)),
        smooth=np.zeros(bins),
        noise=np.zeros(bins),
        voice=np.zeros(bins),
        removed=np.zeros(2 * frame),
        now=scalars(talk=0, frames=0, echo_present=0),
        analysis=analysis,
        synthesis=hann / analysis[-2 * frame :],
        de_emphasis=1 / np.abs(1 - layout.emphasis * np.exp(-1j * omega)) ** 2,
        voice_bins=min(round(span * _VOICE_HZ / layout.rate), bins),
        spectrum=np.zeros(bins, complex),
        residual=np.zeros(bins),
        gain=np.zeros(bins),
        work=np.zeros(span),
    )


def latency(layout: Layout) -> int:
    return 2 * layout.frame


def carry_over(old: Suppressor, new: Suppressor) -> None:
    """Hand on the samples that are still on their way out."""
    for name in ("signals", "removed"):
        values = getattr(old, name)
        getattr(new, name)[:] = np.where(np.abs(values) <= LARGEST, values, 0)


@helper
def _analyse(state: Suppressor, samples: np.ndarray) -> None:
    frame = len(state.removed) // 2
    for i in range(len(samples)):
        state.work[i] = samples[i] * state.analysis[i]
    rfft(state.work, state.spectrum)
    later = samples[frame:]
    for i in range(len(later)):
        samples[i] = later[i]


@helper
def _estimate_residual(state: Suppressor, doubt: np.ndarray, coupling: float) -> None:
    bins, causes, shares = len(state.gain), state.causes, state.shares
    _analyse(state, state.signals[_ECHO])
    total = 0.0
    for k in range(bins):
        echo = power(state.spectrum[k])
        total += echo
        causes[_LINEAR, k] = max(echo, _ECHO_KEEP * causes[_LINEAR, k] + (1 - _ECHO_KEEP) * echo) + TINY
        causes[_REVERBERANT, k] = _FAR_KEEP * causes[_REVERBERANT, k] + TINY
    for k in range(bins):
        causes[_DISTORTED, k] = _BROAD_KEEP * causes[_DISTORTED, k] + (1 - _BROAD_KEEP) * total / bins + TINY
    for row in range(_FAR, len(state.signals)):
        _analyse(state, state.signals[row])
        for k in range(bins):
            causes[_REVERBERANT, k] += (1 - _FAR_KEEP) * coupling * power(state.spectrum[k])
    for k in range(bins):
        residual = _DOUBT_SHARE * state.de_emphasis[k] * (doubt[k // 2] + doubt[(k + 1) // 2]) / 2
        for cause in range(3):
            residual += shares[cause, k] * causes[cause, k]
        state.residual[k] = residual


@helper
def _listen(state: Suppressor) -> None:
    """Follow the noise, and how sure it is that somebody speaks at the near end."""
    now = state.now[0]
    # Digital silence says nothing of the noise that follows it.
    now.frames = min(now.frames + 1, _SETTLING_FRAMES) if power(state.spectrum[1]) > 0 else 0
    for k in range(len(state.gain)):
        state.smooth[k] = _POWER_KEEP * state.smooth[k] + (1 - _POWER_KEEP) * power(state.spectrum[k]) + TINY
        lowest = _NOISE_BIAS * state.smooth[k]
        state.noise[k] = min(_NOISE_RISE * state.noise[k] + _NOISE_CREEP * lowest, lowest)
        if now.frames < _SETTLING_FRAMES:
            state.noise[k] = lowest
    surprise = 0.0
    for k in range(_FIRST_VOICE_BIN, state.voice_bins):
        ratio = state.smooth[k] / (_SURPRISE * (state.residual[k] + state.noise[k]))
        surprise += min(max(ratio - 1, 0.0), _MOST_SURPRISE)
    heard = (surprise / state.voice_bins - _TALK_LIKELY) / (_TALK_CERTAIN - _TALK_LIKELY)
    now.talk = max(min(heard, 1.0), _TALK_KEEP * now.talk) + TINY


@helper
def _learn_shares(state: Suppressor, take: np.ndarray) -> None:
    talk, bins = state.now[0].talk, len(state.gain)
    cap = _CAP_ALONE + talk * (_CAP_TALK - _CAP_ALONE)
    rate = _LEARN_ALONE + talk * (_LEARN_TALK - _LEARN_ALONE)
    steps = state.gain
    for k in range(bins):
        expected = state.residual[k] + state.noise[k]
        steps[k] = rate * (min(power(state.spectrum[k]) / expected, cap) - 1) / expected
    for cause in range(3):
        shares, causes, new = state.shares[cause], state.causes[cause], state.work
        for k in range(bins):
            new[k + 1] = shares[k] * (1 + steps[k] * shares[k] * causes[k])
        new[0], new[bins + 1] = new[2], new[bins - 1]
        for k in range(bins):
            share = new[k + 1] + _SHARE_BLEND * (math.sqrt(new[k] * new[k + 2]) - new[k + 1])
            shares[k] = min(max(share, _LEAST_SHARE), _MOST_SHARE)
    # Where the filter is taking new weights, the old record is void.
    linear = state.shares[_LINEAR]
    for k in range(bins):
        linear[k] += take[k // 2] * max(_FIRST_LINEAR - linear[k], 0.0)


@helper
def _choose_gains(state: Suppressor) -> None:
    talk = state.now[0].talk
    weight = _WEIGHT_ALONE * (_WEIGHT_TALK / _WEIGHT_ALONE) ** talk
    floor = _FLOOR_ALONE * (_FLOOR_TALK / _FLOOR_ALONE) ** talk
    for k in range(len(state.gain)):
        heard, residual = power(state.spectrum[k]), weight * state.residual[k]
        voice = _VOICE_KEEP * state.voice[k] + (1 - _VOICE_KEEP) * max(heard - residual, 0.0)
        wanted = voice + state.noise[k] + TINY  # The background stays, where no echo covers it.
        state.gain[k] = max(wanted / (wanted + residual), floor)
        if k < _RUMBLE_BINS:
            state.gain[k] *= talk
        state.voice[k] = state.gain[k] ** 2 * heard + TINY


@helper
def suppress(
    state: Suppressor, doubt: np.ndarray, take: np.ndarray, coupling: float, present: bool, silent: bool
) -> None:
    """Take in the frame that ends `signals`, and make `removed` ready for the frame before it."""
    frame = len(state.removed) // 2
    if present:
        state.now[0].echo_present = 1
    _estimate_residual(state, doubt, coupling)
    _analyse(state, state.signals[_ERROR])
    _listen(state)
    for i in range(frame):
        state.removed[i], state.removed[frame + i] = state.removed[frame + i], 0.0
    if silent or not state.now[0].echo_present:
        return
    _learn_shares(state, take)
    _choose_gains(state)
    for k in range(len(state.gain)):
        state.spectrum[k] = scaled(state.spectrum[k], 1 - state.gain[k])
    irfft(state.spectrum, state.work)
    newest = state.work[len(state.work) - 2 * frame :]
    for i in range(2 * frame):
        state.removed[i] += newest[i] * state.synthesis[i]


@inlined
def is_finite(state: Suppressor) -> bool:
    return math.isfinite(state.removed[0] + state.smooth[0] + state.residual[0] + state.now[0].talk)


@helper
def exchange(
    state: Suppressor, filled: int, error: np.ndarray, echo: np.ndarray, far: np.ndarray, limit: float
) -> None:
    """Take in a run that starts `filled` samples into a frame, and put the output in place of `error`."""
    frame, signals = len(state.removed) // 2, state.signals
    at = (_SPAN - 1) * frame + filled
    copy(error, signals[_ERROR, at:])
    copy(echo, signals[_ECHO, at:])
    for channel in range(len(far)):
        copy(far[channel, frame + 1 + filled :][: len(error)], signals[_FAR + channel, at:])
    delayed, removed = signals[_ERROR, at - 2 * frame :], state.removed[filled:]
    for i in range(len(error)):
        out = delayed[i] - removed[i]
        error[i] = out if abs(out) <= limit else 0.0
