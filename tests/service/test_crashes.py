"""The promise: whatever breaks, the results equal an unbroken run's, bit for bit."""

import time

import numpy as np
import pytest

from rig.chaos import SETTINGS, CheckedStream, Cutter
from rig.servers import Server, wait_for
from tapwise_client import Client


@pytest.mark.parametrize("seed", range(len(SETTINGS)))
def test_connections_cut_in_mid_frame(server, seed):
    with Cutter(server.port, seed) as cutter, Client(cutter.url) as client:
        run = CheckedStream(client, seed)
        run.start()
        wait_for(lambda: run.stream.reconnects >= 5 or run.failure, 60)
        run.finish()


def test_a_server_killed_at_random_moments(tmp_path):
    with Server("--store", tmp_path / "store.db") as server, Client(server.url) as client:
        runs = [CheckedStream(client, seed, pause_s=0.005) for seed in range(len(SETTINGS))]
        for run in runs:
            run.start()
        for kills, delay in enumerate(np.random.default_rng(0).uniform(0.05, 1.2, 3), start=1):
            time.sleep(delay)
            server.kill()
            server.start()
            wait_for(lambda kills=kills: all(run.stream.reconnects >= kills or run.failure for run in runs))
        for run in runs:
            run.finish()
        assert "Traceback" not in server.log
