"""Seeded noise against a real server: no 500, no hang, and no change after a refusal.

TAPWISE_FUZZ_SCALE multiplies the number of cases.
"""

import copy
import os
import subprocess
import sys

import numpy as np
import pytest

from rig.chaos import SETTINGS
from rig.servers import Server
from rig.signals import signals
from tapwise_client import wire
from tests.raw import RawStream

SCALE = int(os.environ.get("TAPWISE_FUZZ_SCALE", 1))
ODD_VALUES = (
    None,
    True,
    -1,
    0,
    3,
    2**63,
    10**30,
    1e308,
    -0.5,
    "",
    "auto",
    "AAAA",
    [],
    [[]],
    [1],
    {},
    {"a": 1},
)


def mutate_json(document, random):
    document = copy.deepcopy(document)
    parent = document
    while True:
        keys = list(parent) if isinstance(parent, dict) else range(len(parent))
        key = keys[random.integers(len(keys))]
        if not (isinstance(parent[key], dict | list) and parent[key] and random.random() < 0.85):
            break
        parent = parent[key]
    if random.random() < 0.15:
        del parent[key]
    elif isinstance(parent[key], str) and len(parent[key]) > 8 and random.random() < 0.7:
        at = random.integers(len(parent[key]))
        parent[key] = parent[key][:at] + random.choice(list("Af/8w")) + parent[key][at + 1 :]
    else:
        parent[key] = ODD_VALUES[random.integers(len(ODD_VALUES))]
    return document


def mutate_bytes(frame, random):
    data = bytearray(frame)
    for _ in range(random.integers(1, 4)):
        data[random.integers(24 if random.random() < 0.5 else len(data))] = random.choice(
            [0, 1, 3, 0x7F, 0xFF]
        )
    return bytes(data[: random.integers(len(data))] if random.random() < 0.1 else data)


def test_spoiled_blocks(server, client):
    random, (x, d) = np.random.default_rng(0), signals(6)
    session, position, outcomes = client.create_session(taps=4, remove_dc=True), 0, set()
    with RawStream(server.url, session.id) as stream:
        state = session.export_state()
        for case in range(400 * SCALE):
            if case % 2:
                message = mutate_bytes(wire.encode_block(wire.Block(x, d, position, position)), random)
            else:
                message = mutate_json({"x": list(x), "d": list(d), "start": position, "trace": True}, random)
            answer = stream.ask(message)
            before, state = state, session.export_state()
            if isinstance(answer, dict) and answer["type"] == "error":
                assert state == before
                outcomes.add(answer["code"])
            position = state["position"]
    assert position > 0
    assert {"bad_frame", "out_of_order", "overflow"} <= outcomes


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda settings: settings.get("algorithm", "default"))
def test_spoiled_states(client, http, settings):
    random, (x, d) = np.random.default_rng(1), signals(700)
    session = client.create_session(**settings)
    with session.stream() as stream:
        stream.process(x, d)
    state, statuses = session.export_state(), set()
    for _ in range(40 * SCALE):
        response = http.post("/v1/sessions/import", json=mutate_json(state, random))
        statuses.add(response.status_code)
        if response.status_code == 201:
            path = response.headers["location"]
            assert http.post(f"{path}/blocks", json={"x": list(x), "d": list(d)}).status_code in (200, 422)
            assert http.get(path).status_code == 200
            http.delete(path)
    assert 422 in statuses
    assert statuses <= {201, 409, 422}


def test_schemathesis_finds_nothing_in_our_openapi(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with Server("--max-memory-bytes", 500_000_000) as server:
        options = (
            f"--checks {checks},use_after_free --seed 1 --max-examples {10 * SCALE} --request-timeout 30"
        )
        phases = "examples,fuzzing" if SCALE == 1 else "examples,coverage,fuzzing,stateful"
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{server.url}/openapi.json",
            *options.split(),
        ]
        result = subprocess.run([*command, "--phases", phases], cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        assert "Test cases:" in result.stdout
        assert "Traceback" not in server.log
