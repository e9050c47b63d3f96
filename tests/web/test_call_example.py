"""docs/examples/browser, from another origin, on a fake microphone that plays an echo."""

import re
import sys

import numpy as np
import soundfile
from playwright.sync_api import expect
from scipy import signal

from rig.servers import Process, Server, free_port
from tests.needs import ROOT
from tests.web.browser import chromium


def test_the_page_is_told_how_to_get_in_and_then_cancels(tmp_path, server):
    # The far end repeats, as the fake device starts at a time of its own: any lag is then a delay within
    # reach.
    noise = np.tile(0.1 * np.random.default_rng(0).standard_normal(8000), 14)
    far = signal.lfilter(*signal.butter(8, 0.6), noise)
    soundfile.write(tmp_path / "far.wav", far, 16_000)
    soundfile.write(tmp_path / "mic.wav", np.convolve(np.tile(far, 3), [0.5, 0, -0.2]), 16_000)
    fake = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
    port = free_port()
    origin = f"http://127.0.0.1:{port}"
    with (
        Process([sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", ROOT, port], port),
        Server("--allowed-origins", origin) as friendly,
        chromium(*fake, f"--use-file-for-fake-audio-capture={tmp_path / 'mic.wav'}") as browser,
    ):
        page = browser.new_page()
        page.goto(f"{origin}/docs/examples/browser/index.html")
        page.get_by_label("Far end").set_input_files(tmp_path / "far.wav")
        status = page.get_by_role("status")
        for url, words in ((server.url, f"--allowed-origins {origin}"), (friendly.url, "Removed")):
            page.get_by_label("Server").fill(url)
            page.get_by_role("button", name="Start").click()
            expect(status).to_contain_text(words)
        # A busy machine makes the fake device drop samples, and each drop costs a moment's echo.
        assert float(re.search(r"Removed (\S+) dB", status.inner_text())[1]) > 2
