"""How near `tapwise identify` comes to the best length when it picks one, on public recordings."""

import json
import subprocess
import sys

import numpy as np

from benchmarks import learning, report
from rig.needs import SHARED_DATA
from tapwise.recordings import open_recording

# Name, file, rows, a length chosen beforehand, and the reduction in dB wanted with it.
CASES = [
    ("Hair dryer", "dryer.dat", slice(0, 1000), 32, 16),
    ("Silverbox", "SNLS80mV.csv", slice(45_000, 65_000), 256, 18),
]
MOST_LOST_DB = 1.5


def identify(*words: object) -> dict:
    command = [sys.executable, "-m", "tapwise", "identify", "--json", *map(str, words)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def main() -> None:
    quick = report.parser(__doc__).parse_args().quick
    report.heading("Picked lengths")
    if not SHARED_DATA.exists():
        print("Skipped: needs the public recordings in ../shared/data")
        return
    table, targets = [], []
    for name, file, rows, taps, wanted_db in CASES:
        path = SHARED_DATA / "instruments" / file
        words = (path, "--rows", f"{rows.start}:{rows.stop}")
        given, picked = identify(*words, "--taps", taps), identify(*words)
        with open_recording(path, rows=rows) as recording:
            x, d = recording.read()
        lengths = np.unique(np.geomspace(2, min(4096, len(d) // 2), 5 if quick else 100).astype(int))
        best_db, best_taps = max((learning.weights_fit(x, d, taps=int(length)), length) for length in lengths)
        for how, run in (("given", given), ("picked", picked)):
            table.append([name, how, run["taps"], run["error_reduction_db"], run["fixed_reduction_db"]])
        table.append([name, "best", best_taps, None, best_db])
        lost_db = best_db - picked["fixed_reduction_db"]
        targets += [
            report.Target(f"{name}, {taps} taps", given["error_reduction_db"], at_least=wanted_db, unit="dB"),
            report.Target(f"{name}, picked below best", lost_db, at_most=MOST_LOST_DB, unit="dB"),
        ]
    report.table(
        "Error reduction", ["Recording", "Length", "Taps", "Adapting (dB)", "Held fixed (dB)"], table
    )
    report.targets("Targets", targets)


if __name__ == "__main__":
    main()
