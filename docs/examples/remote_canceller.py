"""Cancel echo on a server, 10 ms at a time, as a live call would.

    tapwise serve &
    python remote_canceller.py                            # a made-up call
    python remote_canceller.py FAR.wav MIC.wav OUT.wav    # mono files at one rate; needs soundfile

In a real call, `cancel_frames` takes its frames from the sound card: what was just played, and what was
just recorded. They need not be aligned.
"""

import argparse
import os
import time

import numpy as np

from tapwise_client import Client, TapwiseError


def cancel_frames(session, frames):
    """Yield a frame without echo for each (far end, microphone) pair of frames."""
    with session.stream() as stream:  # reconnects and replays by itself
        for far, mic in frames:
            yield stream.process(far, mic).error


def made_up_call(rate=16000, seconds=6):
    """Bursts of noise, heard 120 ms later in a small room."""
    rng = np.random.default_rng(1)
    length = rate * seconds
    far = 0.1 * rng.standard_normal(length) * np.sin(2 * np.pi * 2 * np.arange(length) / rate) ** 2
    room = 0.05 * rng.standard_normal(800) * np.exp(-np.arange(800) / 120)
    room[0] = 0.5
    echo = np.pad(np.convolve(far, room), (round(0.12 * rate), 0))[:length]
    return far, echo + 1e-4 * rng.standard_normal(length), rate


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", metavar="FAR MIC OUT")
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    args = parser.parse_args()
    if len(args.files) not in (0, 3):
        parser.error("give FAR, MIC and OUT, or no file at all")
    if args.files:
        import soundfile

        (far, far_rate), (mic, rate) = soundfile.read(args.files[0]), soundfile.read(args.files[1])
        if far_rate != rate or far.ndim > 1 or mic.ndim > 1:
            parser.error("this example takes mono files at one rate; `tapwise cancel` takes any")
        far = np.pad(far, (0, len(mic)))[: len(mic)]
    else:
        far, mic, rate = made_up_call()

    with Client(args.url, os.environ.get("TAPWISE_TOKEN")) as client:
        session = client.create_session("echo-canceller", name="call", sample_rate=rate, suppress=True)
        try:
            # The output trails the microphone by `latency` samples; silence at the end pushes the last out.
            latency, size = session.info["latency"], rate // 100
            x, d = (np.pad(signal, (0, latency)).astype(np.float32) for signal in (far, mic))
            frames = [(x[at : at + size], d[at : at + size]) for at in range(0, len(d), size)]
            began = time.perf_counter()
            out = np.concatenate(list(cancel_frames(session, frames)))[latency:]
            frame_ms = 1000 * (time.perf_counter() - began) / len(frames)
            stats = session.refresh()["stats"]
        finally:
            session.delete()

    if args.files:
        soundfile.write(args.files[2], out, rate)
    before, after = (np.mean(signal[len(mic) // 2 :] ** 2) + 1e-20 for signal in (mic, out))
    print(f"Reduction: {10 * np.log10(before / after):.1f} dB over the second half")
    print(f"Delay: {stats['delay_ms']:.1f} ms, drift: {stats['drift_ppm']:.0f} ppm")
    print(f"Each 10 ms frame took {frame_ms:.2f} ms, and the output trails by {1000 * latency / rate:.0f} ms")


if __name__ == "__main__":
    try:
        main()
    except TapwiseError as error:
        raise SystemExit(error.detail) from None
