"""Starting with a cache of kernels that is incomplete, damaged or read-only."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import tapwise
from rig.servers import Server
from rig.signals import signals
from tapwise.filters import warm_up
from tapwise_client import Client

USE = """
import logging, os, sys
from tapwise import create_filter
logging.basicConfig(level="INFO")
if "read-only" in sys.argv:  # as root may write anywhere
    os.access = lambda *_: False
create_filter(remove_dc=True).process([1.0], [1.0])
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the package with its warm cache, and the environment that runs it."""
    warm_up()
    source = Path(tapwise.__file__).parent
    if not any(source.rglob("*.nbi")):
        pytest.skip("the cache of kernels is not in the package's folder")
    shutil.copytree(source, tmp_path / "service/tapwise")
    (tmp_path / "clients").symlink_to(source.parents[1] / "clients")
    return tmp_path, {"PYTHONPATH": str(tmp_path / "service"), "XDG_CACHE_HOME": str(tmp_path / "cache")}


def compiles(environment, *arguments):
    command = [sys.executable, "-c", USE, *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)
    return "Compiling" in done.stderr


def test_a_read_only_cache_is_read_and_damaged_files_are_replaced(package):
    folder, environment = package
    assert not compiles(environment, "read-only")
    for index in folder.rglob("offset._centre*.nbi"):
        index.write_bytes(b"")
    for code in folder.rglob("offset._blank*.nbc"):
        code.write_bytes(code.read_bytes()[:100])
    assert [compiles(environment), compiles(environment)] == [True, False]


def test_a_create_waits_for_its_kernel_while_streams_go_on(package):
    folder, environment = package
    for file in folder.rglob("*lms.*.nb?"):
        file.unlink()
    with Server(env=environment) as server, Client(server.url) as client:
        assert "Compiling" not in server.log
        made = []
        creating = threading.Thread(target=lambda: made.append(client.create_session("lms")))
        with client.create_session().stream() as stream:
            creating.start()
            while creating.is_alive():
                stream.process(*signals(10))
                creating.join(0.02)
        with made[0].stream() as late:
            assert late.process(*signals(100)).updates > 0
        assert stream.position > 100
        assert (server.log.count("Compiling"), "WARNING" in server.log) == (1, False)
    assert any(folder.rglob("lms.*.nbc"))
