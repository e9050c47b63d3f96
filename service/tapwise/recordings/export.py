"""Models, weights and residuals as files."""

import csv
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from tapwise.recordings.spool import Spool
from tapwise.recordings.table import RecordingError

Fields = dict[str, Any]

MODEL_FORMATS = (".json", ".mat")
WEIGHT_FORMATS = (".csv", ".npy", ".npz", ".mat", ".wav")
RESIDUAL_FORMATS = (".csv", ".npy", ".wav")
PLOT_FORMATS = (".png", ".svg", ".pdf")
# A WAV header holds whole hertz, and bytes per second in 32 bits.
_WAV_FALLBACK_HZ, _WAV_MOST_BYTES_PER_S = 48_000, 2**31


def check_target(path: Path | None, formats: Sequence[str], others: Sequence[Path | None] = ()) -> None:
    """Refuses, before any work is done, a file that could not be written or that would replace another."""
    if path is None:
        return
    if path.suffix.lower() not in formats:
        raise RecordingError(
            "unwritable", f"cannot write {path}: its name must end in one of {', '.join(formats)}"
        )
    if not path.parent.is_dir() or path.is_dir():
        cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise RecordingError("unwritable", f"cannot write {path}: {cause}")
    for other in filter(None, others):
        if path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
            raise RecordingError("unwritable", f"will not write {path}: this command already uses that file")


def write_model(path: Path, as_json: Callable[[], Fields], as_matlab: Callable[[], Fields]) -> str:
    """In the one of its two forms that the name asks for."""
    if path.suffix.lower() == ".json":
        path.write_text(json.dumps(as_json(), allow_nan=False) + "\n", encoding="utf-8")
    else:
        from scipy.io import savemat

        with path.open("wb") as file:
            savemat(file, as_matlab())
    return f"Wrote the model to {path}"


def write_weights(path: Path, weights: np.ndarray, delay: int, rate: float | None) -> str:
    """Writes the weights with their delay, and says how."""
    suffix = path.suffix.lower()
    fields: Fields = {"weights": weights, "delay": delay} | ({"sample_rate": rate} if rate else {})
    # Where a format has no place for the delay, it becomes zeros, so that convolving with x stays right.
    delayed = np.concatenate([np.zeros((*weights.shape[:-1], delay)), weights], axis=-1)
    remark = f", after {delay} zeros for the delay" if delay and suffix in (".npy", ".wav") else ""
    if suffix == ".csv":
        names = ["weight"] if weights.ndim == 1 else [f"weight_{k + 1}" for k in range(len(weights))]
        with path.open("w", newline="") as text:
            writer = csv.writer(text)
            writer.writerow(
                ["tap", "lag", *["lag_ms"] * bool(rate), *_part_names(names, np.iscomplexobj(weights))]
            )
            for tap, row in enumerate(_real_columns(weights).tolist()):
                writer.writerow([tap, tap + delay, *([1000 * (tap + delay) / rate] if rate else []), *row])
        return f"Wrote the weights to {path}"
    with path.open("wb") as file:
        if suffix == ".npy":
            np.save(file, delayed)
        elif suffix == ".npz":
            np.savez(file, **fields)
        elif suffix == ".mat":
            from scipy.io import savemat

            savemat(file, fields | {"delay": float(delay)})
        else:
            columns = _real_columns(delayed)
            wav_rate, rate_remark = _wav_rate(rate, columns.shape[1])
            soundfile.write(file, columns, wav_rate, "FLOAT", format="WAV")
            remark += rate_remark
    return f"Wrote the weights to {path}{remark}"


def write_residual(path: Path, errors: Spool, rate: float | None) -> str:
    dtype, blocks = errors.read(0, 0).dtype, (block[:, 0] for block in errors.blocks())
    suffix, is_complex, remark = path.suffix.lower(), dtype.kind == "c", ""
    with path.open("wb") as file:
        if suffix == ".wav":
            wav_rate, remark = _wav_rate(rate, 1 + is_complex)
            with soundfile.SoundFile(file, "w", wav_rate, 1 + is_complex, "FLOAT", format="WAV") as sound:
                for error in blocks:
                    sound.write(_real_columns(np.where(np.isnan(error), 0, error)))  # a hole is silence
        elif suffix == ".npy":
            header = {"descr": dtype.str, "fortran_order": False, "shape": (errors.rows,)}
            np.lib.format.write_array_header_1_0(file, header)
            file.writelines(error.tobytes() for error in blocks)
        else:
            file.write(",".join(_part_names(["error"], is_complex)).encode() + b"\n")
            file.writelines(as_text(error) for error in blocks)
    return f"Wrote the residual to {path}{remark}"


def as_text(values: np.ndarray) -> bytes:
    """A line for each sample, with every digit that it takes to read it back exactly."""
    return "".join(",".join(map(repr, row)) + "\n" for row in _real_columns(values).tolist()).encode()


def as_binary(values: np.ndarray, dtype: str) -> bytes:
    """Bare samples of a real type, with real and imaginary parts side by side."""
    return _real_columns(values).astype(dtype).tobytes()


def _real_columns(signals: np.ndarray) -> np.ndarray:
    """(n,) or (signals, n) as (n, columns), with real and imaginary parts side by side."""
    columns = np.ascontiguousarray(np.atleast_2d(signals).T)
    return columns.view(columns.real.dtype)


def _part_names(names: list[str], is_complex: bool) -> list[str]:
    return [f"{name}_{part}" for name in names for part in ("re", "im")] if is_complex else names


def _wav_rate(rate: float | None, channels: int) -> tuple[int, str]:
    fits = rate is not None and 1 <= rate < _WAV_MOST_BYTES_PER_S / (4 * channels)
    whole = round(rate) if rate and fits else _WAV_FALLBACK_HZ
    return whole, "" if whole == rate else f"; its header says {whole} Hz, as WAV needs a whole rate"
