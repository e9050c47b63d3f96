"""The real recordings, and the measures that need no knowledge of the true echo."""

from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from .scenes import ratio_db

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
RATE = 16000


def names(data):
    return sorted(path.name.removesuffix("_lpb.wav") for path in (data / "echo").glob("*_lpb.wav"))


def read(data, name):
    """The far end and the microphone, cut to the same length."""
    far, mic = (soundfile.read(data / "echo" / f"{name}_{end}.wav")[0] for end in ("lpb", "mic"))
    length = min(len(far), len(mic))
    return far[:length], mic[:length]


def above_100_hz(samples):
    """SpeexDSP's notch takes out the offset and rumble below this, which is not cancellation."""
    return signal.sosfilt(signal.butter(4, 100, "highpass", fs=RATE, output="sos"), samples)


def second_half_db(mic, out):
    return ratio_db(mic[len(mic) // 2 :], out[len(mic) // 2 :])


def worst_second_db(mic, out):
    """The least reduction over any one second, tried every half second: negative is louder."""
    starts = range(0, len(mic) - RATE, RATE // 2)
    return min(ratio_db(mic[start : start + RATE], out[start : start + RATE]) for start in starts)


def double_talk_scores(far, mic, out):
    """AECMOS's estimate of listeners' scores, from 1 to 5: for echo, and for other degradation."""
    from speechmos import aecmos

    clips = {"lpb": far, "mic": mic, "enh": out}
    scores = aecmos.run({name: np.clip(clip, -1, 1) for name, clip in clips.items()}, RATE, "dt")
    return scores["echo_mos"], scores["deg_mos"]
