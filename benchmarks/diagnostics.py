"""How often the warnings cry wolf, how often they miss, and what a call costs."""

from collections import Counter
from functools import partial

import numpy as np

from benchmarks import report
from rig.faults import FAULTY, HEALTHY, WINDOW
from tapwise import create_filter
from tapwise.checks import diagnose

HEALTHY_LENGTHS = [800, 1000, 2100, 4000, 10_000, 40_000]
FAULTY_LENGTHS = [4000, 40_000]


def _listed(codes: Counter) -> str:
    return ", ".join(f"{code} {count}" for code, count in codes.items())


def false_alarms(seeds: range) -> None:
    rows = []
    for name, draw in HEALTHY.items():
        streams = (draw(np.random.default_rng(seed), HEALTHY_LENGTHS[-1]) for seed in seeds)
        windows = [found for stream in streams for found in stream.warnings(HEALTHY_LENGTHS)]
        codes = Counter(code for found in windows for code in found)
        rows.append([name, len(windows), sum(map(bool, windows)), _listed(codes)])
    rows.append(["all", sum(row[1] for row in rows), sum(row[2] for row in rows), ""])
    report.table("Healthy streams", ["Stream", "Windows", "With a warning", "Codes"], rows)


def detections(seeds: range) -> None:
    rows = []
    for code, cases in FAULTY.items():
        for name, draw in cases.items():
            runs = [
                [draw(np.random.default_rng(seed), length).last_warnings() for seed in seeds]
                for length in FAULTY_LENGTHS
            ]
            others = Counter(other for run in runs for found in run for other in found if other != code)
            rows.append([code, name, *(sum(code in found for found in run) for run in runs), _listed(others)])
    rows.append(["all", len(rows) * len(seeds), sum(row[2] for row in rows), sum(row[3] for row in rows), ""])
    header = [
        "Fault",
        "Stream",
        *(f"Found in {length:,} samples" for length in FAULTY_LENGTHS),
        "Also raised",
    ]
    report.table(f"Faulty streams, {len(seeds)} of each", header, rows)


def cost(repeats: int) -> None:
    """Time a stream that is noisy enough for every check to run to its end."""
    jobs = {}
    for samples in (4096, WINDOW):
        stream = HEALTHY["0 dB SNR"](np.random.default_rng(0), samples)
        adaptive = create_filter()
        error = adaptive.process(stream.x, stream.d).error
        jobs[samples] = partial(
            diagnose, adaptive.settings, stream.x[None], stream.d, error, adaptive.weights, 0
        )
    seconds = report.median_seconds(jobs, repeats)
    report.table("Cost of a call", ["Samples", "ms"], ([n, 1000 * time] for n, time in seconds.items()))


def main() -> None:
    parser = report.parser(__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="streams of each kind")
    args = parser.parse_args()
    # Clear of the seeds that the tests use.
    seeds = range(1000, 1000 + (1 if args.quick else args.seeds))
    report.heading("Warnings")
    false_alarms(seeds)
    detections(seeds)
    cost(1 if args.quick else 51)


if __name__ == "__main__":
    main()
