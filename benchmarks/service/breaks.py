"""Streams through kills, cuts and a cluster's mishaps. Any difference from an unbroken run is an error."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import report
from benchmarks.report import Target
from rig.chaos import CheckedStream, Cutter
from rig.cluster import MISHAPS, Cluster
from rig.needs import program
from rig.servers import Server, wait_for
from tapwise_client import Client


def one_case(server: Server, seed: int, kill: bool) -> int:
    """A stream through a relay that cuts it, with or without a kill at a random moment; its reconnections."""
    with Cutter(server.port, seed, mean_bytes=1_000_000) as cutter, Client(cutter.url) as client:
        run = CheckedStream(client, seed, pause_s=0.002)
        run.start()
        if kill:
            time.sleep(np.random.default_rng(seed).uniform(0.0, 1.2))
            server.kill()
            server.start()
        wait_for(lambda: run.stream.reconnects >= (1 if kill else 3) or run.failure, 60)
        run.finish()
        return run.stream.reconnects


def main() -> None:
    quick = report.parser(__doc__).parse_args().quick
    cases = 2 if quick else 200
    for needed in ("redis-server", "haproxy"):
        program(needed)  # said now, and not after the long first part
    report.heading("Breaks")
    with tempfile.TemporaryDirectory() as name:
        with Server("--store", Path(name) / "store.db") as server:
            reconnects = sum(one_case(server, seed, kill=seed % 2 == 0) for seed in range(cases))
        print(f"\n{cases} cases, {cases // 2} with kill -9, {reconnects} reconnections: all bit-identical")
        with Cluster(name) as cluster:
            seconds = {mishap.__name__.replace("_", " "): mishap(cluster) for mishap in MISHAPS}
    report.table(
        "20 streams through the proxy, all bit-identical", ["Mishap", "All moving, s"], seconds.items()
    )
    report.targets(
        "Targets", [Target("Moving again after a kill", seconds["kill a replica"], at_most=5, unit="s")]
    )


if __name__ == "__main__":
    main()
