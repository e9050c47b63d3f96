"""The filters' speed in one process, beside their peers and the processor's limits."""

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from benchmarks import peers, real_signals, report
from benchmarks.report import Target
from tapwise import Filter, create_filter
from tapwise.study.plants import gaussian_input, sparse_plant
from tapwise.study.scenarios import INPUT_SIGMA, NOISE_SIGMA, PAPER_GAMMA

LENGTHS = (64, 512, 4096)
BLOCK = 16_384
SIGNAL_SAMPLES = 64 * BLOCK
# Every filter first converges, on this many samples for each tap, and must come this close to the plant.
SETTLING_PER_TAP = 50
CONVERGED_DB = -15.0
# A timed turn is this many taps × samples: some milliseconds of compiled code. Python's peers are slow at
# any length, and get a short block.
TURN_WORK = 2**26
PYTHON_TURN_SAMPLES = 4096
# Long enough for anything that decays by 0.1% a sample to pass through the denormal numbers.
SILENT_SAMPLES = 2_000_000
# Timing noise alone gives ratios up to about this; denormals, where they cost, give ten times or more.
NO_SLOWDOWN = 1.2

NLMS, SM_NLMS, EZA, DEFAULT = "nlms", "sm-nlms, γ given", "eza-sm-nlms-adp, γ given", "default"
OURS = {
    NLMS: {"algorithm": "nlms", "mu": peers.STEP},
    SM_NLMS: {"algorithm": "sm-nlms", "gamma": PAPER_GAMMA},
    EZA: {"algorithm": "eza-sm-nlms-adp", "gamma": PAPER_GAMMA},
    DEFAULT: {},
}
C_LOOP = "C loop"
COMPILED_PEERS = {C_LOOP: peers.CLoop, "liquid-dsp": peers.LiquidDsp}
PYTHON_PEERS = {
    "padasip": peers.Padasip,
    "pyroomacoustics": peers.Pyroomacoustics,
    "pydaptivefiltering": peers.Pydaptivefiltering,
}
# The least speed as a multiple of the C loop's, and the lengths at which it must hold.
SPEED_TARGETS = {NLMS: (1.5, (64, 512)), SM_NLMS: (3, LENGTHS), EZA: (2, LENGTHS), DEFAULT: (1, LENGTHS)}
NLMS_GOAL = 2
EVERY_SAMPLE = "eza-sm-nlms-adp, γ = 0"
REAL_TARGETS = {DEFAULT: 1, EVERY_SAMPLE: 0.6}


@dataclass(frozen=True)
class Signals:
    """White input through a sparse plant at 20 dB SNR. The end leads into the start, so they can loop."""

    plant: np.ndarray
    x: np.ndarray
    d: np.ndarray

    @classmethod
    def draw(cls, taps: int) -> "Signals":
        rng = np.random.default_rng(taps)
        plant = sparse_plant(rng, taps, taps // 16)
        x = gaussian_input(rng, SIGNAL_SAMPLES, sigma=INPUT_SIGMA)
        y = np.fft.irfft(np.fft.rfft(x) * np.fft.rfft(plant, len(x)))
        return cls(plant, x, y + NOISE_SIGMA * rng.standard_normal(len(x)))


class Runner:
    """A converged filter, that takes the next samples at each turn."""

    def __init__(self, adaptive, signals: Signals, turn_samples: int) -> None:
        self.filter, self.signals, self.turn_samples = adaptive, signals, turn_samples
        self.position = BLOCK * math.ceil(SETTLING_PER_TAP * len(signals.plant) / BLOCK)
        adaptive.process(signals.x[: self.position], signals.d[: self.position])
        self.misalignment_db = 10 * math.log10(np.sum((adaptive.weights - signals.plant) ** 2))

    def block(self, samples: int = BLOCK):
        span = slice(self.position, self.position + samples)
        self.position = span.stop % SIGNAL_SAMPLES
        return self.filter.process(self.signals.x[span], self.signals.d[span])

    def turn(self) -> None:
        for _ in range(math.ceil(self.turn_samples / BLOCK)):
            self.block(min(BLOCK, self.turn_samples))


@dataclass(frozen=True)
class Speed:
    rate: float  # samples a second
    misalignment_db: float
    update_rate: float


def runners(taps: int) -> dict[str, Runner]:
    signals = Signals.draw(taps)
    makers = {name: partial(create_filter, **settings) for name, settings in OURS.items()}
    found = {}
    for name, make in (makers | COMPILED_PEERS | PYTHON_PEERS).items():
        try:
            adaptive = make(taps=taps)
        except (ImportError, peers.UnavailableError) as error:
            if name == C_LOOP:
                raise SystemExit(
                    f"The C loop, which every target refers to, was not built: {error}"
                ) from None
            print(f"Left out at {taps} taps: {name} ({error})")
            continue
        turn_samples = PYTHON_TURN_SAMPLES if name in PYTHON_PEERS else TURN_WORK // taps
        found[name] = Runner(adaptive, signals, turn_samples)
        if not found[name].misalignment_db < CONVERGED_DB:
            raise SystemExit(f"{name} did not converge at {taps} taps, so its speed would mean nothing.")
    return found


def measure(lengths: tuple[int, ...], repeats: int) -> dict[tuple[str, int], Speed]:
    field = {(name, taps): runner for taps in lengths for name, runner in runners(taps).items()}
    seconds = report.median_seconds({key: runner.turn for key, runner in field.items()}, repeats)
    return {
        key: Speed(
            runner.turn_samples / seconds[key],
            runner.misalignment_db,
            runner.block().updates / BLOCK if key[0] in OURS else 1.0,
        )
        for key, runner in field.items()
    }


def real_targets(repeats: int) -> list[Target]:
    """Each turn is a new filter on a whole record, so that converging is timed too."""

    def one_pass(make: Callable, taps: int, x: np.ndarray, d: np.ndarray) -> list:
        adaptive = make(taps=taps)
        return [adaptive.process(x[k : k + BLOCK], d[k : k + BLOCK]) for k in range(0, len(d), BLOCK)]

    makers = {DEFAULT: create_filter, EVERY_SAMPLE: partial(create_filter, gamma=0), C_LOOP: peers.CLoop}
    rows, targets = [], []
    for (record, (x, d)), taps in product(real_signals.records().items(), LENGTHS[:2]):
        jobs = {name: partial(one_pass, make, taps, x, d) for name, make in makers.items()}
        seconds = report.median_seconds(jobs, repeats)
        ratios = {name: seconds[C_LOOP] / seconds[name] for name in REAL_TARGETS}
        updates = sum(result.updates for result in jobs[DEFAULT]()) / len(d)
        rows.append([record, taps, ratios[DEFAULT], f"{updates:.1%}", ratios[EVERY_SAMPLE]])
        targets += [
            Target(f"{name} / {C_LOOP}, {record}, {taps} taps", ratios[name], at_least=least, unit="×")
            for name, least in REAL_TARGETS.items()
        ]
    report.table("Real signals, × C loop", ["Record", "Taps", DEFAULT, "Its updates", EVERY_SAMPLE], rows)
    return targets


def print_speeds(speeds: dict[tuple[str, int], Speed]) -> None:
    header = ["Taps", "Filter", "Million samples/s", "× C loop", "Updates", "Misalignment (dB)"]
    rows = (
        [
            taps,
            name,
            s.rate / 1e6,
            s.rate / speeds[C_LOOP, taps].rate,
            f"{s.update_rate:.1%}",
            s.misalignment_db,
        ]
        for (name, taps), s in speeds.items()
    )
    report.table(f"Converged, in blocks of {BLOCK:,} (C: {' '.join(peers.C_FLAGS)})", header, rows)


def speed_targets(speeds: dict[tuple[str, int], Speed], lengths: tuple[int, ...]) -> list[Target]:
    def ratio(name: str, other: str, taps: int, least: float, note: str = "") -> Target:
        measured = speeds[name, taps].rate / speeds[other, taps].rate
        return Target(f"{name} / {other}, {taps} taps{note}", measured, at_least=least, unit="×")

    found = []
    for name, (least, at_lengths) in SPEED_TARGETS.items():
        for taps in (taps for taps in lengths if taps in at_lengths):
            found.append(ratio(name, C_LOOP, taps, least))
            if name == NLMS:
                found.append(ratio(name, C_LOOP, taps, NLMS_GOAL, " (goal)"))
    for taps in lengths:
        rates = {name: speed.rate for (name, length), speed in speeds.items() if length == taps}
        fastest_peer = max(rates.keys() - OURS.keys(), key=rates.__getitem__)
        found.append(
            ratio(min(OURS, key=rates.__getitem__), fastest_peer, taps, 1, " (slowest / fastest peer)")
        )
        found.append(ratio(SM_NLMS, NLMS, taps, 1, " (skipped updates save time)"))
    return found


def growth_targets(speeds: dict[tuple[str, int], Speed], lengths: tuple[int, ...]) -> list[Target]:
    """Time may grow as the taps do, or as the C loop's does if more: that excess is the cache's."""
    found = []
    for short, long in pairwise(lengths):
        growth = {name: speeds[name, short].rate / speeds[name, long].rate for name in (*OURS, C_LOOP)}
        bound = round(max(long / short, growth[C_LOOP]), 1)
        found += [
            Target(f"{name}, {short} to {long} taps", growth[name], at_most=bound, unit="×") for name in OURS
        ]
    return found


def _slowdowns(adaptive: Filter, signals: Signals, silent_samples: int, repeats: int) -> dict[str, float]:
    """Time blocks in and after a long silence, each against a block of signal before it."""
    runner = Runner(adaptive, signals, BLOCK)
    x, d = (values[runner.position :][:BLOCK] for values in (signals.x, signals.d))
    zeros = np.zeros(BLOCK)

    def from_here(x: np.ndarray, d: np.ndarray) -> Callable[[], object]:
        copies = [Filter.restore(adaptive.snapshot()) for _ in range(repeats + 1)]
        waiting = iter(copies)
        return lambda: next(waiting).process(x, d)

    jobs = {"before": from_here(x, d)}
    # A denormal may last for only a stretch of the silence, so the whole of it is timed too.
    whole, ringing, taps = np.zeros(silent_samples), np.zeros(silent_samples), len(signals.plant)
    # The plant rings down, and later starts from rest. Else the filter would be timed on needless updates.
    ringing[: taps - 1] = np.convolve(signals.x[runner.position - taps : runner.position], signals.plant)[
        taps:
    ]
    jobs["through the silence"] = from_here(whole, ringing)
    adaptive.process(whole, ringing)
    jobs["at its end"] = from_here(zeros, zeros)
    jobs["on the signal after it"] = from_here(x, d - ringing[:BLOCK])
    seconds = report.median_seconds(jobs, repeats)
    seconds["through the silence"] *= BLOCK / silent_samples
    before = seconds.pop("before")
    return {when: time / before for when, time in seconds.items()}


def denormal_targets(taps: int, silent_samples: int, repeats: int) -> list[Target]:
    signals = Signals.draw(taps)
    return [
        Target(f"{name}, {when}", ratio, at_most=NO_SLOWDOWN, unit="×")
        for name, settings in (OURS | {"default with remove_dc": {"remove_dc": True}}).items()
        for when, ratio in _slowdowns(
            create_filter(taps=taps, **settings), signals, silent_samples, repeats
        ).items()
    ]


def print_limits(speeds: dict[tuple[str, int], Speed], repeats: int) -> None:
    """Compare with the least that the equations need: a multiply-add a tap to predict, and one to update."""
    library = peers.compiled("limits")
    library.multiply_adds.restype = library.loads.restype = ctypes.c_long
    half, out = ctypes.c_double(0.5), ctypes.byref(ctypes.c_double())
    jobs = {
        "multiply-adds": partial(library.multiply_adds, ctypes.c_long(2_000_000), half, half, out),
        "loads from L1": partial(library.loads, ctypes.c_long(100_000), out),
    }
    peaks = {name: jobs[name]() / time for name, time in report.median_seconds(jobs, repeats).items()}
    report.table(
        "One core's limits", ["float64", "Billion a second"], ([k, v / 1e9] for k, v in peaks.items())
    )
    rows = []
    for (name, taps), speed in speeds.items():
        if name in OURS or name == C_LOOP:
            arithmetic = speed.rate * taps * (1 + speed.update_rate) / peaks["multiply-adds"]
            loads = speed.rate * taps * 2 / peaks["loads from L1"]
            rows.append([taps, name, f"{arithmetic:.0%}", f"{loads:.0%}"])
    header = ["Taps", "Filter", "Of the multiply-add limit", "Of the limit for loading w and x once a sample"]
    report.table("Distance from the limits", header, rows)


def main() -> None:
    quick = report.parser(__doc__).parse_args().quick
    lengths, repeats, silent_samples = (LENGTHS[:2], 1, BLOCK) if quick else (LENGTHS, 15, SILENT_SAMPLES)
    report.heading("Kernels")
    if real_signals.SHARED_DATA.is_dir():
        report.targets("Speed on real signals", real_targets(repeats))
    else:
        print(f"\nThe public recordings are not in {real_signals.SHARED_DATA}: skipped.")
    speeds = measure(lengths, repeats)
    print_speeds(speeds)
    report.targets("Speed", speed_targets(speeds, lengths))
    report.targets("Growth of the time per sample", growth_targets(speeds, lengths))
    title = f"Time per sample around {silent_samples:,} zeros, against before; {lengths[1]} taps"
    report.targets(title, denormal_targets(lengths[1], silent_samples, min(repeats, 7)))
    print_limits(speeds, repeats)


if __name__ == "__main__":
    main()
