"""Writes a simulated call of 12 s into the current folder: far.wav, which the loudspeaker played; mic.wav,
which the microphone recorded; and near.wav, the near-end talker alone, which no real call gives you.

The far end talks for the first 9 s, and the near end for the last 6. The echo comes 80 ms late, from a
loudspeaker that distorts a little. The voices are synthesised vowels and hisses, and say nothing.
"""

import numpy as np
import soundfile
from scipy.signal import butter, fftconvolve, lfilter

RATE, SECONDS = 16_000, 12
# The resonances of the mouth, or formants, for five vowels; and their widths. All in Hz.
VOWELS = [(730, 1090, 2440), (530, 1840, 2480), (270, 2290, 3010), (570, 840, 2410), (300, 870, 2240)]
WIDTHS = (90, 110, 170, 250)


def syllable(pitch: float, rng: np.random.Generator) -> np.ndarray:
    """A hiss, and then a vowel whose pitch glides."""
    n = round(RATE * rng.uniform(0.14, 0.3))
    glide = pitch * np.linspace(*rng.uniform(0.8, 1.25, 2), n)
    pulses = np.diff(np.floor(np.cumsum(glide) / RATE), prepend=0)
    vowel = lfilter([1, -1], np.poly([0.95, 0.95]), pulses + 0.01 * rng.standard_normal(n))
    for formant, width in zip((*rng.choice(VOWELS), 3500), WIDTHS, strict=True):
        pole = np.exp((2j * formant - width) * np.pi / RATE)
        vowel = lfilter([1], np.poly([pole, pole.conjugate()]), vowel)
    vowel *= np.hanning(n) ** 0.5 / vowel.std()
    hiss = lfilter(*butter(2, 2500, "high", fs=RATE), rng.standard_normal(800)) * np.hanning(800)
    return rng.uniform(0.5, 1) * np.r_[rng.uniform(0, 0.4) * hiss, vowel]


def talk(start: float, stop: float, pitch: float, rng: np.random.Generator) -> np.ndarray:
    """Syllables and short pauses, between two times in seconds."""
    voice, at = np.zeros(RATE * SECONDS), round(start * RATE)
    while at + len(sound := syllable(pitch, rng)) < stop * RATE:
        voice[at : at + len(sound)] = sound
        at += len(sound) + rng.choice([0, 0, RATE // 8])
    return voice


rng = np.random.default_rng(0)
far, near = 0.1 * talk(0.2, 9, 120, rng), 0.05 * talk(6, SECONDS, 210, rng)
room = 0.02 * rng.standard_normal(3000) * np.exp(-np.arange(3000) / 500)
room[0] = 0.5
echo = fftconvolve(np.tanh(1.5 * far) / 1.5, np.r_[np.zeros(RATE * 80 // 1000), room])[: len(far)]
mic = echo + near + 1e-4 * rng.standard_normal(len(far))
for name, sound in (("far", far), ("mic", mic), ("near", near)):
    soundfile.write(f"{name}.wav", sound, RATE)
