"""Sound files as tables: a column for each channel, with full scale at 1."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile

from tapwise.recordings.sizes import check_claim
from tapwise.recordings.table import BLOCK_ROWS, Column, Notice, ReadOptions, Table, numbered

SOUND_SUFFIXES = (".aif", ".aiff", ".aifc", ".mp3")
_STEREO = ("left", "right")
_HARMLESS_BYTES = 1 << 32  # hours of silence pack to almost nothing, and may be one side of a call
_UNKNOWN_LENGTH = 2**63 - 1


def open_audio(path: Path, options: ReadOptions, stack: ExitStack) -> Table:
    try:
        sound = stack.enter_context(soundfile.SoundFile(stack.enter_context(path.open("rb"))))
    except soundfile.LibsndfileError as error:
        if "unimplemented" not in error.error_string:
            raise ValueError(error.error_string) from None
        return _open_wide_pcm(path)
    if sound.frames != _UNKNOWN_LENGTH:
        check_claim(path, 2 * sound.frames * sound.channels, _HARMLESS_BYTES)
    table = _table(path, sound.channels, sound.samplerate, _samples(sound))
    if re.search(r"^data : \d+ \(should be \d+\)", sound.extra_info, re.M):
        detail = (
            f"{path} is not as long as its header says. The {sound.frames} samples that it holds were read."
        )
        table.notices.append(Notice("truncated_file", detail))
    return table


def _table(path: Path, channels: int, rate: float, samples: Iterator[np.ndarray]) -> Table:
    columns = [Column(k + 1, _STEREO[k] if channels == 2 else "") for k in range(channels)]
    return Table(str(path), columns, numbered(samples), float(rate), place="sample", signals_only=True)


def _samples(sound: soundfile.SoundFile) -> Iterator[np.ndarray]:
    padded = sound.subtype == "PCM_32" and re.search(r"Valid Bits\s*: 24", sound.extra_info)
    while len(block := sound.read(BLOCK_ROWS, "int32" if padded else "float64", always_2d=True)):
        if padded:
            # 24 bits belong at the top of their 32, but some recorders put them at the bottom.
            at_bottom = (block & 0xFF).any() and np.isin(block >> 24, (0, -1)).all()
            block = (block << 8 if at_bottom else block) / 2.0**31
        yield block


def _open_wide_pcm(path: Path) -> Table:
    """Integer samples of more than 32 bits, which libsndfile does not read."""
    from scipy.io import wavfile

    with warnings.catch_warnings(action="ignore"):
        rate, samples = wavfile.read(path)
    samples = samples.reshape(len(samples), -1) / (np.iinfo(samples.dtype).max + 1.0)
    return _table(path, samples.shape[1], rate, iter([samples]))
