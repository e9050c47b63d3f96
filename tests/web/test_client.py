"""The JavaScript client under Node, against a real server."""

import json
import os
import subprocess

import numpy as np
import pytest

from tapwise import create_filter
from tests.needs import program
from tests.web.node_runner import HERE, SOCKETS, run_suite


@pytest.fixture
def service(guarded):
    return {"TAPWISE_URL": guarded.url, **guarded.env}


def test_rest(service):
    run_suite("rest.test.js", **service)


@pytest.mark.parametrize("socket", SOCKETS)
def test_streams(service, socket):
    run_suite("stream.test.js", socket, **service)


def test_a_killed_server_changes_no_bit(guarded, service, tmp_path):
    rng = np.random.default_rng(7)
    x = rng.standard_normal(20_000)
    d = np.convolve(x, rng.standard_normal(20))[: len(x)] + 0.01 * rng.standard_normal(len(x))
    (tmp_path / "signal.json").write_text(json.dumps({"x": x.tolist(), "d": d.tolist()}))

    command = [program("node"), HERE / "node" / "producer.js", tmp_path / "signal.json"]
    with subprocess.Popen(command, env=os.environ | service, stdout=subprocess.PIPE, text=True) as producer:
        # Past a checkpoint, with answered blocks that only the client still holds.
        progress = map(json.loads, producer.stdout)
        next(now for now in progress if 0 < now["durable"] < now["position"] - 500)
        guarded.kill()
        guarded.start()
        *_, outcome = progress

    unbroken = create_filter()
    blocks = [(unbroken.process(*part), unbroken.weights) for part in np.split(np.stack([x, d]), 200, axis=1)]
    assert outcome["breaks"] == 1
    assert outcome["error"] == [value for result, _ in blocks for value in result.error]
    assert outcome["updated"] == [value for result, _ in blocks for value in result.updated]
    assert outcome["weights"] == [value for _, weights in blocks for value in weights]
