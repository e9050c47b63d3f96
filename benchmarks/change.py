"""The change watch: how soon it finds a change, against how often it finds one that is not there."""

import time
from unittest.mock import patch

import numpy as np

from benchmarks import report
from benchmarks.real_signals import records
from benchmarks.report import Target
from rig.changes import CHANGES, PLANTS, alarms, changing, plant, steady
from tapwise.checks.change import reference

SILVERBOX_MULTISINE = slice(40_600, 127_400)
WITHIN = 3000


def delays(seeds: int, colour: float = 0.0) -> dict[str, np.ndarray]:
    """For each change, over the plants and both lengths.

    One that is missed, or told twice, counts as endless.
    """
    found: dict[str, list[float]] = {name: [] for name in CHANGES}
    for seed in range(seeds):
        rng = np.random.default_rng(1000 + seed)
        for kind in PLANTS:
            for name, change in CHANGES.items():
                if kind == "resonance" or "resonance" not in name:
                    before, at = plant(kind, rng), int(rng.integers(5000, 20_000))
                    x, d = changing(before, change(*before), at, at + 15_000, rng, colour=colour)
                    told = alarms(x, d, taps=128 if kind == "sparse" or seed % 2 else 64)
                    found[name].append(told[0] - at if len(told) == 1 and told[0] > at else np.inf)
    return {name: np.array(each) for name, each in found.items()}


def false_alarms(samples: int) -> int:
    """In that many samples of each plant."""
    runs = (
        (kind, np.random.default_rng(2000 + k)) for kind in PLANTS for k in range(max(samples // 10**6, 1))
    )
    return sum(
        len(alarms(*steady(plant(kind, rng), min(samples, 10**6), rng), taps=128)) for kind, rng in runs
    )


def on_silverbox() -> int:
    x, d = (each[SILVERBOX_MULTISINE] for each in records()["Silverbox"])
    return sum(len(alarms(x[at:], d[at:], taps)) for taps in (64, 128) for at in range(0, 40_000, 8000))


def main() -> None:
    quick = report.parser(__doc__).parse_args().quick
    seeds, samples = (1, 100_000) if quick else (10, 3_000_000)
    report.heading("Change: 20 dB SNR, 64 and 128 taps")
    rows, targets = [], []
    for sure in (4.0, 6.0, reference.SURE, 12.0):
        with patch.object(reference, "SURE", sure):
            found, false, real = delays(seeds), false_alarms(samples), on_silverbox()
        every = np.concatenate([*found.values()])
        rows.append((sure, np.median(every), f"{np.mean(every <= WITHIN):.1%}", false, real))
        if sure == reference.SURE:
            targets = [
                Target(f"Longest delay, {name}", each.max(), at_most=WITHIN) for name, each in found.items()
            ]
            targets += [Target("False alarms", false, at_most=0), Target("On the Silverbox", real, at_most=0)]
    header = ["Threshold", "Median delay", "Within 3,000", f"False in {len(PLANTS) * samples:,}", "Silverbox"]
    report.table("Delay against false alarms", header, rows)
    coloured = np.concatenate([*delays(seeds, colour=0.9).values()])
    print(f"\nUnder a coloured drive, {np.mean(coloured <= WITHIN):.1%} were found within {WITHIN} samples.")
    rng = np.random.default_rng(0)
    x, d = changing(*[plant("dense", rng)] * 2, 0, samples, rng)
    start = time.perf_counter()
    alarms(x, d)
    print(f"A steady stream costs {1e9 * (time.perf_counter() - start) / samples:.0f} ns a sample.")
    report.targets("Targets", targets)


if __name__ == "__main__":
    main()
