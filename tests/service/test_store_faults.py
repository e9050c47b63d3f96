"""A store that fails is reported, harms no other session and overwrites nothing."""

import sqlite3
import struct
import subprocess
import zlib
from contextlib import closing

import httpx
import numpy as np
import psutil
import pytest

from rig.servers import TAPWISE, Server, clean_environment, wait_for
from rig.signals import signals
from tapwise import create_filter
from tapwise_client import Client, RefusedError, TapwiseError, UnreachableError
from tests.needs import missing
from tests.raw import refusal_of


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("store") / "store.db"


@pytest.fixture(scope="module")
def server(path):
    with Server("--store", path, "--idle-timeout", 0.1) as running:
        yield running
        assert "Traceback" not in running.log


def wait_until_unloaded(server):
    wait_for(lambda: "\ntapwise_sessions_loaded 0.0" in httpx.get(f"{server.url}/metrics").text)


def test_an_idle_session_leaves_memory_and_comes_back_the_same(server, client):
    x, d = signals(4000)
    session = client.create_session(taps=8, name="rig")
    with session.stream() as stream:
        stream.process(x[:2000] + 30, d[:2000] - 20)
    before = session.refresh()
    wait_until_unloaded(server)
    before["stats"]["samples_per_s"] = 0.0
    assert before["warnings"]
    assert before in [listed.info for listed in client.sessions()]
    assert session.refresh() == before
    expected = create_filter(taps=8)
    expected.process(x[:2000] + 30, d[:2000] - 20)
    with session.stream() as stream:
        np.testing.assert_array_equal(stream.process(x, d).error, expected.process(x, d).error)


def test_only_a_lifetime_deletes_a_session_and_not_under_its_producer(client):
    held, lasting = client.create_session(lifetime_s=1), client.create_session()
    with held.stream():
        brief = client.create_session(lifetime_s=1.5)
        wait_for(lambda: brief.id not in [session.id for session in client.sessions()])
        assert held.refresh()["state"] == "streaming"
    wait_for(lambda: held.id not in [session.id for session in client.sessions()])
    assert lasting.refresh()["lifetime_s"] is None


def in_newer_format(body):
    content = body[:4] + struct.pack("<I", 2) + body[8:-4]
    return content + struct.pack("<I", zlib.crc32(content))


@pytest.mark.parametrize("column", ["summary", "body"])
@pytest.mark.parametrize(
    ("spoil", "code"),
    [(lambda data: data[:-9] + bytes(9), "damaged_checkpoint"), (in_newer_format, "newer_format")],
)
def test_an_unreadable_checkpoint_is_reported_and_kept(server, client, http, path, column, spoil, code):
    spoiled, healthy = client.create_session(), client.create_session()
    wait_until_unloaded(server)
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        select = f"SELECT {column} FROM sessions WHERE id = ?"
        data = spoil(db.execute(select, [spoiled.id]).fetchone()[0])
        db.execute(f"UPDATE sessions SET {column} = ? WHERE id = ?", [data, spoiled.id])
        for use in (spoiled.refresh, spoiled.reset):
            with pytest.raises(RefusedError, match=spoiled.id) as refused:
                use()
            assert refused.value.code == code
        assert refusal_of(server.url, spoiled.id).code == 4410
        page = http.get("/v1/sessions").json()
        assert [entry["code"] for entry in page["unreadable"]] == [code] * (column == "summary")
        assert healthy.reset()["id"] in [session["id"] for session in page["sessions"]]
        assert db.execute(select, [spoiled.id]).fetchone()[0] == data
    spoiled.delete()


def check_outage(server, client, begin, end, cause):
    """Streams go on, `durable` stands still, changes are refused, and afterwards all is stored."""
    x, d = signals(2000)
    session = client.create_session(taps=8)
    with session.stream() as stream:
        begin()
        try:
            with pytest.raises(TapwiseError, match=cause):
                session.change(gamma=1.0)
            error = stream.process(x, d).error
            assert httpx.get(f"{server.url}/readyz").status_code == 503
            assert "store_failing" in [warning["code"] for warning in session.refresh()["warnings"]]
            with pytest.raises(UnreachableError, match="stored only 0 of 2000"):
                stream.flush(0.2)
        finally:
            end()
    np.testing.assert_array_equal(error, create_filter(taps=8).process(x, d).error)
    assert (session.refresh()["durable"], session.info["warnings"]) == (2000, [])
    assert httpx.get(f"{server.url}/readyz").status_code == 200
    assert cause in server.log


def test_a_locked_store(server, client, path):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        check_outage(server, client, lambda: db.execute("BEGIN EXCLUSIVE"), db.rollback, "locked")


def test_a_full_disk(tmp_path):
    if not hasattr(psutil.Process, "rlimit"):
        missing("needs Linux, to limit the size of a running server's files")
    with Server("--store", tmp_path / "store.db") as server, Client(server.url) as client:

        def limit_files_to(size):
            psutil.Process(server.process.pid).rlimit(psutil.RLIMIT_FSIZE, (size, psutil.RLIM_INFINITY))

        check_outage(server, client, lambda: limit_files_to(4096), lambda: limit_files_to(-1), "full")


def test_a_second_server_on_the_same_file_is_refused(server, client, path):
    alias = path.with_name("alias.db")
    alias.symlink_to(path)
    command = [*TAPWISE, "serve", "--port", "0", "--store", alias]
    second = subprocess.run(command, env=clean_environment(), capture_output=True, text=True, timeout=120)
    assert second.returncode == 1
    assert "another Tapwise server is using the store" in second.stderr
    assert client.create_session().refresh()["position"] == 0
