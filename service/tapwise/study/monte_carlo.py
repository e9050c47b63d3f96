"""Many runs of every experiment, on all cores, with a result that depends on the seed alone."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from multiprocessing.process import BaseProcess

import numpy as np

from tapwise.study.curves import Curves
from tapwise.study.experiments import Entrant, Tuning, entrants
from tapwise.study.scenarios import Scenario

# Runs are summed in batches of this size, and the batches in order, so the rounding is the same however
# many workers share them.
_BATCH_RUNS = 20

Batch = dict[tuple[Scenario, Entrant], Curves]


@dataclass(frozen=True)
class Study:
    runs: int
    seed: int
    means: Batch

    def curves(self, scenario: Scenario, algorithm: str, tuning: Tuning) -> Curves:
        return self.means[scenario, Entrant.of(algorithm, tuning)]


def _run_batch(seed: int, runs: range) -> Batch:
    """Sum some runs. Within a run, every filter sees the same signals."""
    sums: Batch = {}
    for number, (scenario, field) in enumerate(entrants().items()):
        sums |= {(scenario, entrant): Curves.zeros(scenario) for entrant in field}
        for run in runs:
            parts = scenario.draw(np.random.default_rng([seed, number, run]))
            for entrant in field:
                sums[scenario, entrant].add_run(entrant, parts)
    return sums


def _exit_after(parent: BaseProcess) -> None:
    parent.join()
    os._exit(1)


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(multiprocessing.parent_process(),), daemon=True).start()


def _in_order(seed: int, batches: list[range], workers: int) -> Generator[Batch, None, None]:
    work = partial(_run_batch, seed)
    if workers == 1:
        yield from map(work, batches)
        return
    work(range(1))  # compiles the kernels once, for the workers to load
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield from pool.map(work, batches)
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_study(
    runs: int, seed: int = 0, workers: int | None = None, advance: Callable[[int], object] = lambda runs: None
) -> Study:
    """Average `runs` runs of every experiment, telling `advance` of each few as they finish."""
    batches = [range(runs)[start : start + _BATCH_RUNS] for start in range(0, runs, _BATCH_RUNS)]
    total = _run_batch(seed, range(0))
    results = _in_order(seed, batches, min(workers or _cores(), len(batches)))
    with closing(results):
        for batch, sums in zip(batches, results, strict=True):
            for key, curves in sums.items():
                total[key].add(curves)
            advance(len(batch))
    for curves in total.values():
        curves.average(runs)
    return Study(runs, seed, total)
