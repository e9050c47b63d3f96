"""Every session has a model, which outlives what the session outlives."""

import asyncio
import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest

from rig.servers import Server, wait_for
from tapwise import Model, identify
from tapwise_client import AsyncClient, Client, RefusedError
from tests.models.plants import binary, lag, noise, noisy
from tests.needs import ROOT
from tests.raw import RawStream
from tests.recordings.commands import run, strict_json

X = binary(9000, 7)
D = noisy(lag(X, 2, 30, 4), 0.05)


def stream(session, x=X, d=D, **options):
    with session.stream(**options) as producer:
        producer.process(x, d)
    return session


def assert_same(document, expected):
    """To rounding, since the server's BLAS has one thread."""
    found = Model.from_json(document)
    assert (found.summary(), document["samples"]) == (expected.summary(), expected.to_json()["samples"])
    assert found.gain == pytest.approx(expected.gain, rel=1e-7)


@pytest.fixture(scope="module")
def expected():
    return identify(X, D)


def test_the_readmes_step_test_gives_the_same_figures_through_a_socket(server, client, tmp_path):
    _, x, d = np.loadtxt(ROOT / "examples" / "step_test.csv", delimiter=",", skiprows=1).T
    session, model = stream(client.create_session(sample_rate=1), x, d, block_size=7), identify(x, d, 1)
    assert_same(session.model(), model)
    words = "sessions", "model", session.id, "--url", server.url
    code, output, _ = run(*words, "--model", tmp_path / "m.json", "--plot", tmp_path / "m.png")
    assert (code, output.decode().strip()) == (0, model.summary())
    assert (
        strict_json(run(*words, "--json")[1])
        == strict_json((tmp_path / "m.json").read_text())
        == session.model()
    )
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "rls", "taps": 2},
        {"algorithm": "echo-canceller", "sample_rate": 8000},
        {"delay": 9, "remove_dc": True, "adapt": False},
    ],
)
def test_the_model_does_not_depend_on_the_filter(client, settings):
    assert_same(
        stream(client.create_session(**settings)).model(), identify(X, D, settings.get("sample_rate"))
    )


def test_every_kind_of_sample(client):
    two, turning = np.stack([X, noise(9000, 1)]), X + 1j * noise(9000, 1)
    for x, d, settings in [
        ((3000 * X).astype(np.int16), (3000 * D).astype(np.int16), {}),
        (two, D + lag(two[1], 1, 30), {"inputs": 2}),
        (
            turning.astype(np.complex64),
            noisy(lag(turning, 1, 3) * 1j, 0.1).astype(np.complex64),
            {"complex": True},
        ),
    ]:
        assert_same(stream(client.create_session(**settings), x, d).model(), identify(x, d))


def test_rest_blocks_count_once_and_refused_ones_not_at_all(client, http):
    session = client.create_session()
    for start in (0, 300, 300):
        block = {"x": X[start : start + 300].tolist(), "d": D[start : start + 300].tolist()}
        assert http.post(f"/v1/sessions/{session.id}/blocks", json=block | {"start": start}).is_success
        assert http.post(f"/v1/sessions/{session.id}/blocks", json={"x": [1e99], "d": [1]}).status_code == 422
    assert_same(session.model(), identify(X[:600], D[:600]))


def test_too_little_data_and_a_reset(client):
    session = stream(client.create_session(), X[:10], D[:10])
    with pytest.raises(RefusedError, match="has had 10;") as refused:
        session.model()
    assert (refused.value.code, refused.value.status) == ("too_few_samples", 409)
    assert stream(session, X[10:], D[10:]).model()["paths"][0]["gain"]["value"] == pytest.approx(2, rel=0.01)
    session.reset()
    with pytest.raises(RefusedError, match="has had 0 since its reset"):
        session.model()
    model = Model.from_json(stream(session, X[:500], -D[:500]).model())
    assert (model.gain, model.warnings, model.validation["stop"]) == (pytest.approx(-2, rel=0.03), [], 9500)


def test_a_changed_plant_shows_while_the_stream_is_open(client):
    session = client.create_session()
    with session.stream() as producer:
        for gain in (2, 3):
            producer.process(X, gain / 2 * D)
            assert Model.from_json(session.model()).gain == pytest.approx(gain, rel=0.01)


async def read_with(url, token, session_id):
    async with AsyncClient(url, token) as client:
        return await (await client.session(session_id)).model()


def test_a_watch_token_reads_it(server, client, expected):
    session = stream(client.create_session())
    assert_same(asyncio.run(read_with(server.url, session.issue_token("watch").token, session.id)), expected)


def test_it_outlives_unloading_a_stop_and_a_kill_and_a_replay_counts_once(tmp_path, expected):
    with (
        Server("--store", tmp_path / "store.db", "--idle-timeout", 0.2) as server,
        Client(server.url) as client,
    ):
        stopped, flushed, replayed = (client.create_session() for _ in range(3))
        stream(stopped)
        wait_for(lambda: "tapwise_sessions_loaded 0" in httpx.get(f"{server.url}/metrics").text)
        assert_same(stopped.model(), expected)
        (worker,) = psutil.Process(server.process.pid).children()
        producer = flushed.stream()
        producer.process(X, D)
        producer.flush()
        with RawStream(server.url, replayed.id) as first:
            first.block(X[:6000], D[:6000], 0, acked=0)
            time.sleep(1.5)
            server.kill()
        wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
        producer.close(timeout=0)
        server.start()
        with RawStream(server.url, replayed.id, resume=0, producer=first.producer) as second:
            assert second.hello["position"] == 0
            second.block(X, D, 0)
        assert server.stop() == 0
        server.start()
        for session in (stopped, flushed, replayed):
            assert_same(session.model(), expected)
        assert "Traceback" not in server.log


def test_it_outlives_a_takeover_and_any_replica_answers(redis, expected):
    with Server("--store", redis.url) as first, Server("--store", redis.url) as second:
        session = stream(Client(first.url).create_session(), X[:5000], D[:5000])
        wait_for(lambda: Client(second.url).session(session.id).info["state"] == "idle")
        stream(Client(second.url).session(session.id), X[5000:], D[5000:])
        second.kill()
        assert_same(session.model(), expected)


def test_callers_share_a_fit_and_too_many_fits_are_refused():
    with Server("--max-fits", 1) as server, Client(server.url) as client, ThreadPoolExecutor(24) as pool:
        sessions = [stream(client.create_session()) for _ in range(4)]

        def statuses(asked):
            return sorted(
                pool.map(
                    lambda each: (
                        httpx.get(f"{server.url}/v1/sessions/{each.id}/model", timeout=60).status_code
                    ),
                    asked,
                )
            )

        assert statuses(sessions[:1] * 24) == [200] * 24
        (worker,) = psutil.Process(server.process.pid).children()
        worker.suspend()
        waiting = pool.submit(statuses, sessions[1:2])
        time.sleep(1)
        assert statuses([sessions[0], *sessions[2:]]) == [200, 429, 429]
        stream(sessions[3])  # a fit that hangs holds up no stream
        worker.kill()
        assert waiting.result() == [500]
        assert statuses(sessions[1:2]) == [200]


def test_a_store_of_format_2_opens_and_damaged_evidence_spares_the_filter(tmp_path):
    """`format2/store.db` holds two sessions that had the first 4,500 of X and D. Never rewrite it."""
    path = shutil.copy(Path(__file__).parent / "format2" / "store.db", tmp_path)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(
            "UPDATE pieces SET data = x'00' WHERE name = '0.0' AND id = (SELECT max(id) FROM sessions)"
        )
    with Server("--store", path) as server, Client(server.url) as client:
        whole, damaged = (stream(session, X[4500:], D[4500:]) for session in client.sessions())
        assert_same(whole.model(), identify(X, D))
        assert damaged.model()["samples"] == 4500
        np.testing.assert_array_equal(damaged.weights().weights, whole.weights().weights)
        assert "starts afresh" in server.log
