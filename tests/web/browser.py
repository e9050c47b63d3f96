"""Headless Chromium, and a view of the dashboard as its user has it."""

import re
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect, sync_playwright

from tests.needs import program

# Generous, for a machine that runs other tests at the same time; nothing waits this long when all is well.
PATIENCE_MS = 45_000
expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium(*flags):
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=[*quiet, *flags])
        yield browser
        browser.close()


class Dashboard:
    """One tab. It records every console error, and every request that leaves this machine."""

    def __init__(self, browser):
        self.context = browser.new_context(viewport={"width": 1280, "height": 800}, color_scheme="light")
        self.context.set_default_timeout(PATIENCE_MS)
        self.page = self.context.new_page()
        self._faults = []
        self._expected = []
        self.page.on("console", self._check_message)
        self.page.on("pageerror", lambda error: self._faults.append(f"uncaught: {error.stack}"))
        self.page.on("request", self._check_request)

    def expect_network_error(self, pattern):
        """Chromium itself logs each refused request and failed socket, whatever the page makes of it."""
        self._expected.append(f"(Failed to load resource|WebSocket connection).*({pattern})")

    def close(self):
        self.context.close()
        assert [f for f in self._faults if not any(re.match(ok, f) for ok in self._expected)] == []

    def open(self, url, session=None, view="/filter"):
        self.page.goto(f"{url}/#/sessions/{session.id}{view}" if session else url)

    def button(self, name):
        """In the open dialog, if there is one."""
        dialog = self.page.get_by_role("dialog")
        return (dialog if dialog.count() else self.page).get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def heading(self):
        return self.page.get_by_role("heading", level=1)

    def chart(self, title):
        return self.page.get_by_role("figure", name=title, exact=True)

    def readout(self, title):
        return self.page.locator(".readouts div", has=self.page.get_by_text(title, exact=True)).locator("dd")

    def plotted(self, axis, expression):
        """An expression over `plot`, the first uPlot that has the lag, frequency, time or samples axis."""
        self.page.wait_for_function(f"() => window.uPlot?.sync({axis!r}).plots[0]?.data[0].length")
        return self.page.evaluate(
            f"() => {{ const [plot] = uPlot.sync({axis!r}).plots; return {expression} }}"
        )

    def session_id(self):
        self.page.wait_for_url("**/sessions/**")
        return self.page.url.removesuffix("/filter").rpartition("/")[2]

    def download(self, name):
        with self.page.expect_download() as started:
            self.button(name).click()
        return started.value

    def _check_message(self, message):
        if message.type in ("error", "warning"):
            self._faults.append(message.text)

    def _check_request(self, request):
        if urlsplit(request.url).hostname not in ("127.0.0.1", None):
            self._faults.append(f"fetched {request.url}")


def teach(session, response, samples=4000, offset=0.0):
    """Stream white noise through `response`, which is (taps,) or (inputs, taps), into a session."""
    rng = np.random.default_rng(0)
    rows = np.atleast_2d(response)
    x = rng.standard_normal((len(rows), samples))
    if np.iscomplexobj(rows):
        x = x + 1j * rng.standard_normal(x.shape)
    d = sum(np.convolve(channel, row)[:samples] for channel, row in zip(x, rows, strict=True))
    d += offset + 1e-5 * np.abs(rows).max() * rng.standard_normal(samples)
    with session.stream() as stream:
        stream.process(x if len(rows) > 1 else x[0], d)
