"""Runs the canceller on simulated calls, and keeps what its network is told beside the right answers."""

import numpy as np
from scipy import fft

from tapwise import create_filter
from tapwise.filters.echo import features, suppressor
from tapwise.filters.echo.layout import layout_of

from . import calls
from .sounds import Sounds

FRAMES = 2000
# A frame lasts from 5 to 10 ms, by the rate. 24 kHz has the frames of 48 kHz at half the work, and so on.
_RATES = {16000: 0.56, 24000: 0.16, 12000: 0.08, 22400: 0.06, 8000: 0.1, 13600: 0.04}
VOICE, RESIDUAL, NOISE, ECHO = range(4)


def _band_powers(samples, rate, frame):
    span = suppressor.SPAN * frame
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(samples, (span - frame, 0)), span)[::frame]
    spectra = fft.rfft(windows.astype(np.float32) * suppressor.analysis_window(frame).astype(np.float32))
    edges, bins = features.band_edges(rate, span), np.arange(span // 2 + 1)[:, None]
    return (spectra.real**2 + spectra.imag**2) @ ((edges[:-1] <= bins) & (bins < edges[1:])).astype(
        np.float32
    )


def listen(far, mic, rate, taps=None):
    """For each whole frame, the features and the network's outputs; and the linear filter's error."""
    canceller = create_filter("echo-canceller", sample_rate=rate, taps=taps, suppress=True)
    engine, frame = canceller._engine, canceller.latency // 2
    far, mic = np.array(far, float, ndmin=2), np.array(mic, float)
    told, said, error = [], [], np.zeros(len(mic) // frame * frame)
    out, updated = np.zeros(frame), np.zeros(frame, bool)
    for start in range(0, len(error), frame):
        block = slice(start, start + frame)
        engine.process(far[:, block], mic[block], out, updated, None, start, True, 1e300)
        state = engine._parts.suppressor
        told.append(state.features.values.copy())
        said.append(state.network.out.copy())
        error[block] = state.signals[features.ERROR, -frame:]
    return np.array(told), np.array(said), error


def example(seed, voices, rooms, rough=False):
    """The features, (FRAMES, FEATURES), and log₂ of each part's power over the call's, (FRAMES, 4, BANDS)."""
    rng = np.random.default_rng(seed)
    rate = int(rng.choice(list(_RATES), p=list(_RATES.values())))
    frame = layout_of(rate, 1, 1).frame
    call = calls.draw(Sounds(rng, rate, max(FRAMES * frame, 16 * rate), voices, rooms), rough)
    far, echo, voice, noise = (part[: FRAMES * frame] for part in call[:4])
    taps = round(rng.uniform(0.04, 0.35) * rate) if rng.random() < 0.12 else None
    told, _, error = listen(far, echo + voice + noise + call.offset, rate, taps)
    parts = voice, error - voice - noise - call.offset, noise, echo
    powers = np.stack([_band_powers(part, rate, frame) for part in parts], axis=1)
    # Where there is a voice, harm is measured against it; else against the echo.
    totals = powers[:, :, 2:].sum(axis=2)
    voiced, echoed, noisy = np.quantile(totals[:, [VOICE, ECHO, NOISE]], 0.97, axis=0)
    scale = (
        max(voiced, 0.03 * echoed, 10 * noisy, 1e-12) if voiced > noisy else max(echoed, 10 * noisy, 1e-12)
    )
    return told, np.log2(powers / scale + 1e-12)


def write(path, seeds, voices, rooms, rough):
    """One file of many examples. A feature takes a byte, in steps of 1/32."""
    told = np.zeros((len(seeds), FRAMES, features.FEATURES), np.int8)
    powers = np.zeros((len(seeds), FRAMES, 4, features.BANDS), np.float16)
    for index, seed in enumerate(seeds):
        values, powers[index] = example(seed, voices, rooms, rough)
        told[index] = np.clip(np.round(32 * values), -127, 127)
    np.savez(unfinished := path.with_stem(f"{path.stem}-unfinished"), told=told, powers=powers)
    unfinished.rename(path)
