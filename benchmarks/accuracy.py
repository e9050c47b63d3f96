"""How well the filters learn with no tuning: on simulated plants, hard signals and public recordings."""

from itertools import product
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import coloured_noise, hard_signals, learning, report
from benchmarks.models import records
from benchmarks.report import Target
from tapwise import create_filter
from tapwise.study.scenarios import PAPER_GAMMA, REFERENCE, Part, Scenario

DEFAULT = "eza-sm-nlms-adp"
PARTS = [name for name, _ in REFERENCE.parts]
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def untuned(runs: list[list[Part]]) -> list[Target]:
    names = [name for name in [*hard_signals.NORMALISED, "lms", "za-lms", "rza-lms"] if "oracle" not in name]
    figures = {name: learning.part_figures(runs, algorithm=name) for name in names}
    report.table("Given only the length (dB)", ["Filter", *PARTS], ([n, *f] for n, f in figures.items()))
    targets = [
        Target(f"default, {part}", figure, at_most=bound, unit="dB")
        for part, figure, bound in zip(PARTS, figures[DEFAULT], (-37, -29, -29), strict=True)
    ]
    scales = [{signal: scale} for signal in ("x_scale", "d_scale") for scale in (1e-6, 1e6)]
    change = max(np.abs(learning.part_figures(runs, **scale) - figures[DEFAULT]).max() for scale in scales)
    targets.append(Target("default, change with x or d scaled by 1e±6", change, at_most=0.5, unit="dB"))
    for kind in PARTS:
        steady = [part for (part,) in learning.draw_runs(len(runs), Scenario(((kind, 4000),)))]
        rate = np.mean([create_filter().process(part.x, part.d).updated[2000:] for part in steady])
        targets.append(Target(f"default, updates on a steady {kind} plant", 100 * rate, at_most=10, unit="%"))
    return targets


def racing(runs: list[list[Part]], steady_runs: int) -> list[Target]:
    default, pnlms = (
        learning.samples_on_first_part(runs, -15, algorithm=name) for name in (DEFAULT, "pnlms")
    )
    return [
        Target("default, samples to −15 dB, against pnlms's", default, at_most=pnlms),
        Target(
            "default, after a long steady run", coloured_noise.steady(steady_runs), at_most=-50, unit="dB"
        ),
    ]


def noisy(runs: int) -> list[Target]:
    rows, targets = [], []
    for noise, bound in zip(coloured_noise.NOISES, (-43, -50, -48), strict=True):
        for whiten in (False, "auto"):
            figures, updates = coloured_noise.outcomes(noise, runs, whiten=whiten)
            mean, short = learning.decibels(np.mean(10 ** (figures / 10))), np.mean(figures > bound)
            rows.append(
                [noise, str(whiten), np.median(figures), mean, f"{short:.1%}", f"{updates.mean():.1%}"]
            )
        targets += [
            Target(f"default under {noise}, mean", mean, at_most=bound, unit="dB"),
            Target(f"default under {noise}, updates", 100 * updates.mean(), at_most=10, unit="%"),
        ]
    header = ["Noise", "whiten", "Median (dB)", "Mean (dB)", "Runs short of the target", "Updates"]
    report.table("The default under coloured noise", header, rows)
    return targets


def held_fixed() -> list[Target]:
    """Learn on each record's first half, and simulate its second."""
    rows = []
    for name, taps in product(records.RECORDS, (32, 64, 128)):
        x, d = (values.ravel() for values in records.load(name))
        rows.append([name, taps, *(learning.unseen_fit(x, d, taps=taps, whiten=w) for w in (False, "auto"))])
    report.table(
        "Fit of the weights on unseen samples (%)", ["Record", "Taps", "whiten false", "default"], rows
    )
    gains = [new - old for *_, old, new in rows]
    return [
        Target("fit gained on unseen samples, mean", np.mean(gains), at_least=0, unit="points"),
        Target("the same, least", min(gains), at_least=-3, unit="points"),
    ]


def adjustable(runs: list[list[Part]], alphas: int) -> list[Target]:
    plain = learning.part_figures(runs, algorithm="sm-nlms", gamma=PAPER_GAMMA)
    rows, targets = [["sm-nlms", *plain]], []
    for fixed in ("za-sm-nlms", "rza-sm-nlms", "eza-sm-nlms"):
        name = f"{fixed}-adp"
        adjusted = learning.part_figures(runs, algorithm=name, gamma=PAPER_GAMMA)
        best = learning.best_fixed_alpha(runs, fixed, PAPER_GAMMA, alphas)
        rows += [[name, *adjusted], [f"{fixed}, best alpha for each part", *best]]
        targets += [
            Target(f"{name} behind the best fixed alpha", max(adjusted - best), at_most=1, unit="dB"),
            Target(f"{name} behind sm-nlms", max(adjusted - plain), at_most=0.5, unit="dB"),
        ]
    report.table("Given the paper's gamma (dB)", ["Filter", *PARTS], rows)
    return [
        *targets,
        Target(f"{name} ahead of sm-nlms, sparse", plain[0] - adjusted[0], at_least=2, unit="dB"),
    ]


def coloured(count: int) -> list[Target]:
    runs, levels = learning.draw_runs(count, learning.COLOURED), (-10, -15, -20, -25)
    samples = {
        name: [learning.samples_on_first_part(runs, level, algorithm=name) for level in levels]
        for name in (DEFAULT, "eza-sm-ap-adp")
    }
    header = ["Filter", *(f"{level} dB" for level in levels)]
    report.table(
        "Samples to converge on AR(4) input", header, ([name, *row] for name, row in samples.items())
    )
    return [
        Target(
            f"eza-sm-ap-adp's speed over the default's, to {level} dB", slow / fast, at_least=3, unit="times"
        )
        for level, slow, fast in zip(levels[:-1], *samples.values(), strict=False)
    ]


def hard(runs: int, long_samples: int) -> list[Target]:
    trials, rows, drifts = hard_signals.TRIALS, {}, []
    for name in hard_signals.NORMALISED:
        healthy = hard_signals.figure(hard_signals.healthy, name, runs)
        rows[name] = [round(hard_signals.figure(trial, name, runs) - healthy, 1) for trial in trials]
        early, late = hard_signals.long_run(name, long_samples)
        drifts.append(late - early)
    header = ["Filter", *(trial.__name__.replace("_", " ") for trial in trials), f"{long_samples:,} samples"]
    lines = ([name, *row, round(drift, 1)] for (name, row), drift in zip(rows.items(), drifts, strict=True))
    report.table("Misalignment lost to hard signals (dB)", header, lines)
    return [
        Target("most lost to a hard signal", np.max(list(rows.values())), at_most=3, unit="dB"),
        Target(f"most lost over {long_samples:,} samples", max(drifts), at_most=3, unit="dB"),
    ]


def recordings(data: Path, runs: int) -> list[Target]:
    paths = learning.echo_paths(data / "g168_echo_paths.json")
    races = {name: learning.echo_path_race(path, runs) for name, path in paths.items()}
    header = ["Path", "default", "sm-nlms told the noise"]
    report.table("Samples to −25 dB on G.168 paths", header, ([name, *race] for name, race in races.items()))
    saved = min(100 * (1 - default / informed) for default, informed in races.values())

    speech, _ = soundfile.read(data / "speech/speech_8k.wav")
    left = {name: hard_signals.echo_left_of_speech(name, speech) for name in hard_signals.NORMALISED}
    report.table("Echo left of speech with pauses", ["Filter", "dB"], left.items())

    dryer = np.loadtxt(data / "instruments/dryer.dat").T
    silverbox = np.loadtxt(data / "instruments/SNLS80mV.csv", delimiter=",", usecols=(0, 1), skiprows=1).T
    leads = np.loadtxt(data / "instruments/FOETAL_ECG.dat").T
    cases = {
        "hair dryer": (*dryer, {"taps": 32}),
        "Silverbox": (*silverbox[:, 45_000:65_000], {"taps": 256}),
        "foetal ECG": (leads[6:], leads[1], {"taps": 8, "inputs": 3}),
    }
    figures = {
        name: [learning.error_reduction(x, d, algorithm=name, **options) for x, d, options in cases.values()]
        for name in (DEFAULT, "eza-sm-ap-adp", "nlms", "rls")
    }
    report.table("Error reduction (dB)", ["Filter", *cases], ([name, *row] for name, row in figures.items()))
    fits = (
        [name, *(learning.weights_fit(x, d, algorithm=name, **options) for x, d, options in cases.values())]
        for name in figures
    )
    report.table("The same for the last weights, held fixed (dB)", ["Filter", *cases], fits)
    return [
        Target("fewest samples saved on a G.168 path", saved, at_least=25, unit="%"),
        Target("default on the hair dryer", figures[DEFAULT][0], at_least=16, unit="dB"),
        Target("default on the Silverbox", figures[DEFAULT][1], at_least=18, unit="dB"),
    ]


def main() -> None:
    parser = report.parser(__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public recordings")
    args = parser.parse_args()
    count, few, alphas, long_samples = (4, 1, 3, 100_000) if args.quick else (400, 20, 25, 10_000_000)
    report.heading("Accuracy")
    runs = learning.draw_runs(count, seed=2)
    targets = noisy(3 * count) + untuned(runs) + racing(runs, few) + adjustable(runs, alphas)
    targets += coloured(5 * few) + hard(few, long_samples)
    if args.data.is_dir():
        targets += recordings(args.data, few) + held_fixed()
    else:
        print(f"\nThe public recordings are not in {args.data}: skipped. Give their folder with --data.")
    report.targets("Targets", targets)


if __name__ == "__main__":
    main()
