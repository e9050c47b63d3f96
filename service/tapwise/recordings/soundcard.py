"""Two channels of a sound card, or one of them against noise that is played."""

import queue
from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Self

import numpy as np

from tapwise.recordings.table import RecordingError

# Shorter blocks are answered sooner, and overrun more easily.
_BLOCK_S = 0.02
_BACKLOG_S = 60  # of sound that may wait while the server is away
_SILENT_DEVICE_S = 5.0  # shorter tells of a lost device sooner, and gives up on one that only stalls


def _sounddevice() -> ModuleType:
    try:
        import sounddevice
    except ImportError:
        raise RecordingError(
            "no_audio",
            "a sound card needs the sounddevice package (the extra `audio`): pip install sounddevice",
        ) from None
    except OSError:
        raise RecordingError(
            "no_audio", "a sound card needs the PortAudio library (libportaudio2 on Debian and Ubuntu)"
        ) from None
    return sounddevice


def devices() -> list[str]:
    """A line for each sound device."""
    return [
        f"{device['index']:3}  {device['name']} ({device['max_input_channels']} in, "
        f"{device['max_output_channels']} out, {device['default_samplerate']:g} Hz)"
        for device in _sounddevice().query_devices()
    ]


@dataclass(frozen=True)
class Wiring:
    """Channels count from 1. With no `x_channel`, x is the noise as it was sent to the card."""

    x_channel: int | None
    d_channel: int
    noise_peak: float | None = None  # of full scale; None plays nothing
    device: str | None = None
    output_device: str | None = None


class SoundCard:
    """Records on PortAudio's thread into a bounded queue, and counts all that goes missing."""

    def __init__(self, wiring: Wiring, rate: float | None, seconds: float | None) -> None:
        self.overruns = 0  # times that the card had input which nobody collected
        self.underruns = 0  # times that it ran out of noise to play
        self.dropped_samples = 0  # for which the queue had no room
        self._wiring = wiring
        self._audio = audio = _sounddevice()
        self._queue: queue.Queue[np.ndarray] = queue.Queue(round(_BACKLOG_S / _BLOCK_S))
        self._random = np.random.default_rng()
        source, sink = (_device(name) for name in (wiring.device, wiring.output_device or wiring.device))
        channels = max(wiring.x_channel or 0, wiring.d_channel)
        try:
            info = audio.query_devices(source, "input")
            self.name: str = info["name"]
            self.rate: float = rate or info["default_samplerate"]
            if channels > info["max_input_channels"]:
                raise ValueError(
                    f"{self.name} has {info['max_input_channels']} input channel(s), not {channels}"
                )
            common = {"samplerate": self.rate, "blocksize": round(self.rate * _BLOCK_S), "dtype": "float32"}
            if wiring.noise_peak is None:
                self._stream = audio.InputStream(
                    device=source, channels=channels, callback=self._record, **common
                )
            else:
                self._stream = audio.Stream(
                    device=(source, sink), channels=(channels, 1), callback=self._play_and_record, **common
                )
        except (audio.PortAudioError, ValueError) as error:
            cause = error if devices() else "this computer has none"
            raise RecordingError(
                "no_device", f"cannot open a sound device: {cause}. See --list-devices"
            ) from None
        self._remaining = None if seconds is None else round(seconds * self.rate)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()

    def samples(self) -> Iterator[np.ndarray]:
        """Starts the card, and yields (rows, 2) of x and d: all that has come since the last."""
        try:
            self._stream.start()
        except self._audio.PortAudioError as error:
            raise RecordingError("no_device", f"cannot start {self.name}: {error}") from None
        waited = 0.0
        while self._remaining != 0 or self._stream.active or not self._queue.empty():
            try:
                blocks = [self._queue.get(timeout=_BLOCK_S)]
            except queue.Empty:
                waited += _BLOCK_S
                if waited > _SILENT_DEVICE_S:
                    raise RecordingError("device_lost", f"{self.name} has stopped delivering sound") from None
                continue
            waited = 0.0
            yield np.concatenate(blocks + [self._queue.get() for _ in range(self._queue.qsize())])

    def _record(self, heard: np.ndarray, frames: int, time: Any, status: Any) -> None:
        self._keep(heard, None, status)

    def _play_and_record(
        self, heard: np.ndarray, played: np.ndarray, frames: int, time: Any, status: Any
    ) -> None:
        peak = self._wiring.noise_peak or 0.0
        played[:, 0] = self._random.uniform(-peak, peak, frames)
        self._keep(heard, played[:, 0], status)

    def _keep(self, heard: np.ndarray, played: np.ndarray | None, status: Any) -> None:
        self.overruns += bool(status.input_overflow)
        self.underruns += bool(status.output_underflow)
        x_channel = self._wiring.x_channel
        x = played if x_channel is None else heard[:, x_channel - 1]
        assert x is not None
        block = np.column_stack([x, heard[:, self._wiring.d_channel - 1]])[: self._remaining]
        try:
            self._queue.put_nowait(block)
        except queue.Full:
            self.dropped_samples += len(block)
        if self._remaining is not None:
            self._remaining -= len(block)
            if self._remaining == 0:
                raise self._audio.CallbackStop


def _device(name: str | None) -> int | str | None:
    return int(name) if name and name.isdecimal() else name
