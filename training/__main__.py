"""Train the echo suppressor's network, and write its weights."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from tapwise.filters.echo import network

from . import examples

# The first file of calls is not learned from, and these many readers speak only in it.
_CALLS_A_FILE, _READERS_SET_ASIDE = 100, 16
# The weights are the mean of those at these reports, which errs less on unseen voices than the last do.
_REPORTS, _AVERAGED = 12, (7, 12)


def simulate(args, voices, rooms):
    """Make the files of calls that are not there yet, and return them all."""
    args.calls_in.mkdir(parents=True, exist_ok=True)
    paths = [args.calls_in / f"{number:03}.npz" for number in range(1 + -(-args.calls // _CALLS_A_FILE))]
    with ProcessPoolExecutor() as pool:
        jobs = []
        for number, path in enumerate(paths):
            seeds = range(number * _CALLS_A_FILE, (number + 1) * _CALLS_A_FILE)[: args.calls]
            readers = voices[_READERS_SET_ASIDE:] if number else voices[:_READERS_SET_ASIDE]
            if not path.exists():
                jobs.append(pool.submit(examples.write, path, seeds, readers, rooms))
        for job in jobs:
            job.result()
    return paths


def fit(args, paths):
    import torch

    from . import fitting

    torch.set_num_threads(1)  # The layers are too small to share out.
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    model, unseen, recent, kept = fitting.Network(), fitting.Calls(paths[:1]), [], []
    averaged = [-(-args.steps * report // _REPORTS) for report in _AVERAGED]
    for step, losses in enumerate(fitting.train(model, fitting.Calls(paths[1:]), args.steps), 1):
        recent.append(losses.numpy())
        if step % max(args.steps // _REPORTS, 1) == 0:
            judged = fitting.judge(model, unseen).numpy()
            print(f"Step {step}: losses {np.mean(recent, 0).round(3)}, unseen {judged.round(3)}", flush=True)
            recent.clear()
        if step in averaged:
            kept.append(model.export())
    np.save(args.output, np.mean(kept, axis=0).round().astype("<i2"), allow_pickle=False)


def main():
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument(
        "--voices", type=Path, required=True, help="a folder of FLAC files at 16 kHz, a reader each"
    )
    parser.add_argument(
        "--rooms", type=Path, required=True, help="a folder of impulse responses as WAV files"
    )
    parser.add_argument(
        "--calls-in", type=Path, required=True, help="a folder to keep the calls in, 1.8 MB each"
    )
    parser.add_argument("--calls", type=int, default=4900)
    parser.add_argument("--steps", type=int, default=9000)
    parser.add_argument("--output", type=Path, default=network.WEIGHTS)
    args = parser.parse_args()
    voices, rooms = sorted(args.voices.glob("*.flac")), sorted(args.rooms.glob("*.wav"))
    if len(voices) <= _READERS_SET_ASIDE or not rooms:
        parser.error(
            f"it takes more than {_READERS_SET_ASIDE} voices and a room: found {len(voices)} and {len(rooms)}"
        )
    fit(args, simulate(args, voices, rooms))


if __name__ == "__main__":
    main()
