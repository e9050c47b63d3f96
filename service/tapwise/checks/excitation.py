"""Inputs that leave the filter too little to learn from: silent, or narrow in band."""

import math

import numpy as np

from tapwise.checks.scaled_window import Finding, Signal, Window, blocks, norm_db, power, squared
from tapwise.checks.timing import timing

# An input has faded out when the learned weights bring it this far below d, and explain none of d.
_FADED_DB = 50.0
_NO_FIT_DB = 0.5

# The spectrum is averaged over segments of this length, and wants a few of them.
_SEGMENT = 512
_MIN_SEGMENTS = 4
_TAPER = np.hanning(_SEGMENT).astype(np.float32)
# An input is narrow when a tenth of the band holds nearly all its power. A vowel or the rumble of a room
# can do that too, but wavers. So the more power there is outside that tenth, the steadier the level
# must be: each pair is a share outside, and the largest ratio of power between quarters of the window.
_BAND_SHARE = 0.1
_NARROW = ((0.0001, 2.5), (0.02, 1.15))
# Speech and sweeps move on. A lasting fault keeps its spectrum, to this cosine, in every quarter.
_STEADY_SPECTRUM = 0.7
# One real tone determines two taps.
_TAPS_OF_A_TONE = 2


def _predicts_nothing(window: Window) -> bool:
    """Tell a faded input from weights that are small for a moment, as a penalty can leave them."""
    if not abs(window.fit_db) < _NO_FIT_DB:
        return False
    error = window.error.shape * 10 ** ((window.error.level_db - window.d.level_db) / 20)
    prediction = window.d.shape[-len(error) :] - error
    # Differences leave out the slow mean that remove_dc takes from d.
    return power(np.diff(prediction)) < 10 ** (-_FADED_DB / 10) * power(np.diff(error))


def _is_silent(window: Window, signal: Signal, weights: np.ndarray) -> bool:
    gain_db = norm_db(weights)
    learned = gain_db > -math.inf
    if window.cancels_echo and learned:
        return False
    if signal.constant:
        return True
    faded = signal.level_db + gain_db < window.d.level_db - _FADED_DB
    # An input whose response is found outside the filter is alive, however small the weights have become.
    return learned and faded and _predicts_nothing(window) and not timing(window)


def silence(window: Window) -> Finding | None:
    """Find an input that does not vary, or has sunk far below the noise on d."""
    pairs = zip(window.inputs, window.weights, strict=True)
    names = [signal.name for signal, weights in pairs if _is_silent(window, signal, weights)]
    if not names:
        return None
    return Finding(
        "silent_input",
        f"There has been no signal on {' or '.join(names)} for {window.duration(window.samples)}, so there "
        "is nothing to learn from. Check the source, the wiring and which channel is sent as x.",
    )


def _is_narrow(signal: Signal) -> bool:
    count = len(signal.shape) // (_SEGMENT * _MIN_SEGMENTS) * _MIN_SEGMENTS
    segments = signal.shape[-count * _SEGMENT :].reshape(count, _SEGMENT) * _TAPER
    transform = np.fft.fft if np.iscomplexobj(segments) else np.fft.rfft
    spectra = squared(transform(segments)).astype(np.float64)
    quarters = spectra.reshape(_MIN_SEGMENTS, -1, spectra.shape[1]).sum(axis=1)
    spectrum = quarters.sum(axis=0)
    outside = np.sort(spectrum)[: -round(_BAND_SHARE * len(spectrum))].sum()
    powers = squared(blocks(signal.shape, _MIN_SEGMENTS)).sum(axis=1)
    narrow = any(
        outside < share * spectrum.sum() and powers.max() < ratio * powers.min() for share, ratio in _NARROW
    )
    norms = np.linalg.norm(quarters, axis=1) * np.linalg.norm(spectrum)
    return narrow and bool(np.all(quarters @ spectrum > _STEADY_SPECTRUM * norms))


def narrow_band(window: Window) -> Finding | None:
    """Find an input that is a few tones, or one narrow band, throughout the window."""
    if window.samples < _SEGMENT * _MIN_SEGMENTS or window.taps <= _TAPS_OF_A_TONE:
        return None
    names = [signal.name for signal in window.live_inputs if _is_narrow(signal)]
    if not names:
        return None
    return Finding(
        "narrow_band_input",
        f"Nearly all the power of {' and '.join(names)} lies in a few tones or a narrow band, so the weights "
        "hold only there, however small the error. Drive the system with noise or a fast sweep, or lower "
        "the sample rate.",
    )
