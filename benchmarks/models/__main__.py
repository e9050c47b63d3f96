"""`tapwise.identify`: its fit and time beside SIPPY's, its bands, and its time on long records."""

import contextlib
import io
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from scipy import signal
from sippy_unipi import system_identification

from benchmarks import report
from benchmarks.report import Target
from rig.needs import SHARED_DATA
from tapwise import identify

from .coverage import coverage
from .plants import coloured
from .records import RECORDS, load, second_half_fit

Simulator = Callable[[np.ndarray], np.ndarray]


def ours(x: np.ndarray, d: np.ndarray) -> Simulator:
    return identify(x, d).simulate


def n4sid(x: np.ndarray, d: np.ndarray) -> Simulator:
    """With the means taken out, and the order from 1 to 10 by AIC."""
    with contextlib.redirect_stdout(io.StringIO()):
        found = system_identification(d - d.mean(), x - x.mean(), "N4SID", IC="AIC", SS_orders=[1, 10])
    return lambda new: signal.dlsim((found.A, found.B, found.C, found.D, 1), new - x.mean())[1][:, 0]


def records(repeats: int) -> list[Target]:
    rows = []
    for name in RECORDS:
        x, d = load(name)
        first = x[: len(d) // 2], d[: len(d) // 2]
        seconds = report.median_seconds({fit: lambda f=fit, a=first: f(*a) for fit in (ours, n4sid)}, repeats)
        rows.append([name, *(second_half_fit(d, fit(*first)(x)) for fit in seconds), *seconds.values()])
    means = np.mean([row[1:] for row in rows], axis=0).tolist()
    header = ["Record", "Tapwise, %", "N4SID, %", "Tapwise, s", "N4SID, s"]
    report.table("Fit on the second half, learned on the first", header, [*rows, ["Mean", *means]])
    return [
        Target("Mean fit, less N4SID's", means[0] - means[1], at_least=0, unit="points"),
        Target("Worst fit, less N4SID's", min(row[1] - row[2] for row in rows), at_least=-5, unit="points"),
    ]


def bands(plants: int) -> list[Target]:
    """On other seeds than the tests'."""
    held = coverage(range(10_000, 10_000 + plants))
    return [
        Target(f"{name} holds, of {len(each)}", 100 * np.mean(each), 90, 99, "%")
        for name, each in held.items()
    ]


def long_records(lengths: tuple[int, ...]) -> list[Target]:
    random, rows, targets = np.random.default_rng(0), [], []
    for samples in lengths:
        x = random.normal(size=samples)
        steps = np.repeat(np.sign(x[:41]), samples // 40)[:samples]
        taps = random.normal(size=min(samples // 8, 8000))
        outputs = {
            "Resonance and lag": (x, signal.lfilter([0, 0, 1], np.convolve([1, -1.8, 0.97], [1, -0.8]), x)),
            "Oversampled lag": (steps, signal.lfilter([0, 1], [1, -np.exp(-80 / samples)], steps)),
            "200 taps": (x, signal.lfilter(taps[:200] * 0.97 ** np.arange(200), 1, x)),
            "Room": (
                x,
                signal.fftconvolve(x, taps * np.exp(-6 * np.arange(len(taps)) / len(taps)))[:samples],
            ),
        }
        seconds = []
        for drive, clean in outputs.values():
            d = clean + 0.1 * clean.std() * coloured(random, samples)
            start = time.perf_counter()
            identify(drive, d)
            seconds.append(time.perf_counter() - start)
        tracemalloc.start()
        identify(drive, d)
        rows.append([f"{samples:,}", *seconds, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
        targets.append(
            Target(f"{samples:,} samples", max(seconds), at_most=2 if samples <= 10_000 else 20, unit="s")
        )
    report.table("Seconds, under coloured noise", ["Samples", *outputs, "Room: peak MB"], rows)
    return [
        *targets,
        Target("Memory, longest over next", rows[-1][-1] / rows[-2][-1], at_most=1.15, unit="x"),
    ]


def main() -> None:
    quick = report.parser(__doc__).parse_args().quick
    report.heading("Models")
    targets = records(1 if quick else 5) if SHARED_DATA.exists() else []
    targets += long_records((2000, 4000) if quick else (10_000, 1_000_000, 10_000_000))
    report.targets("Targets", targets + bands(5 if quick else 400))


if __name__ == "__main__":
    main()
