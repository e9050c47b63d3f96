"""A call's sound files, a piece at a time: the far end and the microphone read, and the output written."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from tapwise.recordings.table import RecordingError

# Encodings that the output takes over from the microphone; any other gives way to the format's usual one.
_LOSSLESS = ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
# resample_poly's filter reaches this many samples of the slower rate each way.
_RESAMPLER_REACH = 10
_RESAMPLER_WINDOW = ("kaiser", 7.0)


class Sound:
    """A sound file that can be read from anywhere, with silence before and after it."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path = path
        source = stack.enter_context(path.open("rb"))
        if not source.seekable():
            raise RecordingError("unreadable", f"{path} is a pipe: save it to a file first")
        try:
            self.file = stack.enter_context(soundfile.SoundFile(source))
        except (soundfile.LibsndfileError, TypeError):
            raise RecordingError(
                "unknown_format", f"{path} is not a sound file that can be read, such as WAV or FLAC"
            ) from None
        self.rate: int = self.file.samplerate
        self.length: int = self.file.frames
        self.channels: int = self.file.channels
        if not self.length:
            raise RecordingError("no_data", f"{path} holds no samples")

    def read(self, start: int, count: int) -> np.ndarray:
        """(channels, count) samples from `start` on."""
        samples = np.zeros((self.channels, count))
        first, stop = max(start, 0), min(start + count, self.length)
        if first < stop:
            try:
                self.file.seek(first)
                held = self.file.read(stop - first, always_2d=True)
            except soundfile.LibsndfileError as error:
                raise RecordingError(
                    "unreadable", f"{self.path} is damaged after sample {first}: {error.error_string}"
                ) from None
            if len(bad := np.flatnonzero(~np.isfinite(held).all(axis=1))):
                raise RecordingError("hole", f"{self.path}: sample {first + bad[0]} is not a finite number")
            samples[:, first - start :][:, : len(held)] = held.T
        return samples

    def read_at(self, rate: int, start: int, count: int) -> np.ndarray:
        """As `read`, of the file resampled to `rate`."""
        if rate == self.rate:
            return self.read(start, count)
        from scipy.signal import resample_poly

        common = math.gcd(rate, self.rate)
        up, down = rate // common, self.rate // common
        # The two rates' samples coincide once a period. Read whole periods, with a margin for the filter.
        margin = math.ceil(_RESAMPLER_REACH / min(up, down))
        first, stop = start // up - margin, (start + count) // up + 1 + margin
        samples = self.read(first * down, (stop - first) * down)
        return resample_poly(samples, up, down, axis=1, window=_RESAMPLER_WINDOW)[:, start - first * up :][
            :, :count
        ]


@dataclass(frozen=True)
class Call:
    far: Sound
    mic: Sound
    output: soundfile.SoundFile

    def far_end(self, start: int, count: int) -> np.ndarray:
        """The far end at the microphone's rate. Stereo becomes sum and difference, which are less alike."""
        samples = self.far.read_at(self.mic.rate, start, count)
        return (
            np.array([samples[0] + samples[1], samples[0] - samples[1]]) / 2 if len(samples) == 2 else samples
        )

    def silence(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Of the far end, and of one channel of the microphone."""
        return np.zeros((self.far.channels, count)), np.zeros(count)

    def write(self, channels: Sequence[np.ndarray]) -> None:
        self.output.write(np.column_stack(channels))

    def notes(self) -> Iterator[str]:
        far, mic = self.far, self.mic
        if far.rate != mic.rate:
            yield f"The far end was resampled from {far.rate} to {mic.rate} Hz."
        if far.channels > 1:
            yield f"Each of the far end's {far.channels} channels was given an echo path of its own."
        if (short_s := mic.length / mic.rate - far.length / far.rate) >= 0.05:
            yield f"The far end stops {short_s:.2f} s before the microphone: silent from there on."


@contextmanager
def open_call(far_path: Path, mic_path: Path, output: Path) -> Iterator[Call]:
    """Open the three files. The output takes its name only once it is whole."""
    with ExitStack() as stack:
        far, mic = Sound(far_path, stack), Sound(mic_path, stack)
        kind = {".aif": "AIFF"}.get(output.suffix.lower(), output.suffix[1:].upper())
        if kind == "RAW" or kind not in soundfile.available_formats():
            raise RecordingError(
                "unwritable", f"{output}: end the name with a sound format, such as .wav or .flac"
            )
        if output.exists() and any(output.samefile(path) for path in (far_path, mic_path)):
            raise RecordingError(
                "unwritable", f"{output} is one of the inputs: choose another name for the output"
            )
        if output.is_dir() or not output.parent.is_dir():
            raise RecordingError(
                "unwritable", f"{output} cannot be written: name a file in a folder that exists"
            )
        keeps = mic.file.subtype in _LOSSLESS and soundfile.check_format(kind, mic.file.subtype)
        partial = output.with_name(f".{output.name}.{os.getpid()}.partial")
        stack.callback(partial.unlink, missing_ok=True)
        partial.touch()
        try:
            with soundfile.SoundFile(
                partial, "w", mic.rate, mic.channels, mic.file.subtype if keeps else None, format=kind
            ) as file:
                yield Call(far, mic, file)
        except soundfile.LibsndfileError as error:
            raise RecordingError("unwritable", f"{output} cannot be written: {error.error_string}") from None
        partial.replace(output)
