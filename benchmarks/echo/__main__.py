"""The echo canceller's quality beside SpeexDSP and WebRTC AEC3, on real recordings and on built scenes."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks import report
from benchmarks.report import Target

from . import calls, mishaps, ours, peers, recordings
from .recordings import RATE, above_100_hz, second_half_db
from .scenes import DOUBLE_TALK_S, EVENT_S, Studio, ratio_db

LINEAR, SUPPRESSED, SPEEX, WEBRTC = "Tapwise, linear", "Tapwise, suppressor", "SpeexDSP", "WebRTC AEC3"
CANCELLERS = {LINEAR: ours.linear, SPEEX: peers.speex, SUPPRESSED: ours.suppressed, WEBRTC: peers.webrtc}
RATES = (8000, 16000, 32000, 44100, 48000)
# Lower seeds served to choose the canceller's constants; these played no part in that.
FIRST_SEED = 200
# "Within 2 s" of a change is judged on the second whose middle that is.
RECOVERED = (EVENT_S + 1.5, EVENT_S + 2.5)
DOUBLE_TALK = (EVENT_S, EVENT_S + DOUBLE_TALK_S)


def real_recordings(data, quick):
    removed, scores, margins, loudest, targets = [], [], [], [], []
    for name in recordings.names(data)[: 3 if quick else None]:
        far, mic = recordings.read(data, name)
        outs = {label: canceller(far, mic, RATE) for label, canceller in CANCELLERS.items()}
        whole = [ratio_db(above_100_hz(mic), above_100_hz(outs[label])) for label in (LINEAR, SPEEX)]
        halves = {label: second_half_db(mic, out) for label, out in outs.items()}
        high = [second_half_db(above_100_hz(mic), above_100_hz(outs[label])) for label in (LINEAR, SPEEX)]
        removed.append([name, *(f"{value:z.1f}" for value in (*halves.values(), *whole))])
        margins.append(min(whole[0] - whole[1], high[0] - high[1]))
        loudest.append((-ratio_db(mic, outs[LINEAR]), -recordings.worst_second_db(mic, outs[LINEAR])))
        if "doubletalk" in name:
            scores.append((name, [recordings.double_talk_scores(far, mic, out) for out in outs.values()]))
        if name.startswith("9mkQ"):
            targets.append(Target("9mkQ, second half, linear", halves[LINEAR], 15, unit="dB"))
        if name.startswith("laptop"):
            targets.append(Target("Laptop, second half, suppressor", halves[SUPPRESSED], 35, unit="dB"))
        if "nearend" in name:
            change = np.abs(outs[SUPPRESSED] - mic).max()
            targets.append(Target("Near end alone, suppressor: largest change", change, at_most=0))
    report.table(
        "Microphone over output, dB: the second half; then the whole above 100 Hz",
        ["Recording", *CANCELLERS, f"{LINEAR}, whole", f"{SPEEX}, whole"],
        removed,
    )
    mean = dict(zip(CANCELLERS, np.mean([row for _, row in scores], axis=0), strict=True))
    report.table(
        "Double talk, AECMOS: echo / other degradation",
        ["Recording", *CANCELLERS],
        [[name, *(f"{a:.2f} / {b:.2f}" for a, b in row)] for name, row in [*scores, ("Mean", mean.values())]],
    )
    return [
        *targets,
        Target("Linear less SpeexDSP above 100 Hz, worst recording", min(margins), -0.5, unit="dB"),
        Target(
            "Linear output over microphone, worst recording", np.max(loudest, axis=0)[0], at_most=0, unit="dB"
        ),
        Target("The same in the worst second", np.max(loudest, axis=0)[1], at_most=0, unit="dB"),
        Target("Echo score", mean[SUPPRESSED][0], 3.8),
        Target("Other-degradation score", mean[SUPPRESSED][1], 3.6),
        Target("Echo score less WebRTC's", mean[SUPPRESSED][0] - mean[WEBRTC][0], 0),
        Target("Other-degradation score less SpeexDSP's", mean[SUPPRESSED][1] - mean[SPEEX][1], 0),
    ]


def real_calls(data, quick):
    rows, alone, both = [], [], []
    for name in calls.names(data)[: 7 if quick else None]:
        far, mic, rate = calls.read(data, name)
        outs = [CANCELLERS[label](far, mic, rate) for label in (SUPPRESSED, WEBRTC)]
        own = calls.read(data, name, None)
        scores = [
            *(calls.scores(name, far, mic, out) for out in outs),
            calls.scores(name, *own[:2], ours.suppressed(*own), own[2]),
        ]
        set_aside = name.startswith(calls.SET_ASIDE)
        rows.append([name, "yes" if set_aside else "", *(f"{a:.2f} / {b:.2f}" for a, b in scores)])
        if "nearend" not in name:
            (alone if "farend" in name else both).append((set_aside, scores))
        if name.startswith("study"):
            swings = [[name, *map(calls.background_swing_db, outs)]]
            report.table("The background's swing, dB", ["Call", SUPPRESSED, WEBRTC], swings)
    for kind, group in (("Far end alone", alone), ("Double talk", both)):
        for only in (False, True):
            means = np.mean([scores for set_aside, scores in group if set_aside or not only], axis=0)
            rows.append([f"{kind}, mean", "yes" if only else "", *(f"{a:.2f} / {b:.2f}" for a, b in means)])
    columns = ["Call", "Set aside", SUPPRESSED, WEBRTC, f"{SUPPRESSED}, at the call's own rate"]
    report.table("Real calls at 16 kHz, AECMOS: echo / other degradation", columns, rows)
    alone, both = (np.array([scores[0] for _, scores in group]) for group in (alone, both))
    return [
        Target("Calls, far end alone: echo score", alone[:, 0].mean(), 4.55),
        Target("The same, worst call", alone[:, 0].min(), 4.0),
        Target("Calls, double talk: echo score", both[:, 0].mean(), 4.35),
        Target("Calls, double talk: other-degradation score", both[:, 1].mean(), 3.6),
    ]


def late_starts(data, quick):
    """The same calls joined a little later, which shows how much of a score is luck."""
    rows, names = [], [name for name in calls.names(data) if "farend" in name]
    for name in names[: 1 if quick else None]:
        far, mic, rate = calls.read(data, name)
        # Eighths of a second, and off the frames' grid.
        clips = [
            (far[start:], mic[start:]) for start in range(11, 2 * rate, rate // 8)[: 1 if quick else None]
        ]
        rows.append([calls.scores(name, *clip, ours.suppressed(*clip, rate))[0] for clip in clips])
    report.table(
        f"Far end alone, from {len(rows[0])} starts in the first 2 s: echo score",
        ["Call", "Mean", "Worst", "Under 4"],
        [
            [name, np.mean(scores), np.min(scores), int(np.sum(np.less(scores, 4)))]
            for name, scores in [*zip(names, rows, strict=False), ("All", rows)]
        ],
    )
    return []


def built_mishaps(data, quick):
    studios = [Studio(data, RATE, FIRST_SEED + seed) for seed in range(1 if quick else 12)]
    rows, targets = [], []
    for name in mishaps.MISHAPS:
        own, theirs = (
            [mishaps.removed_db(name, studio, CANCELLERS[label]) for studio in studios]
            for label in (SUPPRESSED, WEBRTC)
        )
        rows.append([name, mean_and_worst(own), mean_and_worst(theirs)])
        targets.append(Target(name, np.mean(own), min(np.mean(theirs) - 3, 30), unit="dB"))
    title = f"Mishaps: microphone over output, dB; mean (worst) of {len(studios)}"
    report.table(title, ["Mishap", SUPPRESSED, WEBRTC], rows)
    return targets


def mean_and_worst(values):
    return f"{np.mean(values):z.1f} ({min(values):z.1f})"


def trials(studio):
    """(name, scene, the seconds that are judged) for each measure; no seconds means the second half."""
    sign = (-1) ** studio.seed
    return [
        ("Steady room", studio.steady(), ()),
        ("600 ms of delay", studio.steady(600), ()),
        ("980 ms of delay", studio.steady(980), ()),
        ("Drift of 100 ppm", studio.steady(drift_ppm=100 * sign), ()),
        ("Drift of 500 ppm", studio.steady(drift_ppm=-500 * sign), ()),
        ("Drift of 3,000 ppm", studio.steady(100, drift_ppm=3000 * sign), ()),
        ("Distorting loudspeaker", studio.distorted(), ()),
        ("Before double talk", studio.double_talk(), (EVENT_S - 3, EVENT_S)),
        ("During double talk", studio.double_talk(), DOUBLE_TALK),
        ("After double talk", studio.double_talk(), (DOUBLE_TALK[1], DOUBLE_TALK[1] + 3)),
        ("The same seconds with no double talk", studio.steady(), DOUBLE_TALK),
        ("Double talk throughout", studio.double_talk(0, 16), ()),
        ("2 s after a change of room", studio.changed(room_offset=1), RECOVERED),
        ("2 s after a change of delay", studio.changed(delay_ms=(40, 240)[::sign]), RECOVERED),
    ]


def built_scenes(data, quick):
    results = defaultdict(list)
    rates, seeds = ((RATE,), 1) if quick else (RATES, 6)
    for index, rate in enumerate(rates):
        for seed in range(seeds):
            for name, scene, seconds in trials(Studio(data, rate, FIRST_SEED + seeds * index + seed)):
                for label in (LINEAR, SPEEX) if rate == RATE else (LINEAR,):
                    out = CANCELLERS[label](scene.far, scene.mic, rate)
                    results[name, label, rate].append(scene.removed_db(out, *seconds))
    names = list(dict.fromkeys(name for name, _, _ in results))
    columns = [*((LINEAR, rate) for rate in rates), (SPEEX, RATE)]

    report.table(
        f"Built scenes: true echo removed by the linear stage, dB; mean (worst) of {seeds}",
        ["Scene", *(f"{rate / 1000:g} kHz" for rate in rates), f"{SPEEX}, 16 kHz"],
        [[name, *(mean_and_worst(results[name, *column]) for column in columns)] for name in names],
    )
    db = {name: np.array([results[name, LINEAR, rate] for rate in rates]) for name in names}
    losses = {
        "Lost to 100 ppm": db["Steady room"] - db["Drift of 100 ppm"],
        "Lost from before to during double talk": db["Before double talk"] - db["During double talk"],
        "Lost from before to after double talk": db["Before double talk"] - db["After double talk"],
    }
    floors = {"600 ms of delay": 25, "2 s after a change of room": 15, "2 s after a change of delay": 15}
    return [
        *(Target(f"{name}, worst scene", db[name].min(), least, unit="dB") for name, least in floors.items()),
        *(Target(f"{name}, mean", loss.mean(), at_most=3, unit="dB") for name, loss in losses.items()),
        *(Target(f"{name}, worst scene", loss.max(), at_most=3, unit="dB") for name, loss in losses.items()),
    ]


def telephone_lines(data, quick):
    studio = Studio(data, 8000, FIRST_SEED)
    rows = []
    for name, path in list(studio.line_paths().items())[: 1 if quick else None]:
        scene = studio.scene(studio.heard(path, 10))
        outs = (CANCELLERS[label](scene.far, scene.mic, scene.rate) for label in (LINEAR, SPEEX))
        rows.append([name, *map(scene.removed_db, outs)])
    report.table("G.168 paths on speech at 8 kHz: true echo removed, dB", ["Path", LINEAR, SPEEX], rows)
    return [Target("G.168, worst path", min(row[1] for row in rows), 30, unit="dB")]


def main():
    parser = report.parser(__doc__)
    parser.add_argument("--data", type=Path, default=recordings.DATA, help="the folder of public recordings")
    args = parser.parse_args()
    if not recordings.names(args.data):
        parser.error(f"{args.data} has no echo/*_lpb.wav: point --data at the recordings")
    report.heading("Echo canceller: quality")
    parts = (real_calls, late_starts, built_mishaps, real_recordings, built_scenes, telephone_lines)
    report.targets("Targets", [target for part in parts for target in part(args.data, args.quick)])


if __name__ == "__main__":
    main()
