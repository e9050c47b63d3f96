import pytest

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
