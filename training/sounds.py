"""What a simulated call is made of: voices, music, noise, rooms, and what devices do to them."""

from functools import cache

import numpy as np
import soundfile
from scipy import fft, ndimage, signal

VOICE_RATE = 16000


@cache
def _read(path):
    return soundfile.read(path, dtype="float32")


def db(value):
    return 10 ** (value / 20)


def loudness(samples):
    """The root mean square of the louder moments."""
    powers = np.mean(samples[: len(samples) // 256 * 256].reshape(-1, 256) ** 2, axis=1)
    return float(np.sqrt(powers[powers >= 0.01 * powers.max()].mean())) + 1e-20


def convolved(samples, response):
    return signal.oaconvolve(samples, response.astype(np.float32))[: len(samples)]


class Sounds:
    """Draws signals of one length and rate."""

    def __init__(self, rng, rate, length, voices, rooms):
        self.rng, self.rate, self.length, self._voices, self._rooms = rng, rate, length, voices, rooms
        self.uniform = rng.uniform

    def chance(self, share):
        return self.rng.random() < share

    def samples(self, shortest_s, longest_s):
        return round(self.uniform(shortest_s, longest_s) * self.rate)

    def white(self, length=None):
        return self.rng.standard_normal(length or self.length, np.float32)

    def wander(self, hertz):
        """A random line of unit spread that turns so often."""
        step = max(round(self.rate / hertz), 1)
        knots = self.white(self.length // step + 2)
        ramp = np.arange(step, dtype=np.float32) / step
        return (knots[:-1, None] + np.diff(knots)[:, None] * ramp).ravel()[: self.length]

    def envelope(self, samples, seconds):
        return np.sqrt(np.abs(ndimage.uniform_filter1d(samples**2, round(seconds * self.rate))))

    def colour(self, spread_db, tilt_db=0.0, lowest_hz=1.0, highest_hz=1e6):
        """A random minimum-phase response, with a tilt for each octave and two edges."""
        hertz = fft.rfftfreq(1024, 1 / self.rate) + 8
        knots = np.geomspace(60, 12000, self.rng.integers(4, 20))
        level = np.interp(np.log(hertz), np.log(knots), spread_db * self.white(len(knots)))
        level += tilt_db * np.log2(np.maximum(hertz, 50) / 1000)
        level -= 10 * np.log10((1 + (lowest_hz / hertz) ** 4) * (1 + (hertz / highest_hz) ** 30))
        cepstrum = fft.irfft(np.maximum(level, level.max() - 70) * np.log(10) / 20)
        cepstrum[1:512] *= 2
        cepstrum[513:] = 0
        return fft.irfft(np.exp(fft.rfft(cepstrum)))[:512]

    def speech(self, start, longest_pause_s, phrase_s=(0.6, 6)):
        """One reader at a random pitch, in phrases with pauses between."""
        source, _ = _read(self._voices[self.rng.integers(len(self._voices))])
        source = signal.resample_poly(source, round(20 * self.rate / VOICE_RATE), self.rng.integers(17, 25))
        out = np.zeros(self.length, np.float32)
        while start < self.length:
            size = min(self.samples(*phrase_s), len(source) - 1)
            phrase = source[self.rng.integers(len(source) - size) :][:size].copy()
            fade = np.linspace(0, 1, min(self.samples(0.005, 0.06), size // 2))
            phrase[: len(fade)] *= fade
            phrase[-len(fade) :] *= fade[::-1]
            out[start : start + size] = db(self.uniform(-4, 4)) * phrase[: self.length - start]
            start += size + self.samples(0, longest_pause_s)
        # A reader's own background is no part of the voice.
        level = self.envelope(out, 0.04) / loudness(out)
        return out * (level**2 / (level**2 + db(self.uniform(-34, -24)) ** 2))

    def music(self):
        out = np.zeros(self.length, np.float32)
        for _ in range(self.rng.integers(20, 70)):
            piece = out[self.rng.integers(self.length) :][: self.samples(0.2, 2.5)]
            time, pitch = np.arange(len(piece), dtype=np.float32) / self.rate, 80 * 2 ** self.uniform(0, 3.5)
            fading = (
                np.exp(-self.uniform(0.5, 6) * time)
                * np.minimum(100 * time, 1)
                * np.minimum(30 * time[::-1], 1)
            )
            for harmonic in range(1, min(int(self.rate / 2 / pitch), 10)):
                piece += (
                    self.uniform()
                    / harmonic
                    * fading
                    * np.sin(np.float32(2 * np.pi * pitch * harmonic) * time)
                )
        return out + db(self.uniform(-45, -15)) * self.hiss()

    def hiss(self):
        """Noise that swells and fades."""
        swell = np.abs(self.wander(self.uniform(2, 12))) ** self.uniform(0, 2.5)
        return convolved(self.white(), self.colour(3, self.uniform(-6, 1))) * swell

    def background(self):
        """A room's steady noise, of unit power: perhaps with rumble, hum or a slow swell."""
        noise = self.white()
        if self.chance(0.85):
            noise = convolved(
                noise, self.colour(self.uniform(0, 4), self.uniform(-7, 1), self.uniform(1, 120))
            )
        noise /= noise.std()
        if self.chance(0.25):
            rumble = self.wander(self.uniform(60, 400)) * db(self.uniform(0, 6) * self.wander(4))
            noise += db(self.uniform(-5, 12)) * rumble
        if self.chance(0.2):
            for hertz in np.exp(self.uniform(np.log(50), np.log(0.45 * self.rate), 3)):
                noise += db(self.uniform(-25, 0)) * np.sin(
                    2 * np.pi * hertz / self.rate * np.arange(self.length)
                )
        if self.chance(0.3):
            noise *= db(self.uniform(0, 3) * self.wander(self.uniform(0.3, 4)))
        return noise / noise.std()

    def knocks(self):
        out = np.zeros(self.length, np.float32)
        for _ in range(self.rng.integers(1, 14)):
            piece = out[self.rng.integers(self.length - 1) :][: self.samples(0.01, 0.3)]
            piece += (
                db(self.uniform(-15, 0)) * self.white(len(piece)) * np.exp(-np.linspace(0, 7, len(piece)))
            )
        return convolved(out, self.colour(5, self.uniform(-10, 0)))

    def handling(self):
        """A device that is picked up, rubbed and put down."""
        out = np.zeros(self.length, np.float32)
        for _ in range(self.rng.integers(1, 4)):
            sound = np.zeros(self.length, np.float32)
            for _ in range(self.rng.integers(2, 14)):
                piece = sound[self.rng.integers(self.length - 2) :][: self.samples(0.02, 0.45)]
                time = np.linspace(0, 1, len(piece))
                shape = np.exp(-self.uniform(3, 9) * time) if self.chance(0.65) else np.sin(np.pi * time)
                grain = np.abs(self.white(len(piece))) ** self.uniform(0, 2.5)
                piece += db(self.uniform(-18, 0)) * shape * grain * self.white(len(piece))
            sound = convolved(
                sound, self.colour(self.uniform(2, 8), self.uniform(-8, 1), self.uniform(1, 300))
            )
            out += sound * (db(self.uniform(-10, 0)) / loudness(sound))
        return convolved(out, self.room(self.uniform(0.1, 0.5), self.uniform(0, 20)))

    def song(self):
        parts = self.music(), self.music(), self.knocks(), self.speech(self.samples(0, 6), 2)
        return sum(db(self.uniform(-12, 0)) * part / loudness(part) for part in parts)

    def room(self, reverberation_s, direct_db):
        """A response of unit energy: measured, or a direct sound, reflections and a tail that dulls."""
        if self.chance(0.12):
            response, own = _read(self._rooms[self.rng.integers(len(self._rooms))])
            response = signal.resample_poly(
                response, round(self.rate * self.uniform(0.8, 1.25) / 500), round(own / 500)
            )
            response = response[max(np.argmax(np.abs(response) > 0.2 * np.abs(response).max()) - 16, 0) :]
            response = response[: self.samples(0.15, 0.6)]
            return response / np.linalg.norm(response)
        time = np.arange(round(min(reverberation_s, 0.8) * self.rate)) / self.rate
        dull = signal.lfilter([0.5], [1, -0.7], self.white(len(time))) * db(-60 * time / reverberation_s)
        tail = dull + self.white(len(time)) * db(-self.uniform(60, 130) * time / reverberation_s)
        tail[: self.samples(0.0005, 0.006)] = 0
        tail[self.rng.integers(min(len(time), self.rate // 30), size=6)] += 6 * self.white(6)
        tail *= db(-direct_db) / np.linalg.norm(tail)
        tail[:17] += np.sinc(np.arange(17) - 8 + self.uniform(-0.5, 0.5)) * np.hanning(17)
        return tail / np.linalg.norm(tail)

    def masked(self, signals, mask_of):
        """Each of `signals` under the one mask that `mask_of` makes of their short-time spectra."""
        window = np.sin(np.pi * (np.arange(512, dtype=np.float32) + 0.5) / 512)
        padded = np.pad(signals, ((0, 0), (256, 256 + -self.length % 256)))
        spectra = fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, 512, axis=1)[:, ::256] * window)
        frames = fft.irfft(spectra * mask_of(spectra)) * window
        return (frames[:, 1:, :256] + frames[:, :-1, 256:]).reshape(len(signals), -1)[:, : self.length]

    def patches(self, shape):
        """A random field of unit spread over frames and bins."""
        field = self.rng.standard_normal(shape, np.float32)
        field = ndimage.uniform_filter(field, (self.rng.integers(2, 25), self.rng.integers(3, 80)))
        return field / field.std()
