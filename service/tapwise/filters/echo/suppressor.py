"""The residual-echo suppressor: a gain for each bin of the error's short-time spectrum.

What the linear filter leaves (its own misadjustment, the tail beyond it, a loudspeaker's distortion) is
modelled as a sum of causes, each a known power times a share that is learned per bin:

    R = a·(the echo's estimate) + b·(the far end, reverberating) + c·(the estimate over all bins) + doubt

While the error is no more than R and the noise explain, nobody speaks at the near end, and the gain goes
deep. Otherwise it is a Wiener gain, which takes out only the bins that the echo rules.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import helper
from ..fft import irfft, power, rfft, scaled
from ..samples import LARGEST
from .layout import TINY, Layout, scalars

# The analysis looks back four frames, to tell a voice's harmonics apart. The synthesis covers only the last
# two, which sets the latency.
_SPAN = 4
_ERROR, _ECHO, _FAR = range(3)
_LINEAR, _REVERBERANT, _DISTORTED = range(3)
_ECHO_KEEP = 0.6
_FAR_KEEP = 0.85
_BROAD_KEEP = 0.7
_FIRST_LINEAR = 0.1
_FIRST_FAR = 0.15
_FIRST_BROAD = 0.003
_LEAST_SHARE = 1e-5
_MOST_SHARE = 3.0
_DOUBT = 0.3
_LEARN = 0.08
_CAP_ALONE = 4.0
_CAP_TALK = 1.3
_LEARN_TALK = 0.5
_SHARE_BLEND = 0.1
_POWER_KEEP = 0.7
_NOISE_RISE = 1.005
_SETTLING_FRAMES = 10
_NOISE_CREEP = 1e-7
_NOISE_BIAS = 2.0
_SURPRISE = 4.0
_TALK_FROM = 0.1
_TALK_WIDTH = 0.2
_TALK_KEEP = 0.98
_OVER_ALONE = 50.0
_OVER_TALK = 1.0
_VOICE_KEEP = 0.85
_FLOOR_TALK = 0.05
_FLOOR_ALONE = 0.003
_NOISE_KEPT = 0.3
_GAIN_BLEND = 0.15
_TAKEN = 1.0
_VOICE_HZ = 4000


class Suppressor(NamedTuple):
    signals: np.ndarray  # (2 + channels, span): the error, the echo's estimate and the far end
    causes: np.ndarray  # (3, bins)
    shares: np.ndarray  # (3, bins)
    smooth: np.ndarray  # the error's recent power
    noise: np.ndarray
    voice: np.ndarray  # the power that was let through
    removed: np.ndarray  # (2 frames): what is taken from the error, overlapped and added
    now: np.ndarray
    analysis: np.ndarray
    synthesis: np.ndarray
    response: np.ndarray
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
        response=1 / np.abs(1 - layout.emphasis * np.exp(-1j * omega)) ** 2,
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
def _analyse(state: Suppressor, row: int) -> None:
    samples, frame = state.signals[row], len(state.removed) // 2
    for i in range(len(samples)):
        state.work[i] = samples[i] * state.analysis[i]
    rfft(state.work, state.spectrum)
    later = samples[frame:]
    for i in range(len(later)):
        samples[i] = later[i]


@helper
def _estimate_residual(state: Suppressor, doubt: np.ndarray, coupling: float) -> None:
    bins, causes, shares = len(state.gain), state.causes, state.shares
    _analyse(state, _ECHO)
    total = 0.0
    for k in range(bins):
        echo = power(state.spectrum[k])
        total += echo
        causes[_LINEAR, k] = max(echo, _ECHO_KEEP * causes[_LINEAR, k] + (1 - _ECHO_KEEP) * echo) + TINY
        causes[_REVERBERANT, k] = _FAR_KEEP * causes[_REVERBERANT, k] + TINY
    for k in range(bins):
        causes[_DISTORTED, k] = _BROAD_KEEP * causes[_DISTORTED, k] + (1 - _BROAD_KEEP) * total / bins + TINY
    for row in range(_FAR, len(state.signals)):
        _analyse(state, row)
        for k in range(bins):
            causes[_REVERBERANT, k] += (1 - _FAR_KEEP) * coupling * power(state.spectrum[k])
    for k in range(bins):
        residual = _DOUBT * state.response[k] * (doubt[k // 2] + doubt[(k + 1) // 2]) / 2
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
    for k in range(3, state.voice_bins):
        ratio = state.smooth[k] / (_SURPRISE * (state.residual[k] + state.noise[k]))
        surprise += min(max(ratio - 1, 0.0), 4.0)
    heard = (surprise / state.voice_bins - _TALK_FROM) / _TALK_WIDTH
    now.talk = max(min(heard, 1.0), _TALK_KEEP * now.talk) + TINY


@helper
def _learn_shares(state: Suppressor, take: np.ndarray) -> None:
    talk, bins = state.now[0].talk, len(state.gain)
    cap = _CAP_ALONE + talk * (_CAP_TALK - _CAP_ALONE)
    rate = _LEARN * (1 + talk * (_LEARN_TALK - 1))
    steps = state.gain
    for k in range(bins):
        expected = state.residual[k] + state.noise[k]
        steps[k] = rate * (min(power(state.spectrum[k]) / expected, cap) - 1) / expected
    for cause in range(3):
        shares, causes, new = state.shares[cause], state.causes[cause], state.work
        for k in range(bins):
            new[k] = shares[k] * (1 + steps[k] * shares[k] * causes[k])
        for k in range(bins):
            beside = new[abs(k - 1)] * new[bins - 1 - abs(bins - 2 - k)]
            share = new[k] + _SHARE_BLEND * (math.sqrt(beside) - new[k])
            if cause == _LINEAR:
                share += _TAKEN * take[k // 2] * max(_FIRST_LINEAR - share, 0.0)
            shares[k] = min(max(share, _LEAST_SHARE), _MOST_SHARE)


@helper
def _choose_gains(state: Suppressor) -> None:
    talk, bins, raw = state.now[0].talk, len(state.gain), state.work
    over = _OVER_ALONE * (_OVER_TALK / _OVER_ALONE) ** talk
    floor = _FLOOR_ALONE * (_FLOOR_TALK / _FLOOR_ALONE) ** talk
    for k in range(bins):
        heard, residual = power(state.spectrum[k]), over * state.residual[k]
        voice = _VOICE_KEEP * state.voice[k] + (1 - _VOICE_KEEP) * max(heard - residual, 0.0)
        wanted = voice + _NOISE_KEPT * state.noise[k] + TINY
        raw[k] = max(wanted / (wanted + residual), floor)
        state.voice[k] = raw[k] * raw[k] * heard
    for k in range(bins):
        beside = raw[abs(k - 1)] + raw[bins - 1 - abs(bins - 2 - k)]
        state.gain[k] = raw[k] + _GAIN_BLEND * (beside - 2 * raw[k])


@helper
def suppress(
    state: Suppressor, doubt: np.ndarray, take: np.ndarray, coupling: float, present: bool, silent: bool
) -> None:
    """Take in the frame that ends `signals`, and make `removed` ready for the frame before it."""
    frame = len(state.removed) // 2
    if present:
        state.now[0].echo_present = 1
    _estimate_residual(state, doubt, coupling)
    _analyse(state, _ERROR)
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


@helper
def exchange(
    state: Suppressor, filled: int, error: np.ndarray, echo: np.ndarray, far: np.ndarray, limit: float
) -> None:
    """Take in a run that starts `filled` samples into a frame, and put the output in place of `error`."""
    frame, signals = len(state.removed) // 2, state.signals
    for i in range(len(error)):
        at = (_SPAN - 1) * frame + filled + i
        signals[_ERROR, at], signals[_ECHO, at] = error[i], echo[i]
        for channel in range(len(far)):
            signals[_FAR + channel, at] = far[channel, frame + 1 + filled + i]
        # `signals` already moved on when the last frame ended.
        out = signals[_ERROR, at - 2 * frame] - state.removed[filled + i]
        error[i] = out if abs(out) <= limit else 0.0
