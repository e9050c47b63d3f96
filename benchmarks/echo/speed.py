"""The echo canceller's speed beside SpeexDSP and WebRTC AEC3, in one run. Run it on an idle machine."""

from functools import partial
from pathlib import Path

from benchmarks import report
from tapwise import create_filter

from . import ours, peers, recordings
from .scenes import Studio

LINEAR, SUPPRESSED, FRAMES = "Tapwise", "Tapwise, suppressor on", "Tapwise, a call every 10 ms"


def in_frames(far, mic, rate):
    canceller, size = create_filter("echo-canceller", sample_rate=rate), rate // 100
    for start in range(0, len(mic), size):
        canceller.process(far[start : start + size], mic[start : start + size])


CANCELLERS = {
    LINEAR: ours.linear,
    FRAMES: in_frames,
    SUPPRESSED: ours.suppressed,
    "SpeexDSP": peers.speex,
    "WebRTC AEC3": peers.webrtc,
}


def times_real_time(far, mic, rate, repeats):
    jobs = {name: partial(canceller, far, mic, rate) for name, canceller in CANCELLERS.items()}
    return {name: len(mic) / rate / seconds for name, seconds in report.median_seconds(jobs, repeats).items()}


def main():
    parser = report.parser(__doc__)
    parser.add_argument("--data", type=Path, default=recordings.DATA, help="the folder of public recordings")
    args = parser.parse_args()
    report.heading("Echo canceller: speed with a 256 ms tail")
    seconds, repeats = (1, 1) if args.quick else (14, 9)
    far, mic = (clip[: seconds * recordings.RATE] for clip in recordings.read(args.data, "QG4-_doubletalk"))
    scene = Studio(args.data, 48000, seconds=seconds).steady(drift_ppm=100)
    wide = times_real_time(far, mic, recordings.RATE, repeats)
    full = times_real_time(scene.far, scene.mic, scene.rate, repeats)
    report.table(
        "Times real time, on one core",
        ["Canceller", "16 kHz, real double talk", "48 kHz, built scene"],
        [[name, wide[name], full[name]] for name in CANCELLERS],
    )
    report.targets(
        "Targets at 16 kHz",
        [
            report.Target(
                "Suppressor on, over WebRTC AEC3", wide[SUPPRESSED] / wide["WebRTC AEC3"], 1, unit="x"
            ),
            report.Target("Linear, over SpeexDSP", wide[LINEAR] / wide["SpeexDSP"], 1, unit="x"),
        ],
    )


if __name__ == "__main__":
    main()
