"""One stream over the wire, against a bare echo socket and against the filter in this process."""

import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import report
from benchmarks.report import Target
from rig.servers import Process, Server, free_port
from tapwise import create_filter
from tapwise_client import Client

from .load import Producer, Socket, blocks, in_real_time, on_its_own_core

SMALL, LARGE = (64, 160), (512, 4096)  # taps, samples a block


def small_blocks(stack: ExitStack, stored: Server, memory: Server, count: int, repeats: int) -> list[Target]:
    port = free_port()
    stack.enter_context(on_its_own_core(Process([sys.executable, "-m", f"{__package__}.bare", port], port)))
    producers = {
        "bare echo": Producer(port, "/echo", *SMALL),
        "SQLite store": Producer.of_new_session(stored, *SMALL),
        "memory store": Producer.of_new_session(memory, *SMALL),
    }
    jobs = {name: partial(stack.enter_context(each).flood, count) for name, each in producers.items()}
    rate = {name: count / seconds for name, seconds in report.median_seconds(jobs, repeats).items()}
    trips: dict[str, list[float]] = {name: [] for name in producers}
    for _ in range(repeats):
        for name, producer in producers.items():
            trips[name] += producer.round_trips(count // 20)
    trip = {name: statistics.median(seconds) for name, seconds in trips.items()}
    rows = [(name, rate[name], 1e6 * trip[name]) for name in producers]
    report.table("160-sample blocks, 64 taps", ["Server", "Messages/s", "Median round trip, µs"], rows)
    return [
        Target("Message rate, of the echo's", 100 * rate["SQLite store"] / rate["bare echo"], 60, unit="%"),
        Target(
            "Round trip, over the echo's", trip["SQLite store"] / trip["bare echo"], at_most=1.5, unit="x"
        ),
        Target(
            "Cost of SQLite", 100 * (1 - rate["SQLite store"] / rate["memory store"]), at_most=10, unit="%"
        ),
    ]


def large_blocks(stack: ExitStack, stored: Server, count: int, repeats: int) -> list[Target]:
    producer = stack.enter_context(Producer.of_new_session(stored, *LARGE))
    client = stack.enter_context(Client(stored.url))
    stream = stack.enter_context(client.create_session(taps=LARGE[0]).stream(block_size=LARGE[1]))
    local, loop = create_filter(taps=LARGE[0]), blocks(*LARGE)
    sequence = loop * max(1, count // len(loop))
    x, d = (np.concatenate([getattr(block, name) for block in sequence]) for name in "xd")
    jobs = {
        "in process": lambda: [local.process(block.x, block.d).updates for block in sequence],
        "over the wire": lambda: producer.flood(len(sequence), ahead=8),
        "with tapwise_client": lambda: stream.process(x, d),
    }
    rate = {name: len(d) / seconds / 1e6 for name, seconds in report.median_seconds(jobs, repeats).items()}
    report.table("4096-sample blocks, 512 taps", ["Path", "Million samples/s"], rate.items())
    return [
        Target(f"Rate {name}, of the in-process rate", 100 * rate[name] / rate["in process"], 70, unit="%")
        for name in ("over the wire", "with tapwise_client")
    ]


def watchers(stack: ExitStack, stored: Server, count: int, repeats: int) -> list[Target]:
    producer = stack.enter_context(Producer.of_new_session(stored, 512, 160))

    def watched(audience: int) -> None:
        with ExitStack() as sockets:
            path = f"/v1/sessions/{producer.session_id}/watch?rate=10"
            watching = [sockets.enter_context(Socket(stored.port, path)) for _ in range(audience)]
            producer.flood(count)
            if not all(socket.drain() for socket in watching):
                raise RuntimeError("a watcher got no snapshot")

    seconds = report.median_seconds(
        {audience: lambda n=audience: watched(n) for audience in (0, 10)}, repeats
    )
    return [Target("Cost of ten watchers", 100 * (1 - seconds[0] / seconds[10]), at_most=10, unit="%")]


def evidence(stack: ExitStack, stored: Server, unkept: Server, scale: int, repeats: int) -> list[Target]:
    targets = []
    for shape, count, ahead in ((SMALL, 20_000 // scale, 64), (LARGE, 2048 // scale, 8)):
        producers = [
            stack.enter_context(Producer.of_new_session(server, *shape)) for server in (stored, unkept)
        ]
        # In many short turns, so that the host's moods fall on both alike, and checkpoints count in full.
        seconds = [0.0, 0.0]
        for turn in range(40 * repeats):
            for index in (turn % 2, 1 - turn % 2):
                start = time.perf_counter()
                producers[index].flood(count // 20, ahead)
                seconds[index] += time.perf_counter() - start
        cost = 100 * (1 - seconds[1] / seconds[0])
        targets.append(
            Target(f"Cost of the models' evidence, {shape[1]}-sample blocks", cost, at_most=10, unit="%")
        )
    return targets


def model_callers(stack: ExitStack, stored: Server, seconds: float) -> None:
    """A real-time stream, while callers ask for its model up to ten times a second each."""
    producer, rows = stack.enter_context(Producer.of_new_session(stored, *SMALL)), []
    producer.flood(1000)
    url = f"{stored.url}/v1/sessions/{producer.session_id}/model"
    for callers in (0, 16):
        asking = ["curl", "-s", "-o", "/dev/null", "--rate", "10/s", f"{url}?[1-{int(20 * seconds)}]"]
        processes = [subprocess.Popen(asking) for _ in range(callers)]
        time.sleep(1)
        trips = in_real_time([producer], 0.01, seconds)
        for process in processes:
            process.kill()
            process.wait()
        rows.append([callers, *(1000 * np.percentile(trips, [50, 99])).tolist()])
    report.table(
        "A stream's round trip while its model is asked for", ["Callers", "Median, ms", "99th, ms"], rows
    )


def main() -> None:
    quick = report.parser(__doc__).parse_args().quick
    scale, repeats = (20, 1) if quick else (2, 11)
    report.heading("Wire")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stored = stack.enter_context(on_its_own_core(Server("--store", folder / "store.db")))
        memory = stack.enter_context(on_its_own_core(Server()))
        unkept = Server("--store", folder / "unkept.db")
        unkept.command[2] = f"{__package__}.without_evidence"
        stack.enter_context(on_its_own_core(unkept))
        targets = [
            *small_blocks(stack, stored, memory, 20_000 // scale, repeats),
            *large_blocks(stack, stored, 2048 // scale, repeats),
            *watchers(stack, stored, 20_000 // scale, repeats),
            *evidence(stack, stored, unkept, scale, repeats),
        ]
        model_callers(stack, stored, 20 / scale)
    report.targets("Targets", targets)


if __name__ == "__main__":
    main()
