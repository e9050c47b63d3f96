"""Starting a server, watching over it, and managing its sessions from the command line."""

import json
import re
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from rig.servers import TAPWISE, Server, clean_environment
from rig.signals import signals
from tapwise_client import Client
from tests.needs import ROOT
from tests.raw import RawStream


def tapwise(*arguments):
    command = [*TAPWISE, *map(str, arguments)]
    return subprocess.run(command, env=clean_environment(), capture_output=True, text=True, timeout=120)


def metrics(http):
    families = text_string_to_metric_families(http.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_count_what_happened_and_name_no_session(server, client, http):
    before, session = metrics(http), client.create_session()
    with RawStream(server.url, session.id) as stream:
        updates = stream.block(*signals(500), 0).updates
        stream.block(*signals(500), 0)
        after = metrics(http)
    expected = {
        ("tapwise_samples_total",): 500,
        ("tapwise_updates_total",): updates,
        ("tapwise_refusals_total", "out_of_order"): 1,
        ("tapwise_block_latency_seconds_count",): 2,
    }
    assert {key: after[key] - before.get(key, 0) for key in expected} == expected
    assert after["tapwise_sessions",] == len(client.sessions())
    assert after["tapwise_checkpoint_lag_seconds",] >= 0
    assert session.id not in str(after)


def test_by_default_it_listens_on_loopback_and_stores_in_the_data_folder(tmp_path):
    home = {"TAPWISE_STORE": "", "XDG_DATA_HOME": str(tmp_path)}
    with Server(env=home) as server, Client(server.url) as client:
        sockets = psutil.Process(server.process.pid).net_connections()
        assert [found.laddr.ip for found in sockets if found.status == "LISTEN"] == ["127.0.0.1"]
        assert client.sessions() == []
    assert (tmp_path / "tapwise" / "sessions.db").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--host", "0.0.0.0"], "set TAPWISE_TOKEN, or pass --no-auth"),
        (["--max-taps", "0"], "--max-taps must be a number above 0"),
        (["--store", "postgres://user:hunter2@db"], "not postgres://…"),
        (
            ["--store", "redis://:hunter2@127.0.0.1:1?ssl=true"],
            "options (ssl); for TLS, begin it with rediss://",
        ),
        (["--store", "redis+sentinel://127.0.0.1:1"], "/master[/db]"),
        (["--token", "a", "--metrics-token", "a"], "must differ"),
        (["--tls-cert", "absent.pem"], "cannot load --tls-cert"),
        (["--port", "busy"], "cannot listen on 127.0.0.1"),
    ],
)
def test_a_bad_start_is_one_clear_line(server, flags, message):
    flags = [server.port if flag == "busy" else flag for flag in flags]
    result = tapwise("serve", "--store", "memory", "--port", 0, *flags)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert message in result.stderr


def test_help_loads_nothing_heavy():
    code = "import sys, tapwise.cli.main; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "fastapi", "pydantic", "matplotlib", "httpx"}


def test_sessions_are_managed_from_the_command_line(server, client, tmp_path):
    def sessions(*arguments):
        result = tapwise("sessions", *arguments, "--url", server.url)
        assert result.returncode == 0, result.stderr
        return result.stdout

    name = "[bold]rig\x1b[2J"
    made = sessions("create", "--taps", 8, "--name", name).strip()
    line = next(line for line in sessions().splitlines() if line.startswith(made))
    assert "[bold]rig\\x1b[2J" in line
    (tmp_path / "state.json").write_text(sessions("export", made), encoding="utf-16")
    copy = sessions("import", tmp_path / "state.json").strip()
    assert json.loads(sessions("show", copy))["name"] == name
    sessions("delete", made)
    listed = [session["id"] for session in json.loads(sessions("list", "--json"))]
    assert (made in listed, copy in listed) == (False, True)
    assert "no such session" in tapwise("sessions", "reset", made, "--url", server.url).stderr


def test_kubernetes_link_to_a_service_is_not_a_port():
    link = clean_environment({"TAPWISE_PORT": "tcp://127.0.0.1:1"})
    result = subprocess.run([*TAPWISE, "serve", "--max-taps", "0"], env=link, capture_output=True, text=True)
    assert "--max-taps must be" in result.stderr  # so the port was passed over


def test_the_documented_backup_ends_under_load_and_opens(tmp_path):
    statement = re.search(r'"(VACUUM INTO .*?)"', (ROOT / "docs/server.md").read_text())[1]
    with Server("--store", tmp_path / "s.db") as server, Client(server.url) as client:
        session = client.create_session()
        with session.stream() as stream, closing(sqlite3.connect(tmp_path / "s.db")) as db:
            stream.process(*signals(5000))
            stream.flush()
            streaming = threading.Thread(target=stream.process, args=signals(2_000_000))
            streaming.start()
            db.execute(statement.replace("copy.db", str(tmp_path / "copy.db")))
            streaming.join()
    with Server("--store", tmp_path / "copy.db") as server, Client(server.url) as client:
        assert client.session(session.id).info["position"] >= 5000
