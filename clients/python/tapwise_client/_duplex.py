"""An echo canceller between two feeds of PCM bytes."""

import inspect
import threading
from typing import Any, Protocol

import numpy as np

from ._errors import RefusedError
from ._resampler import Resampler
from .wire import Array

Pcm = bytes | bytearray | memoryview
# Each type, and its full scale.
_TYPES = {
    "int16": ("<i2", 2.0**15),
    "int32": ("<i4", 2.0**31),
    "float32": ("<f4", 1.0),
    "float64": ("<f8", 1.0),
}
_LONGEST_QUEUE_S = 600


class Canceller(Protocol):
    """A filter of `tapwise`, or a stream to a session."""

    def process(self, x: Any, d: Any) -> Any: ...


class _Feed:
    """Bytes to samples. A chunk may end in mid-sample."""

    def __init__(self, name: str, kind: str, channels: int) -> None:
        if kind not in _TYPES:
            raise RefusedError(
                "bad_parameter", f"{name}_type must be one of {', '.join(_TYPES)}, not {kind!r}"
            )
        self._name, self._channels = name, channels
        self._dtype, self._scale = np.dtype(_TYPES[kind][0]), _TYPES[kind][1]
        self.rest = b""

    def read(self, chunk: Pcm) -> tuple[Array, bytes]:
        """A row for each channel; and the bytes left over, which become `rest` once the rows are used."""
        if isinstance(chunk, np.ndarray) and chunk.dtype != self._dtype:
            raise RefusedError(
                "bad_block", f"{self._name}_type is {self._dtype.name}, but this is {chunk.dtype.name}"
            )
        data = self.rest + memoryview(chunk).tobytes()
        whole = len(data) - len(data) % (self._dtype.itemsize * self._channels)
        samples = (
            np.frombuffer(data[:whole], self._dtype).reshape(-1, self._channels).T.astype(float) / self._scale
        )
        if not np.isfinite(samples).all():
            raise RefusedError(
                "non_finite", f"the {self._name} feed holds NaN or infinity; is it {self._dtype.name}?"
            )
        return samples, data[whole:]

    def write(self, samples: Array) -> bytes:
        if self._dtype.kind == "i":
            samples = np.clip(np.rint(samples * self._scale), -self._scale, self._scale - 1)
        return samples.astype(self._dtype).tobytes()


class Duplex:
    """Takes playback and capture as they come, and returns the capture without its echo.

    `canceller` is an `echo-canceller` at `mic_rate`: a filter in this process, or a session's stream.
    """

    def __init__(
        self,
        canceller: Canceller,
        *,
        mic_rate: int,
        far_rate: int | None = None,
        mic_type: str = "int16",
        far_type: str | None = None,
        far_channels: int = 1,
    ) -> None:
        far_rate = mic_rate if far_rate is None else far_rate
        for name, value in (("mic_rate", mic_rate), ("far_rate", far_rate), ("far_channels", far_channels)):
            if not (0 < value < 10**7 and value == int(value)):
                raise RefusedError("bad_parameter", f"{name} must be a whole number above 0, not {value!r}")
        if not hasattr(canceller, "process"):
            raise RefusedError("bad_parameter", "Duplex takes a filter, or a stream from session.stream()")
        if inspect.iscoroutinefunction(canceller.process):
            raise RefusedError("bad_parameter", "Duplex takes the stream of a Client, not of an AsyncClient")
        settings = getattr(canceller, "settings", None)
        own_rate = getattr(canceller, "_sample_rate", None) or getattr(settings, "sample_rate", None)
        if own_rate not in (None, mic_rate):
            raise RefusedError(
                "bad_parameter", f"the canceller is at {own_rate:g} Hz, but mic_rate is {mic_rate}"
            )
        self._canceller = canceller
        self._mic, self._far = (
            _Feed("mic", mic_type, 1),
            _Feed("far", far_type or mic_type, int(far_channels)),
        )
        self._resampler = Resampler(int(far_rate), int(mic_rate))
        self._longest = _LONGEST_QUEUE_S * far_rate
        self._position = 0  # of the microphone
        # Playback: what has just been played, as far back as the resampler looks, and what waits its turn.
        self._past = np.zeros((int(far_channels), self._resampler.ahead))
        self._queue: list[Array] = []
        self._lock = threading.Lock()
        self._interruptions = 0

    def played(self, pcm: Pcm) -> None:
        """Queue what is being handed to the loudspeaker."""
        with self._lock:
            samples, rest = self._far.read(pcm)
            if samples.shape[1] + sum(piece.shape[1] for piece in self._queue) > self._longest:
                raise RefusedError(
                    "too_large", "over ten minutes of playback are waiting: is captured() being called?"
                )
            self._queue.append(samples)
            self._far.rest = rest

    def interrupted(self) -> None:
        """What is queued will not be played after all."""
        with self._lock:
            self._queue, self._far.rest = [], b""
            self._interruptions += 1

    def captured(self, pcm: Pcm) -> bytes:
        """As many samples, of the same type, without the echo. They trail by the canceller's `latency`."""
        (mic,), rest = self._mic.read(pcm)
        resampler, start, stop = self._resampler, self._position, self._position + len(mic)
        used = resampler.source_of(stop) - resampler.source_of(start)
        with self._lock:
            ahead, interruptions = self._peek(used + resampler.ahead + 1), self._interruptions
        far = np.hstack(
            [self._past, np.pad(ahead, [(0, 0), (0, used + resampler.ahead + 1 - ahead.shape[1])])]
        )
        # Nothing moves on until the canceller has taken the block, so a refused one leaves both feeds in
        # step.
        clean = self._canceller.process(resampler.between(start, stop, far), mic).error
        with self._lock:
            if interruptions == self._interruptions:
                self._drop(min(used, ahead.shape[1]))
        self._past, self._position, self._mic.rest = far[:, used : used + resampler.ahead], stop, rest
        return self._mic.write(clean)

    def _peek(self, count: int) -> Array:
        pieces = [self._past[:, :0]]
        for piece in self._queue:
            pieces.append(piece[:, :count])
            if (count := count - piece.shape[1]) <= 0:
                break
        return np.hstack(pieces)

    def _drop(self, count: int) -> None:
        while self._queue and self._queue[0].shape[1] <= count:
            count -= self._queue.pop(0).shape[1]
        if count:
            self._queue[0] = self._queue[0][:, count:]
