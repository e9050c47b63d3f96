"""What a release with format 1 stored must open, whole, in every later one. Never rewrite these fixtures.

`format1/store.db` was left by a killed server. `format1/expected.json.gz` holds, for each of its sessions,
the session's JSON, its weights, its exported state, and the next errors on `signals(300, seed=1)`.
"""

import gzip
import json
import shutil
from pathlib import Path

import httpx
import numpy as np
import pytest

from rig.servers import Server
from rig.signals import signals
from tapwise import import_filter
from tapwise_client import Client
from tests.raw import RawStream

FIXTURES = Path(__file__).parent / "format1"
EXPECTED = json.loads(gzip.decompress((FIXTURES / "expected.json.gz").read_bytes()))
SESSIONS = {entry["session"]["name"]: entry for entry in EXPECTED["sessions"]}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server("--store", shutil.copy(FIXTURES / "store.db", tmp_path_factory.mktemp("format1"))) as running:
        yield running


def following(entry):
    x, d = signals(300, seed=1)
    inputs = entry["session"]["inputs"]
    return (x if inputs == 1 else np.stack([np.roll(x, 100 * row) for row in range(inputs)])), d


def check_errors(error, entry):
    """To rounding, since the processor may be another. A suppressor starts afresh after the frame in hand."""
    session = entry.get("session", {"params": {}})
    same = -session["position"] % (session["latency"] // 2) if session["params"].get("suppress") else None
    assert same != 0
    np.testing.assert_allclose(error.real[:same], entry["next_errors"][:same], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", SESSIONS)
def test_a_stored_session_opens_and_continues(client, http, name):
    entry = SESSIONS[name]
    session = client.session(entry["session"]["id"])
    for field, value in entry["session"].items():
        found = session.info[field]
        assert found.items() >= value.items() if isinstance(value, dict) else found == value, field
    assert session.info["params"].get("whiten", False) is False
    assert http.get(f"/v1/sessions/{session.id}/weights").json() == entry["weights"]
    with client.import_session(session.export_state()).stream() as stream:
        check_errors(stream.process(*following(entry)).error, entry)


@pytest.mark.parametrize("name", SESSIONS)
def test_an_exported_state_opens_and_continues(client, name):
    entry = SESSIONS[name]
    check_errors(import_filter(entry["state"]).process(*following(entry)).error, entry)
    assert client.import_session(entry["state"]).info["name"] == name


def test_a_stream_that_was_cut_off_resumes_through_its_journal(server):
    cut = EXPECTED["cut_off"]
    with RawStream(server.url, cut["id"], resume=0, producer=cut["producer"]) as stream:
        assert stream.hello["position"] == 0
        check_errors(stream.block(*signals(300, seed=1), 0).error, cut)


def test_tokens_true_weights_and_the_last_rest_block_are_kept(server):
    kept = EXPECTED["kept"]
    with Client(server.url, kept["token"]) as client:
        assert next(client.session(kept["id"]).watch())["true_weights"] == kept["true_weights"]
    assert (
        httpx.post(f"{server.url}/v1/sessions/{kept['id']}/blocks", json=kept["block"]).json()
        == kept["result"]
    )
