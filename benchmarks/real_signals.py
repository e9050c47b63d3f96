"""Real signals for the filters' speed: two instruments' records, and speech through a room."""

from functools import cache

import numpy as np
import soundfile
from scipy import signal

from rig.needs import SHARED_DATA

SPEECH_RATE, SPEECH_SNR_DB = 16_000, 40


def _sound(name: str) -> np.ndarray:
    samples, rate = soundfile.read(SHARED_DATA / name)
    return signal.resample_poly(samples, SPEECH_RATE, rate)


@cache
def records() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """x and d, with their means taken out."""
    silverbox = np.loadtxt(
        SHARED_DATA / "instruments/SNLS80mV.csv", delimiter=",", usecols=(0, 1), skiprows=1
    )
    generator = [np.loadtxt(SHARED_DATA / f"tests/generator_{name}.csv") for name in "xy"]
    speech = np.concatenate(
        [_sound(f"speech/{name}.wav") for name in ("p286_011", "result", "xmas", "speech_8k")]
    )
    echo = signal.fftconvolve(speech, _sound("rooms/h001_Bedroom_65txts_48000.wav"))[: len(speech)]
    hiss = echo.std() * 10 ** (-SPEECH_SNR_DB / 20) * np.random.default_rng(0).standard_normal(len(echo))
    pairs = {"Silverbox": silverbox.T, "Generator": generator, "Speech through a room": (speech, echo + hiss)}
    return {name: (x - x.mean(), d - d.mean()) for name, (x, d) in pairs.items()}
