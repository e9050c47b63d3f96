"""How many real-time streams one server core holds, and what a greedy neighbour does to one."""

import multiprocessing
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks import report
from benchmarks.report import Target
from rig.servers import Process, Redis, Server, free_port

from .load import Producer, in_real_time, on_its_own_core

RATE, TAPS = 16_000, 256
BOUND_MS = 10.0
LARGEST_BLOCK = 262_144


class Trial(NamedTuple):
    median_ms: float
    p99_ms: float
    cores: list[float]  # used by each process that was named
    bytes_each: float


def trial(server: Process, streams: int, block_ms: int, seconds: float, *others: Process) -> Trial:
    processes = [psutil.Process(each.process.pid) for each in (server, *others)]
    memory = processes[0].memory_info().rss
    with ExitStack() as stack:
        settings = (TAPS, RATE * block_ms // 1000, "float32")
        if isinstance(server, Server):
            made = (Producer.of_new_session(server, *settings, sample_rate=RATE) for _ in range(streams))
        else:
            made = (Producer(server.port, "/echo", *settings) for _ in range(streams))
        producers = [stack.enter_context(each) for each in made]
        # The filters converge and baselines are taken at a third of the pace, as streams seldom start at
        # once.
        in_real_time(producers, 3 * block_ms / 1000, seconds * (0.75 if isinstance(server, Server) else 0.1))
        before, start = [sum(process.cpu_times()[:2]) for process in processes], time.perf_counter()
        round_trips = in_real_time(producers, block_ms / 1000, seconds)
        used = np.subtract([sum(process.cpu_times()[:2]) for process in processes], before)
        cores = list(used / (time.perf_counter() - start))
        memory = processes[0].memory_info().rss - memory
    time.sleep(1)  # their last checkpoints
    return Trial(*np.percentile(1000 * round_trips, [50, 99]), cores, memory / streams)


def sweep(server: Server, block_ms: int, step: int, seconds: float, most: int) -> dict[int, Trial]:
    """More and more streams, until the server falls behind."""
    trials = {}
    for streams in range(step, most + 1, step):
        trials[streams] = trial(server, streams, block_ms, seconds)
        if trials[streams].p99_ms >= 10 * BOUND_MS:
            break
    rows = [(streams, t.median_ms, t.p99_ms, 100 * t.cores[0]) for streams, t in trials.items()]
    report.table(f"{block_ms} ms blocks", ["Streams", "Median, ms", "99th percentile, ms", "Core, %"], rows)
    held = max((streams for streams, t in trials.items() if t.p99_ms < BOUND_MS), default=0)
    print(f"\nThe most held under {BOUND_MS:g} ms, in steps of {step}: {held}")
    return trials


def against_echo(server: Server, streams: int, seconds: float) -> list[Target]:
    """The processor time of a stream, beside that of a bare echo of the same blocks at the same pace."""
    port = free_port()
    with on_its_own_core(Process([sys.executable, "-m", f"{__package__}.bare", port], port)) as bare:
        rounds = [[trial(each, streams, 20, seconds) for each in (bare, server)] for _ in range(3)]
    echo, ours = (
        np.median([(t.p99_ms, 100 * t.cores[0]) for t in each], axis=0) for each in zip(*rounds, strict=True)
    )
    rows = [("bare echo", *echo), ("Tapwise", *ours)]
    report.table(
        f"{streams} streams of 20 ms blocks, median of three",
        ["Server", "99th percentile, ms", "Core, %"],
        rows,
    )
    return [
        Target(
            f"Processor time of {streams} streams, over the echo's", ours[1] / echo[1], at_most=1.5, unit="x"
        ),
        Target(f"99th percentile of {streams} streams", ours[0], at_most=BOUND_MS, unit="ms"),
    ]


def _be_greedy(server: Server, taps: int, seconds: float) -> None:
    with Producer.of_new_session(server, taps, LARGEST_BLOCK) as producer:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            producer.flood(4, ahead=1, spin=False)


def beside_greed(server: Server, taps: int, seconds: float) -> Target:
    greedy = multiprocessing.get_context("fork").Process(target=_be_greedy, args=(server, taps, seconds + 4))
    greedy.start()
    p99_ms = trial(server, 1, 20, seconds).p99_ms
    greedy.join()
    if greedy.exitcode:
        raise RuntimeError("the greedy producer failed")
    return Target(f"99th percentile beside the largest blocks at {taps} taps", p99_ms, at_most=20, unit="ms")


def cost_on_redis(folder: Path, streams: int, seconds: float) -> None:
    with Redis(folder) as redis, on_its_own_core(Server("--store", redis.url)) as server:
        result = trial(server, streams, 20, seconds, redis)
        figures = redis.info()
    rows = [
        ("Replica, % of a core", 100 * result.cores[0] / streams),
        ("Replica, kB", result.bytes_each / 1000),
        ("Redis, % of a core", 100 * result.cores[1] / streams),
        ("Redis, kB", figures["used_memory_dataset"] / streams / 1000),
        ("To Redis, kB/s", figures["total_net_input_bytes"] / streams / (1.25 * seconds) / 1000),
    ]
    report.table(f"Cost of one of {streams} streams on Redis, 20 ms blocks", ["Resource", "Per stream"], rows)


def main() -> None:
    quick = report.parser(__doc__).parse_args().quick
    seconds, most = (0.5, 100) if quick else (8.0, 2000)
    report.heading("Capacity: 16 kHz, 256 taps, the default filter, SQLite, the server on one core")
    with tempfile.TemporaryDirectory() as name:
        with on_its_own_core(Server("--store", Path(name) / "store.db")) as server:
            targets = [
                target
                for streams in (100, 200)
                for target in against_echo(server, min(streams, most), seconds)
            ]
            sweep(server, 20, 50, seconds, most)
            sweep(server, 10, 25, seconds, most)
            targets += [beside_greed(server, taps, seconds) for taps in (64, 4096)]
        cost_on_redis(Path(name), 100, seconds)
    report.targets("Targets", targets)


if __name__ == "__main__":
    main()
