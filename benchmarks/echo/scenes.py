"""Echo scenes built from public speech, rooms and telephone-line paths, so that the true echo is known."""

import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft, signal

ROOMS = ("h001_Bedroom_65txts_48000", "h110_Office_MeetingRoom_1txts_48000", "rir_clap")
TALKERS = (("p286_011", "result"), ("speech_8k", "xmas"))
SPEECH_RMS = 0.05
NOISE_DB = -45  # the microphone's noise, relative to the echo
_LOUDSPEAKER_LIMIT = 3 * SPEECH_RMS
EVENT_S = 8  # when double talk begins, or the path changes
DOUBLE_TALK_S = 4


@dataclass(frozen=True)
class Scene:
    rate: int
    far: np.ndarray
    echo: np.ndarray
    near: np.ndarray  # all that is not echo: talker and noise

    @property
    def mic(self):
        return self.echo + self.near

    def removed_db(self, out, start_s=None, stop_s=None):
        """The true echo over what is left of it in `out`; by default over the second half."""
        start = len(out) // 2 if start_s is None else round(start_s * self.rate)
        part = slice(start, None if stop_s is None else round(stop_s * self.rate))
        return ratio_db(self.echo[part], (out - self.near)[part])


def ratio_db(before, after):
    return float(10 * np.log10(np.sum(before**2) / np.sum(after**2)))


@cache
def _read(path, rate):
    samples, own_rate = soundfile.read(path)
    return signal.resample_poly(samples, rate, own_rate)


def drifted(samples, ppm):
    """The signal as heard with a delay that grows by `ppm` microseconds a second."""
    oversampling = 16
    size = fft.next_fast_len(len(samples) + len(samples) // 100, real=True)
    fine = signal.resample(np.pad(samples, (0, size - len(samples))), oversampling * size)
    at = np.arange(len(samples)) * (1 - ppm * 1e-6) * oversampling
    return np.interp(at, np.arange(len(fine)), fine)


class Studio:
    """Makes scenes at one rate. The seed picks the talker, the phrases, the room and the noise."""

    def __init__(self, data, rate=16000, seed=0, seconds=16):
        self.data, self.rate, self.seed, self.length = Path(data), rate, seed, round(seconds * rate)
        self.far = self.speech(seed)

    def speech(self, talker):
        """Phrases cut at random, each at its own pitch so that none repeats, with short pauses between."""
        rng = np.random.default_rng([self.seed, talker])
        clips = [_read(self.data / "speech" / f"{name}.wav", self.rate) for name in TALKERS[talker % 2]]
        source = np.concatenate([clip / clip.std() for clip in clips])
        parts = []
        while sum(map(len, parts)) < self.length:
            size = round(rng.uniform(1.5, 3) * self.rate)
            start = rng.integers(len(source) - size)
            phrase = signal.resample_poly(source[start : start + size], rng.integers(18, 23), 20)
            parts += [
                phrase * signal.windows.tukey(len(phrase), 0.02),
                np.zeros(rng.integers(self.rate // 3)),
            ]
        return SPEECH_RMS * np.concatenate(parts)[: self.length]

    def room(self, offset=0):
        """A room's response from just before its direct sound, cut to 200 ms, with a gain of −6 dB."""
        response = _read(self.data / "rooms" / f"{ROOMS[(self.seed + offset) % len(ROOMS)]}.wav", self.rate)
        start = max(0, np.argmax(np.abs(response) > 0.2 * np.abs(response).max()) - self.rate // 1000)
        response = response[start : start + self.rate // 5]
        return 0.5 * response / np.linalg.norm(response)

    def heard(self, path, delay_ms, drift_ppm=0, played=None):
        echo = signal.fftconvolve(self.far if played is None else played, path)
        echo = np.pad(echo, (round(delay_ms * self.rate / 1000), 0))
        return (drifted(echo, drift_ppm) if drift_ppm else echo)[: self.length]

    def scene(self, echo):
        noise = np.random.default_rng([self.seed, self.rate]).standard_normal(self.length)
        return Scene(self.rate, self.far, echo, noise * echo.std() * 10 ** (NOISE_DB / 20))

    def steady(self, delay_ms=40, drift_ppm=0):
        return self.scene(self.heard(self.room(), delay_ms, drift_ppm))

    def distorted(self):
        """A loudspeaker that compresses its peaks."""
        return self.scene(
            self.heard(self.room(), 40, played=np.tanh(self.far / _LOUDSPEAKER_LIMIT) * _LOUDSPEAKER_LIMIT)
        )

    def double_talk(self, start_s=EVENT_S, seconds=DOUBLE_TALK_S):
        """The steady scene, with another talker as loud as the echo for a while."""
        scene = self.steady()
        part = slice(round(start_s * self.rate), round((start_s + seconds) * self.rate))
        talker = np.zeros(self.length)
        talker[part] = self.speech(self.seed + 1)[part]
        return replace(scene, near=scene.near + talker * scene.echo.std() / talker[part].std())

    def changed(self, room_offset=0, delay_ms=(40, 40)):
        """At EVENT_S the room, the delay or both are suddenly others."""
        before, after = self.heard(self.room(), delay_ms[0]), self.heard(self.room(room_offset), delay_ms[1])
        return self.scene(np.where(np.arange(self.length) < EVENT_S * self.rate, before, after))

    def line_paths(self):
        """The echo paths of ITU-T G.168 Annex D by name, at this rate, with 6 dB of return loss."""
        document = json.loads((self.data / "g168_echo_paths.json").read_text())
        own_rate = document["sample_rate_hz"]
        return {
            name: signal.resample_poly(0.5 * model["K"] * np.array(model["m"], float), self.rate, own_rate)
            * (own_rate / self.rate)
            for name, model in document["models"].items()
        }
