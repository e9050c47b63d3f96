"""Simulated calls, with the faults of real ones, in which the near-end voice and the noise are known."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from .sounds import convolved, db, loudness


class Call(NamedTuple):
    far: np.ndarray
    echo: np.ndarray
    voice: np.ndarray
    noise: np.ndarray
    offset: float


def _idle_line(s):
    return s.background() if s.chance(0.5) else s.white()


def _far_end(s, rough):
    if s.chance(0.015):
        return _idle_line(s)
    start = s.samples(0, 2.5) if s.chance(0.65) else 0
    if rough and s.chance(0.12):
        far = s.song()
    elif s.chance(0.1):
        far = s.music() if s.chance(0.6) else s.hiss()
    else:
        far = s.speech(start, s.rng.choice([0.3, 1, 2, 5]))
        if s.chance(0.3):
            far = convolved(far, s.room(s.uniform(0.15, 0.6), s.uniform(0, 15)))
    far = convolved(far, s.colour(s.uniform(0, 4), s.uniform(-2, 4), s.uniform(1, 150), _band_limit(s)))
    far /= loudness(far)
    if s.chance(0.8):
        far += db(s.uniform(-70, -18)) * s.background()
    if s.chance(0.15):
        far[s.samples(0, 14) :][: s.samples(0.5, 6)] = 0
    return far


def _band_limit(s):
    return s.rng.choice([1e6, 7400, s.uniform(3400, 7000)], p=[0.55, 0.3, 0.15])


def _loudspeaker(s, far):
    played = far
    if s.chance(0.3):  # a compressor or a limiter
        level = s.envelope(played, s.uniform(0.005, 0.3))
        played = played * (1 + level / s.uniform(0.1, 2)) ** -s.uniform(0.2, 1)
    if s.chance(0.55):
        limit, kind = loudness(played) * np.exp(s.uniform(0, 2.5)), s.rng.integers(3)
        bent = np.clip(played / limit, -1, s.uniform(1, 2)) if kind == 0 else np.tanh(played / limit)
        played = bent + (kind == 2) * s.uniform(-0.5, 0.5) * bent**2
    lowest_hz = np.exp(s.uniform(np.log(50), np.log(900)))
    heard = convolved(played, s.colour(s.uniform(0, 7), s.uniform(-3, 3), lowest_hz, _band_limit(s)))
    if s.chance(0.2):  # a case that rattles or thumps with the bass
        bass = np.abs(signal.lfilter([0.1], [1, -0.9], far)).astype(np.float32)
        rattle = np.maximum(bass - s.uniform(0, 2) * bass.std(), 0) ** s.uniform(1, 2)
        rattle = convolved(rattle * s.white() ** s.rng.integers(2), s.colour(7, s.uniform(-9, 3), 40))
        heard += rattle * (db(s.uniform(-35, -3)) * loudness(heard) / loudness(rattle))
    return heard


def _delayed(s, samples, delay):
    """Under a delay, in samples, that changes with time."""
    fine = signal.resample_poly(samples, 4, 1)
    at = np.clip(4 * (np.arange(s.length) - delay), 0, len(fine) - 2)
    whole = at.astype(np.int64)
    return fine[whole] + (at - whole).astype(np.float32) * (fine[whole + 1] - fine[whole])


def _shifted(samples, delay):
    return np.pad(samples, (max(delay, 0), max(-delay, 0)))[max(-delay, 0) :][: len(samples)]


def _carried(s, played, acoustics):
    """The echo in a device that never rests, so that no filter catches up with it."""
    pace = s.uniform(0.5, 4)
    echo = sum(convolved(played, s.room(*acoustics)) * s.wander(pace) for _ in range(3))
    return _delayed(s, echo, s.rate * s.uniform(0, 5e-4) * s.wander(pace))


def _echo(s, far, rough):
    played = _loudspeaker(s, far)
    acoustics = np.exp(s.uniform(np.log(0.1), np.log(0.9))), s.uniform(-6, 22)
    echo = convolved(played, s.room(*acoustics))
    if rough and s.chance(0.22):
        echo = echo * s.uniform(0, 2) + _carried(s, played, acoustics)
    elif s.chance(0.35):  # somebody moves, or the device does
        other = convolved(played, s.room(*acoustics))
        if s.chance(0.3):
            at = s.samples(2, 14)
            echo[at:] = db(s.uniform(-8, 8)) * other[at:]
        else:
            share = db(s.uniform(-28, 0)) * s.wander(s.uniform(0.3, 4))
            echo += share * other * (np.maximum(s.wander(0.4), 0) if s.chance(0.5) else 1)
    if s.chance(0.45):
        ppm = s.uniform(-1, 1) * s.rng.choice([30, 200, 1500], p=[0.45, 0.45, 0.1])
        sway = (
            s.chance(0.35)
            * s.rate
            * np.exp(s.uniform(np.log(1e-5), np.log(1e-3)))
            * s.wander(s.uniform(0.3, 2))
        )
        echo = _delayed(s, echo, ppm * 1e-6 * np.arange(s.length) + sway)
    delay = s.samples(
        *[(-0.012, 0.004), (0, 0.06), (0.03, 0.25), (0.25, 0.95)][s.rng.choice(4, p=[0.06, 0.42, 0.42, 0.1])]
    )
    out = _shifted(echo, delay)
    for _ in range(s.rng.choice([0, 1, 4], p=[0.76, 0.18, 0.06])):
        delay = max(delay + s.samples(-1, 1) // s.rng.choice([5, 30, 30, 300]), 0)
        at = s.samples(1, 15)
        out[at:] = _shifted(echo, delay)[at:]
    out /= loudness(out)
    if s.chance(0.2):  # the volume is turned
        out[s.samples(2, 14) :] *= db(s.uniform(-12, 12))
    if s.chance(0.1):  # the loudspeaker is muted for a while
        out[s.samples(0, 8) * s.chance(0.8) :][: s.samples(1, 8)] = 0
    if s.chance(0.14):  # the device's own canceller has been at it
        depth, bias = s.uniform(3, 16), s.uniform(0, 1.5)
        out = s.masked(out[None], lambda z: db(np.minimum(depth * (s.patches(z.shape[1:]) - bias), 0)))[0]
        out /= loudness(out)
    return out


def _voice(s, early, rough):
    start = s.samples(0, 1.5) * s.chance(0.7) if s.chance(early) else s.samples(1, 11)
    if not rough and s.chance(0.03):
        return s.hiss() * (np.arange(s.length) > start)
    voice = s.speech(start, s.rng.choice([0.4, 1.5, 5]), (0.3, s.rng.choice([1.5, 6, 6])))
    if s.chance(0.7):
        voice = convolved(voice, s.room(s.uniform(0.15, 0.7), s.uniform(-3, 18)))
    return convolved(voice, s.colour(s.uniform(0, 5), s.uniform(-2, 4), s.uniform(1, 300), _band_limit(s)))


def _microphone(s, parts):
    """What a microphone's own processing does, to the echo, the voice and the noise alike."""
    if s.chance(0.15):  # a noise suppressor
        strength, floor = s.uniform(1, 8), db(s.uniform(-60, -12))

        def mask(spectra):
            heard = ndimage.uniform_filter(np.abs(spectra.sum(axis=0)) ** 2, (2, 3))
            return np.maximum(
                1 - strength * np.mean(np.abs(spectra[2]) ** 2, axis=0) / (np.abs(heard) + 1e-15), floor
            )

        parts = s.masked(parts, mask)
    elif s.chance(0.06):  # one that keeps only the strongest of what it hears

        def strongest(spectra):
            heard = ndimage.uniform_filter(np.abs(spectra.sum(axis=0)) ** 2, (3, 5))
            least = np.quantile(heard[::8], s.uniform(0.6, 0.93), axis=0 if s.chance(0.5) else None) + 1e-15
            return (heard / (heard + least * db(s.uniform(0, 12) * s.patches(heard.shape)))) ** 2

        parts = s.masked(parts, strongest)
    mic = parts.sum(axis=0)
    level = loudness(mic)
    if s.chance(0.12):  # automatic gain
        parts *= (1 + s.envelope(mic, s.uniform(0.05, 1)) / (level * s.uniform(0.1, 1))) ** -s.uniform(
            0.3, 0.9
        )
    elif s.chance(0.12):  # a gate
        is_open = (s.envelope(mic, s.uniform(0.005, 0.05)) > level * db(s.uniform(-35, -10))).astype(
            np.float32
        )
        if s.chance(0.6):
            is_open = ndimage.uniform_filter1d(ndimage.maximum_filter1d(is_open, s.samples(0.01, 0.1)), 64)
        parts *= np.maximum(is_open * (is_open > 1e-3), s.chance(0.4) * db(s.uniform(-40, -15)))
    if s.chance(0.15):  # clipping
        size = np.abs(parts.sum(axis=0)) + 1e-20
        parts *= np.minimum(np.quantile(size, 1 - np.exp(s.uniform(np.log(3e-4), np.log(0.04)))) / size, 1)
    if s.chance(0.25):  # few bits for a low level
        mic, step = parts.sum(axis=0), level * db(s.uniform(-70, -38))
        rounded = step * np.round(mic / step)
        parts[2] += rounded - mic
        parts *= rounded != 0
    if s.chance(0.2):
        parts[:, : s.samples(0, 0.4)] = 0
    if s.chance(0.04):
        parts[:, s.samples(1, 12) :][:, : s.samples(0.05, 4)] = 0
    return parts


def draw(s, rough):
    """A call made of the `Sounds` s. In a `rough` one, the device may be handled, and may play songs."""
    far = _far_end(s, rough)
    echo = voice = np.zeros(s.length, np.float32)
    has_echo = s.chance(0.84)
    if has_echo:
        echo = _echo(s, far, rough)
        if rough and s.chance(0.4):  # It counts as echo, which must not slip through beside it.
            handling = s.handling()
            echo = echo + handling * (db(s.uniform(-22, 5)) / loudness(handling))
    elif s.chance(0.35):
        far = _idle_line(s)
    level = db(np.clip(s.rng.normal(3, 10), -18, 28))
    if s.chance(0.68 if has_echo else 0.95):
        voice = _voice(s, 0.25 if has_echo else 0.7, rough)
        voice = voice * (level / loudness(voice))
    else:
        level = 1
    noise = s.background() * min(db(s.uniform(-62, -4 if has_echo else -12)), level * db(-10))
    if s.chance(0.2):
        knocks = s.knocks()
        noise += knocks * (noise.std() * db(s.uniform(5, 22)) / loudness(knocks))
    offset = s.chance(0.1) * s.uniform(-3, 3) * noise.std()
    parts = _microphone(s, np.array([echo, voice, noise], np.float32))
    if s.chance(0.08):  # the reference has gaps that the loudspeaker did not
        far = far.copy()
        for _ in range(s.rng.integers(2, 16)):
            far[s.rng.integers(s.length) :][: s.samples(0.01, 0.12)] = 0
    if s.chance(0.25):
        far = np.round(far * db(s.uniform(40, 70)))
    return Call(far, *parts, offset)
