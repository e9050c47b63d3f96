import pytest

from tests.servers import Server


@pytest.fixture(scope="session")
def server():
    """A real server process with the memory store, shared by the tests."""
    with Server() as running:
        yield running
