"""Bare interleaved samples, real or IQ, from a file or a pipe."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tapwise.recordings.signatures import START_BYTES, marked_as, refusal_of
from tapwise.recordings.table import Column, Notice, RecordingError, Table, numbered

# As NumPy spells them (int16, complex64), FFmpeg and ALSA (s16le, S16_LE), and SDR tools (cu8, cf32).
_TYPE = re.compile(r"(c?)(s|i|int|u|uint|f|float)(8|16|24|32|64)[_-]?(le|be)?")
_SYNONYMS = {"complex64": "cf32", "complex128": "cf64", "cfile": "cf32", "fc32": "cf32", "sc16": "cs16"}


@dataclass(frozen=True)
class SampleType:
    kind: str  # NumPy's letter: i, u or f
    size: int  # bytes in one real number
    order: str
    complex: bool

    @classmethod
    def named(cls, name: str) -> "SampleType | None":
        match = _TYPE.fullmatch(_SYNONYMS.get(name.lower(), name.lower()))
        if match is None or (match[2][0] == "f" and int(match[3]) < 32):
            return None
        kind = match[2][0].replace("s", "i")
        return cls(kind, int(match[3]) // 8, ">" if match[4] == "be" else "<", bool(match[1]))

    def frame_bytes(self, channels: int) -> int:
        return self.size * channels * (2 if self.complex else 1)

    def decode(self, data: bytes) -> np.ndarray:
        """The samples in float64 or complex128, with integers' full scale at 1."""
        size = self.size
        if size == 3:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, slice(1, 4) if self.order == "<" else slice(3)] = np.frombuffer(data, np.uint8).reshape(
                -1, 3
            )
            data, size = wide.tobytes(), 4
        with np.errstate(invalid="ignore"):
            values = np.frombuffer(data, f"{self.order}{self.kind}{size}").astype(float)
        if self.kind != "f":
            values = values / 2.0 ** (8 * size - 1) - (self.kind == "u")
        return values.view(complex) if self.complex else values


def sample_type(type_name: str) -> SampleType:
    sample = SampleType.named(type_name)
    if sample is None:
        raise RecordingError(
            "bad_option",
            f"{type_name!r} is not a sample type. Try int16, int24, int32, uint8, float32 or float64, "
            "s16be for big-endian, or cu8, cs16 or cf32 for IQ",
        )
    return sample


def raw_table(chunks: Iterator[bytes], source: str, type_name: str, channels: int) -> Table:
    sample = sample_type(type_name)
    frame = sample.frame_bytes(channels)
    notices: list[Notice] = []

    def frames() -> Iterator[np.ndarray]:
        rest = b""
        for count, chunk in enumerate(chunks):
            if count == 0 and (known := marked_as(chunk[:START_BYTES])):
                raise RecordingError(
                    "not_raw",
                    f"a file header would be taken for bare samples: {refusal_of(source, known)}"
                    + ("" if known.remedy else ", with no sample type"),
                )
            data = rest + chunk
            whole = len(data) - len(data) % frame
            rest = data[whole:]
            yield sample.decode(data[:whole]).reshape(-1, channels)
        if rest:
            detail = f"{source} ends {len(rest)} bytes into a frame of {frame}. Check --raw and --channels."
            notices.append(Notice("truncated_file", detail))

    columns = [Column(k + 1, complex=sample.complex) for k in range(channels)]
    return Table(source, columns, numbered(frames()), place="sample", signals_only=True, notices=notices)
