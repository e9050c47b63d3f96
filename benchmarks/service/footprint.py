"""The server's memory, and how quickly it starts."""

import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import httpx
import psutil

from benchmarks import report
from benchmarks.report import Target
from rig.needs import ROOT
from rig.servers import TAPWISE, Server
from tapwise_client import Client

from .load import Producer, blocks

REST_S = 5  # for sessions to fall idle


def resident(server: Server) -> int:
    return psutil.Process(server.process.pid).memory_info().rss


def idle_sessions(server: Server, total: int) -> list[Target]:
    """Each has streamed 4096 samples, and is still loaded."""
    block, sizes = blocks(512, 4096)[0], {}
    with Client(server.url) as client:
        for count in range(1, total + 1):
            with client.create_session(taps=512).stream() as stream:
                stream.process(block.x, block.d)
            if count in (total // 10, total // 2, total):
                time.sleep(REST_S)
                sizes[count] = resident(server)
    report.table(
        "Idle 512-tap sessions", ["Sessions", "Resident MB"], [(n, size / 1e6) for n, size in sizes.items()]
    )
    (a, at_a), (b, at_b), (c, at_c) = sizes.items()
    early, late = (at_b - at_a) / (b - a), (at_c - at_b) / (c - b)
    return [
        Target("An idle 512-tap session", (at_c - at_a) / (c - a) / 1000, at_most=100, unit="kB"),
        Target("A later session, over an earlier one", late / early, at_most=1.2, unit="x"),
    ]


def long_stream(server: Server, seconds: float) -> Target:
    """In bursts, at many times the rate of 16 kHz audio."""
    sizes = []
    with Producer.of_new_session(server, 512, 160) as producer:
        for _ in range(10):
            deadline = time.monotonic() + seconds / 10
            while time.monotonic() < deadline:
                producer.flood(100, spin=False)
                time.sleep(0.05)
            sizes.append(resident(server) / 1e6)
    rows = [(seconds * (tenth + 1) / 10, f"{size:.1f}") for tenth, size in enumerate(sizes)]
    report.table(f"One stream of {producer.sent * 160:,} samples", ["Seconds", "Resident MB"], rows)
    return Target("Growth after the first tenth", 100 * (max(sizes) / sizes[0] - 1), at_most=2, unit="%")


def start_times(store: Path, repeats: int) -> list[Target]:
    ready = []
    with httpx.Client() as http:
        for _ in range(repeats):
            start = time.perf_counter()
            with Server("--store", store) as server:
                http.get(f"{server.url}/readyz").raise_for_status()
                ready.append(time.perf_counter() - start)
    asking = {"help": lambda: subprocess.run([*TAPWISE, "--help"], check=True, capture_output=True)}
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.ignore_patterns("__pycache__")
        for name in ("service", "clients"):
            shutil.copytree(ROOT / name, Path(folder) / name, ignore=copy)
        start, cold = time.perf_counter(), {"PYTHONPATH": f"{folder}/service", "NUMBA_CACHE_DIR": folder}
        with Server(env=cold) as server, Producer.of_new_session(server, 64, 160) as producer:
            producer.flood(1)
            first = time.perf_counter() - start
    return [
        Target("The first block, with no cache", first, at_most=15, unit="s"),
        Target("Ready, with a warm cache", statistics.median(ready), at_most=3, unit="s"),
        Target("tapwise --help", report.median_seconds(asking, repeats)["help"], at_most=0.5, unit="s"),
    ]


def main() -> None:
    parser = report.parser(__doc__)
    parser.add_argument("--minutes", type=float, default=10.0, help="length of the long stream")
    arguments = parser.parse_args()
    total, seconds, repeats = (50, 1.0, 1) if arguments.quick else (10_000, 60 * arguments.minutes, 5)
    report.heading("Memory and start")
    with tempfile.TemporaryDirectory() as name:
        with Server("--store", Path(name) / "many.db", "--idle-timeout", 86_400) as server:
            targets = idle_sessions(server, total)
        with Server("--store", Path(name) / "long.db") as server:
            targets.append(long_stream(server, seconds))
        targets += start_times(Path(name) / "many.db", repeats)
    report.targets("Targets", targets)


if __name__ == "__main__":
    main()
