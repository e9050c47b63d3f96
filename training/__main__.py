"""Train the echo suppressor's network, and write its weights."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tapwise.filters.echo import network

from . import examples

# A course's first file of calls is not learned from, and these many readers speak only in such files.
_CALLS_A_FILE, _READERS_SET_ASIDE = 100, 16
_REPORTS = 12


class Course(NamedTuple):
    files: range
    rough: bool
    steps: int
    rate: float
    # Its result is the mean of the weights at these reports, which errs less on unseen voices than the last.
    averaged: tuple[int, ...]


COURSES = Course(range(50), False, 9000, 2e-3, (7, 12)), Course(range(50, 75), True, 2400, 1e-3, (8, 10, 12))


def simulate(course, folder, voices, rooms):
    """Make the files of calls that are not there yet, and return them all."""
    paths = [folder / f"{number:03}.npz" for number in course.files]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        jobs = []
        for number, path in zip(course.files, paths, strict=True):
            seeds = range(number * _CALLS_A_FILE, (number + 1) * _CALLS_A_FILE)
            readers = voices[:_READERS_SET_ASIDE] if path == paths[0] else voices[_READERS_SET_ASIDE:]
            if not path.exists():
                jobs.append(pool.submit(examples.write, path, seeds, readers, rooms, course.rough))
        for job in jobs:
            job.result()
    return paths


def fit(course, paths, weights):
    """Return new weights, starting from these, or with None from chance."""
    import torch

    from . import fitting

    torch.set_num_threads(1)  # The layers are too small to share out.
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    model, unseen, recent, reported = fitting.Network(), fitting.Calls(paths[:1]), [], []
    if weights is not None:
        model.load(weights)
        print(f"Step 0: unseen {fitting.judge(model, unseen).numpy().round(3)}", flush=True)
    for step, losses in enumerate(
        fitting.train(model, fitting.Calls(paths[1:]), course.steps, course.rate), 1
    ):
        recent.append(losses.numpy())
        if step % (course.steps // _REPORTS) == 0:
            judged = fitting.judge(model, unseen).numpy()
            print(f"Step {step}: losses {np.mean(recent, 0).round(3)}, unseen {judged.round(3)}", flush=True)
            recent.clear()
            reported.append(model.export())
    return np.mean([reported[report - 1] for report in course.averaged], axis=0).round().astype("<i2")


def main():
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument(
        "--voices", type=Path, required=True, help="a folder of FLAC files at 16 kHz, a reader each"
    )
    parser.add_argument(
        "--rooms", type=Path, required=True, help="a folder of impulse responses as WAV files"
    )
    parser.add_argument(
        "--calls-in",
        type=Path,
        required=True,
        help="a folder for 13 GB of calls; a stopped run goes on from it",
    )
    parser.add_argument("--output", type=Path, default=network.WEIGHTS)
    args = parser.parse_args()
    voices, rooms = sorted(args.voices.glob("*.flac")), sorted(args.rooms.glob("*.wav"))
    if len(voices) <= _READERS_SET_ASIDE or not rooms:
        parser.error(
            f"it takes more than {_READERS_SET_ASIDE} voices and a room: found {len(voices)} and {len(rooms)}"
        )
    args.calls_in.mkdir(parents=True, exist_ok=True)
    weights = None
    for number, course in enumerate(COURSES, 1):
        kept = args.calls_in / f"course{number}.npy"
        if not kept.exists():
            np.save(kept, fit(course, simulate(course, args.calls_in, voices, rooms), weights))
        weights = np.load(kept)
    np.save(args.output, weights, allow_pickle=False)


if __name__ == "__main__":
    main()
