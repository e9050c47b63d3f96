import gc
import signal

import httpx
import pytest
from hypothesis import settings

from rig import needs
from rig.servers import Redis, Server
from tapwise_client import Client
from tests.needs import missing

needs.on_missing = missing

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # All is imported by now, and each full collection would search it again.
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def server():
    """A real server process with the memory store, shared by the tests."""
    with Server() as running:
        yield running
        assert "Traceback" not in running.log


@pytest.fixture
def client(server):
    with Client(server.url) as connected:
        yield connected


@pytest.fixture
def http(server):
    with httpx.Client(base_url=server.url, timeout=30) as connected:
        yield connected


@pytest.fixture
def redis(tmp_path):
    with Redis(tmp_path) as running:
        yield running
