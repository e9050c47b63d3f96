"""`tapwise demo`, as a real process with a real service in it."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from tapwise_client import Client
from tests.study.commands import TAPWISE


def run(*flags, env=None):
    return subprocess.run([TAPWISE, "demo", *flags], capture_output=True, text=True, env=env, timeout=240)


@contextmanager
def live(tmp_path, *flags):
    """Yield the process, its service's URL and its session's id. The browser only notes its address."""
    browser = tmp_path / "browser"
    browser.write_text(
        f'#!/bin/sh\necho "$1" > "{tmp_path}/part" && mv "{tmp_path}/part" "{tmp_path}/opened"\n'
    )
    browser.chmod(0o755)
    process = subprocess.Popen(
        [TAPWISE, "demo", "--live", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"BROWSER": str(browser)},
    )
    with process:
        try:
            page = re.fullmatch(r"Dashboard: (\S+)/#/sessions/(\S+)\n", process.stdout.readline())
            assert page, process.communicate(timeout=30)
            yield process, page[1], page[2]
        finally:
            process.kill()


def assert_stops_cleanly(process, stop):
    process.send_signal(stop)
    printed, complaints = process.communicate(timeout=30)
    assert (process.returncode, printed.splitlines()[-1]) == (0, "Stopped.")
    assert "Traceback" not in complaints


def test_the_demo_converges_on_each_plant_and_ends_by_itself():
    done = run(env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0, done.stderr
    for plant in (1, 2, 3):
        lines = re.findall(rf"Plant {plant}, +\d+ samples: misalignment +(\S+) dB", done.stdout)
        assert float(lines[0]) > -10
        assert float(lines[-1]) < -20
    assert done.stdout.count("learned") == 3


@pytest.mark.skipif(sys.platform == "win32", reason="uses a shell script and POSIX signals")
class TestLive:
    def test_it_opens_the_page_and_shows_watchers_the_true_plant(self, tmp_path):
        with live(tmp_path, "--port", "0") as (process, url, session_id), Client(url) as client:
            snapshot = next(s for s in client.session(session_id).watch(20) if s["position"] >= 600)
            assert snapshot["position"] < 3000
            assert np.sum((np.array(snapshot["weights"]) - snapshot["true_weights"]) ** 2) < 0.05
            assert (tmp_path / "opened").read_text() == f"{url}/#/sessions/{session_id}\n"
            assert_stops_cleanly(process, signal.SIGINT)

    def test_it_finds_a_free_port_and_outlives_its_session(self, tmp_path):
        with socket.socket() as squatter:
            with suppress(OSError):  # someone else has it, which does as well
                squatter.bind(("127.0.0.1", 8000))
                squatter.listen()
            with live(tmp_path, "--no-open") as (process, url, session_id), Client(url) as client:
                assert not url.endswith(":8000")
                client.session(session_id).delete()
                assert any("was deleted" in line for line in process.stdout)
                time.sleep(0.2)
                assert client.sessions() == []
                assert not (tmp_path / "opened").exists()
                assert_stops_cleanly(process, signal.SIGTERM)


def test_a_busy_port_that_was_asked_for_is_an_error():
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        done = run("--live", "--no-open", "--port", str(port))
    assert done.returncode == 1
    assert f"port {port}" in done.stderr
