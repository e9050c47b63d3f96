import pytest

from rig.servers import Server
from tapwise_client import Client
from tests.web.browser import Dashboard, chromium


# Not for the whole session: while Playwright is open, no other test in the process can run an event loop.
@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def dashboard(browser):
    tab = Dashboard(browser)
    yield tab
    tab.close()


@pytest.fixture
def api(server):
    with Client(server.url) as client:
        yield client


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A server that tests may kill and start again. Its token's marks are not allowed in a subprotocol."""
    store = tmp_path_factory.mktemp("store") / "sessions.db"
    with Server("--store", str(store), env={"TAPWISE_TOKEN": "s3cret(with)/odd=marks,too"}) as running:
        yield running
