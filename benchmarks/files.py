"""Peak memory of `tapwise identify` on long text and audio files, at two lengths ten times apart."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import lfilter

from benchmarks import report

RATE = 48_000
PLANT = [0.5, -0.3, 0.2]
CHUNK = 50_000
MOST_GROWTH = 1.15  # of peak memory, for ten times the rows


def chunks(rows: int) -> Iterator[np.ndarray]:
    """Time, x and d, a piece at a time: a child's peak memory starts from its parent's."""
    random = np.random.default_rng(0)
    state = np.zeros(len(PLANT) - 1)
    for start in range(0, rows, CHUNK):
        x = 0.1 * random.normal(size=CHUNK)
        d, state = lfilter(PLANT, 1, x, zi=state)
        yield np.column_stack([(start + np.arange(CHUNK)) / RATE, x, d + 1e-3 * random.normal(size=CHUNK)])


def write_csv(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("Time (s),CH1 (V),CH2 (V)\n")
        for chunk in chunks(rows):
            np.savetxt(file, chunk, "%.9f,%.5e,%.5e")


def write_wav(path: Path, rows: int) -> None:
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_24") as sound:
        for chunk in chunks(rows):
            sound.write(chunk[:, 1:])


def peak_megabytes(path: Path, rows: int) -> float:
    """Of the whole command: reading, choosing the length, its own server, and writing the residual."""
    command = [
        sys.executable,
        "-m",
        "tapwise",
        "identify",
        path,
        "--json",
        "--residual",
        path.parent / "e.npy",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status or json.loads(output)["samples"] != rows:
        raise SystemExit(f"tapwise identify did not read the {rows} rows of {path}")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    quick = report.parser(__doc__).parse_args().quick
    lengths = (CHUNK, 2 * CHUNK) if quick else (1_000_000, 10_000_000)
    report.heading("Long files")
    table, targets = [], []
    with tempfile.TemporaryDirectory() as folder:
        first = Path(folder) / "first.wav"
        write_wav(first, CHUNK)
        peak_megabytes(first, CHUNK)  # compiles the kernels, which takes more memory than any file
        for kind, write in (("csv", write_csv), ("wav", write_wav)):
            path, peaks = Path(folder) / f"long.{kind}", []
            for rows in lengths:
                write(path, rows)
                peaks.append(peak_megabytes(path, rows))
                table.append([kind, f"{rows:,}", path.stat().st_size / 1e6, peaks[-1]])
            targets.append(
                report.Target(f"{kind}: long over short", peaks[1] / peaks[0], at_most=MOST_GROWTH)
            )
    report.table("Peak resident memory", ["Format", "Rows", "File (MB)", "Peak (MB)"], table)
    report.targets("Bounded memory", targets)


if __name__ == "__main__":
    main()
