"""The echo canceller's speed beside SpeexDSP and WebRTC AEC3, in one run. Run it on an idle machine."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import report
from tapwise import create_filter

from . import ours, peers, recordings
from .scenes import Studio

LINEAR, SUPPRESSED = "Tapwise", "Tapwise, suppressor on"


def in_frames(process, far, mic, rate):
    """As a live call comes: 10 ms of float32 at a time."""
    far, mic, size = far.astype(np.float32), mic.astype(np.float32), rate // 100
    for start in range(0, len(mic) - size + 1, size):
        process(far[start : start + size], mic[start : start + size])


def ours_live(far, mic, rate):
    in_frames(create_filter("echo-canceller", sample_rate=rate, suppress=True).process, far, mic, rate)


def webrtc_live(far, mic, rate):
    from pywebrtc_audio import EchoCanceller

    canceller = EchoCanceller(sample_rate=rate)
    in_frames(lambda far, mic: canceller.process(mic, far), far, mic, rate)


CANCELLERS = {
    LINEAR: ours.linear,
    "SpeexDSP": peers.speex,
    SUPPRESSED: ours.suppressed,
    "WebRTC AEC3": peers.webrtc,
    f"{SUPPRESSED}, a call every 10 ms": ours_live,
    "WebRTC AEC3, a call every 10 ms": webrtc_live,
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
