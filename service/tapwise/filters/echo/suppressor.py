"""The residual-echo suppressor: a gain for each bin of the error's short-time spectrum.

The linear filter leaves its own misadjustment, the tail beyond it, a loudspeaker's distortion, and all of an
echo that it has not learned yet. A small recurrent network tells that from a near-end voice, band by band.
While it hears no echo, and while the far end is silent, nothing is taken out at all.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import helper, inlined
from ..fft import irfft, power, rfft
from ..samples import LARGEST
from . import network
from .barge_in import breaks_in, new_barge_in
from .clues import new_clues
from .comfort import Comfort, listen, new_comfort, take_out
from .features import BANDS, ECHO, ERROR, MIC, Features, describe, new_features, ripple
from .layout import TINY, Layout, copy, scalars
from .network import Network, infer, new_network

# The analysis looks back four frames, to tell a voice's harmonics apart. The synthesis covers only the last
# two, which sets the latency.
SPAN = 4
_FAR = 3
# The microphone's offset is followed at this rate a frame, and goes with the echo. Lest that thump, it fades
# out and in over so many frames, and stays out through the far end's pauses.
_OFFSET_RATE, _OFFSET_FADE, _OFFSET_HOLD = 0.01, 12, 400
# The network hears up to 8 kHz. Above, the gain is the mean of so many of its highest bands.
_TOP_BANDS = 5
# Gains this near to 0 or 1 are that, so that echo goes entirely and a clear voice stays whole.
_SNAP = 0.06
# The network's belief in a talker, and in an echo, from where it starts to count to where it counts in full.
# Higher for the talker leaks less echo, and clips more of a soft first syllable.
_TALK, _ECHO = (0.05, 0.4), (0.15, 0.4)
# A call may have no echo at all, as on a headset, so it takes more belief until one is confirmed. Higher
# spares more of the first word there, and lets more of a first echo through.
_UNCONFIRMED_ECHO = (0.95, 0.99)
# To confirm an echo, the search or the filter must show it, and the belief's mean, at this rate a frame, must
# reach this. Either alone is sometimes fooled.
_BELIEF_RATE, _CONFIRMING = 0.04, 0.8
# Comfort noise has this share of the background's power, alone and under a voice. More keeps the background
# steadier, and muddies the voice.
_COMFORT_ALONE, _COMFORT_TALK = 0.65, 0.3
# Only bands that it is this sure of teach the comfort noise.
_QUIET = (0.6, 0.95)


class Suppressor(NamedTuple):
    signals: np.ndarray  # (3 + channels, span): the error, the echo's estimate, the microphone, the far end
    removed: np.ndarray  # (2 frames): what is taken from the error, overlapped and added
    # The microphone's `offset`, the `frames` that it is the mean of, and the `share` of it that is taken out
    # for so many frames of `hold`; the network's mean `belief` in an echo, and whether one is `confirmed`.
    now: np.ndarray
    features: Features
    clues: np.ndarray
    barge_in: np.ndarray
    network: Network
    comfort: Comfort
    analysis: np.ndarray
    synthesis: np.ndarray
    fill: float  # the power gain that makes random spectra come out as loud as the spectra that they copy
    bands_below: np.ndarray  # for each bin; BANDS is all that is above the bands
    between: np.ndarray  # how far each bin lies from that band to the next
    spectra: np.ndarray
    powers: np.ndarray
    by_band: np.ndarray
    by_bin: np.ndarray
    work: np.ndarray


STATE = ("signals", "removed", "now")


def analysis_window(frame: int) -> np.ndarray:
    rise = np.arange(1, (SPAN - 1) * frame + 1) / ((SPAN - 1) * frame)
    return np.r_[np.sin(np.pi / 2 * rise), np.cos(np.pi / 2 * np.arange(frame) / frame)]


def new_suppressor(layout: Layout) -> Suppressor:
    frame, span = layout.frame, SPAN * layout.frame
    bins, analysis, features = span // 2 + 1, analysis_window(frame), new_features(layout, span)
    synthesis = np.sin(np.pi * np.arange(2 * frame) / (2 * frame)) ** 2 / analysis[-2 * frame :]
    edges = np.unique(features.edges)
    middles = np.r_[(edges[:-1] + edges[1:] - 1) / 2, edges[-1] + 1]
    places = np.interp(np.arange(bins), middles, np.arange(len(middles)))
    return Suppressor(
        signals=np.zeros((_FAR + layout.channels, span)),
        removed=np.zeros(2 * frame),
        now=scalars(offset=0, frames=0, share=0, hold=0, belief=0, confirmed=0),
        features=features,
        clues=new_clues(),
        barge_in=new_barge_in(),
        network=new_network(),
        comfort=new_comfort(bins),
        analysis=analysis,
        synthesis=synthesis,
        fill=float(span * frame / np.sum(analysis**2) / np.sum(synthesis**2)),
        bands_below=places.astype(np.uint32),
        between=places % 1,
        spectra=np.zeros((_FAR, bins), complex),
        powers=np.zeros(bins),
        by_band=np.zeros(BANDS + 2),
        by_bin=np.zeros(bins),
        work=np.zeros(span),
    )


def latency(layout: Layout) -> int:
    return 2 * layout.frame


def carry_over(error: np.ndarray, removed: np.ndarray, new: Suppressor) -> None:
    """Hand on the samples that are still on their way out."""
    for values, kept in ((error, new.signals[ERROR]), (error, new.signals[MIC]), (removed, new.removed)):
        kept[:] = np.where(np.abs(values) <= LARGEST, values, 0)


@helper
def _analyse(state: Suppressor, samples: np.ndarray, offset: float, spectrum: np.ndarray) -> None:
    frame = len(state.removed) // 2
    for i in range(len(samples)):
        state.work[i] = (samples[i] - offset) * state.analysis[i]
    rfft(state.work, spectrum)
    later = samples[frame:]
    for i in range(len(later)):
        samples[i] = later[i]


@helper
def _transform(state: Suppressor, muted: bool) -> None:
    """Fill `spectra`, and `powers` with the far end's."""
    now, frame, powers, spare = state.now[0], len(state.removed) // 2, state.powers, state.spectra[0]
    for k in range(len(powers)):
        powers[k] = 0.0
    for row in range(_FAR, len(state.signals)):
        _analyse(state, state.signals[row], 0.0, spare)
        for k in range(len(powers)):
            powers[k] += power(spare[k])
    total, newest = 0.0, state.signals[ERROR, -frame:]
    for i in range(frame):
        total += newest[i]
    now.frames = 0 if muted else min(now.frames + 1, 1 / _OFFSET_RATE)
    now.offset = 0.0 if muted else now.offset + (total / frame - now.offset) / now.frames
    for row in range(_FAR):
        _analyse(state, state.signals[row], 0.0 if row == ECHO else now.offset, state.spectra[row])


@inlined
def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


@helper
def _spread(state: Suppressor) -> None:
    """Interpolate `by_band` into `by_bin`."""
    by_band, top, total = state.by_band, math.ceil(state.bands_below[-1] + state.between[-1]), 0.0
    for band in range(top - _TOP_BANDS, top):
        total += by_band[band]
    by_band[top] = by_band[top + 1] = total / _TOP_BANDS
    for k in range(len(state.by_bin)):
        below = state.bands_below[k]
        low, high = by_band[below], by_band[below + np.uint32(1)]
        state.by_bin[k] = min(low + state.between[k] * (high - low), 1.0)


@helper
def _choose_gains(state: Suppressor, talk: float, echo: float) -> None:
    """Fill `by_bin`. Within a band, the gain falls on the estimate's harmonics and rises between them."""
    for band in range(BANDS):
        state.by_band[band] = talk * _ramp(state.network.out[network.GAINS + band], (_SNAP, 1 - _SNAP))
    _spread(state)
    gains, peaks, estimate = state.by_bin, state.features.ripples[0], state.spectra[ECHO]
    if talk > 0:
        for k in range(len(peaks)):
            peaks[k] = power(estimate[k])
        ripple(peaks, state.features.work)
        for k in range(len(peaks)):
            gains[k] /= gains[k] + (1 - gains[k]) * (1 + peaks[k]) ** 2 + TINY
    for k in range(len(gains)):
        gains[k] = 1 - echo * (1 - gains[k])


@helper
def _remove_offset(state: Suppressor, echo: float, until_silent: float) -> None:
    now, window = state.now[0], state.analysis[-len(state.removed) :]
    now.hold = min(_OFFSET_HOLD if echo > 0 else max(now.hold - 1, 0), max(until_silent, 0) * _OFFSET_HOLD)
    now.share = max(min(now.share + 1 / _OFFSET_FADE, min(now.hold, until_silent) / _OFFSET_FADE, 1.0), 0.0)
    for i in range(len(window)):
        state.removed[i] += now.share * now.offset * window[i] * state.synthesis[i]


@inlined
def _weigh_echo(state: Suppressor, shown: bool) -> float:
    """How far the gains count, from 0 to 1."""
    now, belief = state.now[0], state.network.out[network.ECHO]
    now.belief += _BELIEF_RATE * (belief - now.belief) + TINY
    if shown and now.belief > _CONFIRMING:
        now.confirmed = 1
    return _ramp(belief, _ECHO if now.confirmed else _UNCONFIRMED_ECHO)


@helper
def suppress(
    state: Suppressor, doubt: np.ndarray, frames: int, muted: bool, shown: bool, until_silent: float
) -> None:
    """Take in the frame that ends `signals`, and make `removed` ready for the frame before it.

    `shown` says that the rest of the canceller has signs of an echo. Unless it plays again, the far end will
    have left the filters' span after `until_silent` frames.
    """
    frame, error, heard = len(state.removed) // 2, state.spectra[ERROR], state.network.out
    signals = state.signals
    sudden = breaks_in(state.barge_in, signals[ERROR, -frame:], signals[ECHO, -frame:], signals[_FAR:])
    _transform(state, muted)
    describe(state.features, state.spectra, state.powers, doubt)
    infer(state.network, state.features.values)
    for k in range(len(error)):
        state.powers[k] = power(error[k])
    for band in range(BANDS):
        state.by_band[band] = 0.0 if muted else _ramp(heard[network.QUIET + band], _QUIET)
    _spread(state)
    listen(state.comfort, state.powers, state.by_bin)
    for i in range(frame):
        state.removed[i], state.removed[frame + i] = state.removed[frame + i], 0.0
    talk, echo = _ramp(heard[network.TALK], _TALK), _weigh_echo(state, shown)
    _remove_offset(state, echo if state.now[0].confirmed else 0.0, until_silent)
    if until_silent <= 0 or echo == 0 or sudden:
        return
    _choose_gains(state, talk, echo)
    comfort = 0.0 if muted else _COMFORT_ALONE + talk * (_COMFORT_TALK - _COMFORT_ALONE)
    take_out(state.comfort, error, state.by_bin, comfort * state.fill, frames)
    irfft(error, state.work)
    newest = state.work[len(state.work) - 2 * frame :]
    for i in range(2 * frame):
        state.removed[i] += newest[i] * state.synthesis[i]


@inlined
def is_finite(state: Suppressor) -> bool:
    levels = state.features.now[0]
    total = state.removed[0] + state.comfort.noise[0] + state.network.hidden[0] + state.now[0].offset
    return math.isfinite(total + levels.mic_power + levels.far_power)


@helper
def exchange(
    state: Suppressor,
    filled: int,
    error: np.ndarray,
    echo: np.ndarray,
    mic: np.ndarray,
    far: np.ndarray,
    limit: float,
) -> None:
    """Take in a run that starts `filled` samples into a frame, and put the output in place of `error`."""
    frame, signals = len(state.removed) // 2, state.signals
    at = (SPAN - 1) * frame + filled
    copy(error, signals[ERROR, at:])
    copy(echo, signals[ECHO, at:])
    copy(mic, signals[MIC, at:])
    for channel in range(len(far)):
        copy(far[channel, frame + 1 + filled :][: len(error)], signals[_FAR + channel, at:])
    delayed, removed = signals[ERROR, at - 2 * frame :], state.removed[filled:]
    for i in range(len(error)):
        out = delayed[i] - removed[i]
        error[i] = out if abs(out) <= limit else 0.0
