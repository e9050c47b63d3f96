"""A session's page and the flows that lead to it, in Chromium. Each test fails on any console error."""

import re
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from rig.servers import wait_for
from tests.web.browser import teach
from tests.web.node_runner import CLIENT, run

BELOW_MINUS_20_DB = re.compile(r"^−([2-9]\d|\d{3})\.\d dB")


def test_one_click_simulates_a_plant(dashboard, server, api):
    dashboard.open(server.url)
    dashboard.button("Simulate a plant").click()
    session = api.session(dashboard.session_id())
    assert session.info["lifetime_s"] is not None
    dashboard.button("Filter").click()
    dashboard.field("Change every 15 s").uncheck()
    expect(dashboard.readout("Misalignment")).to_have_text(BELOW_MINUS_20_DB)
    expect(dashboard.chart("Impulse response")).to_contain_text("true")

    dashboard.button("Pause").click()
    held = dashboard.readout("Samples").inner_text()
    drawn = dashboard.plotted("lag", "plot.data")
    wait_for(lambda: session.refresh()["position"] > int(held.replace(",", "")) + 1000)
    assert (dashboard.readout("Samples").inner_text(), dashboard.plotted("lag", "plot.data")) == (held, drawn)
    dashboard.button("Pause").click()
    expect(dashboard.readout("Samples")).not_to_have_text(held)

    dashboard.page.reload()
    expect(dashboard.page.locator(".identity .lamp")).to_have_text("Idle")
    assert dashboard.plotted("time", "plot.data[0].length") > 2, "an idle session opens with its history"


def test_a_race(dashboard, server, api):
    dashboard.open(server.url)
    dashboard.button("Race algorithms").click()
    rows = dashboard.page.locator(".standings tbody tr")
    expect(rows).to_have_count(3)
    for lane in (2, 3):
        dashboard.field(f"Algorithm {lane}").select_option("eza-sm-nlms-adp")
    dashboard.button("Race again").click()
    expect(dashboard.page.get_by_text("at least two different")).to_be_visible()

    for lane, algorithm in enumerate(["nlms", "sm-nlms", "rls"], start=2):
        dashboard.field(f"Algorithm {lane}").select_option(algorithm)
    dashboard.button("Race again").click()
    expect(rows.locator("th")).to_have_text(["eza-sm-nlms-adp", "nlms", "sm-nlms", "rls"])
    expect(rows.locator("td:nth-child(2)")).to_have_text([re.compile(r"\d")] * 4)
    _, *curves = dashboard.plotted("samples", "plot.data")
    assert len({tuple(curve) for curve in curves}) == 4

    dashboard.page.get_by_role("link", name="Sessions").click()
    wait_for(lambda: all(session.info["name"] != "Race" for session in api.sessions()))


def test_create_change_freeze_reset_and_delete(dashboard, server, api):
    dashboard.expect_network_error("status of (422|404)")
    dashboard.open(server.url)
    dashboard.button("New session").click()
    offered = dashboard.field("Algorithm").locator("option")
    expect(offered).to_have_text([algorithm["name"] for algorithm in api.algorithms()])
    dashboard.field("Name").fill("1234")
    dashboard.field("Algorithm").select_option("oracle-sm-nlms")
    dashboard.field("support").fill("0, 2")
    dashboard.field("Taps").fill("many")
    dashboard.button("Create").click()
    expect(dashboard.page.get_by_role("dialog").get_by_role("alert")).to_contain_text("taps")
    dashboard.field("Taps").fill("4")
    dashboard.field("Taps").press("Enter")
    session = api.session(dashboard.session_id())
    assert (session.info["name"], session.info["taps"], session.info["params"]["support"]) == (
        "1234",
        4,
        [0, 2],
    )
    expect(dashboard.page.get_by_text("no samples yet")).to_be_visible()
    dashboard.button("Filter").click()
    teach(session, [1, 0, 0.5])
    expect(dashboard.readout("Samples")).to_have_text("4,000")

    dashboard.field("gamma").fill("-1")
    dashboard.button("Apply").click()
    expect(dashboard.page.locator("aside").get_by_role("alert")).to_contain_text("gamma")
    dashboard.field("gamma").fill("2.5e-1")
    dashboard.button("Apply").click()
    expect(dashboard.field("gamma")).to_have_value("0.25")
    dashboard.button("Freeze").click()
    expect(dashboard.button("Freeze")).to_have_attribute("aria-pressed", "true")
    assert (session.refresh()["params"]["gamma"], session.info["adapt"]) == (0.25, False)

    for _ in ("ask", "confirm"):
        dashboard.button("Reset").click()
    expect(dashboard.page.get_by_role("dialog")).to_have_count(0)
    assert not session.weights().weights.any()
    for _ in ("ask", "confirm"):
        dashboard.button("Delete").click()
    dashboard.page.wait_for_url("**/#/")
    assert session.id not in [other.id for other in api.sessions()]


def test_downloads_and_import(dashboard, server, api):
    dashboard.expect_network_error("status of 4")
    session = api.create_session(taps=3, delay=2, sample_rate=1000, name="=cmd|'/c'!A1")
    teach(session, [0, 0, 1, -0.5])
    dashboard.open(server.url, session)
    saved = dashboard.download("Download weights (CSV)")
    assert saved.suggested_filename == "cmd-c-A1-weights.csv"
    table = np.genfromtxt(saved.path(), delimiter=",", names=True)
    assert table["weight"].tolist() == session.weights().weights.tolist()
    assert table["lag_ms"].tolist() == [2, 3, 4]
    state = dashboard.download("Download state (JSON)").path()

    dashboard.page.get_by_role("link", name="Sessions").click()
    for file in ({"name": "notes.json", "mimeType": "text/plain", "buffer": b"{}"}, state):
        with dashboard.page.expect_file_chooser() as chooser:
            dashboard.button("Import a state").click()
        chooser.value.set_files(file)
        expect(dashboard.page.get_by_text("Could not import notes.json")).to_be_visible()
    copy = api.session(dashboard.session_id())
    assert copy.id != session.id
    assert copy.export_state()["arrays"] == session.export_state()["arrays"]


@pytest.mark.parametrize(
    "settings", [{}, {"inputs": 2, "complex": True}], ids=["plain", "two complex inputs"]
)
def test_every_snippet_runs_and_leaves_the_session_as_it_was(dashboard, server, api, tmp_path, settings):
    (tmp_path / "node_modules").mkdir()
    (tmp_path / "node_modules" / "tapwise-client").symlink_to(CLIENT)
    session = api.create_session(taps=4, **settings)
    dashboard.context.grant_permissions(["clipboard-read", "clipboard-write"])
    dashboard.open(server.url, session)
    dashboard.button("Stream to it from code").last.click()
    for language, runner in [("Python", sys.executable), ("JavaScript", "node"), ("curl", "sh")]:
        dashboard.button(language).click()
        dashboard.button("Copy").click()
        expect(dashboard.button("Copied")).to_be_visible()
        text = dashboard.page.evaluate("navigator.clipboard.readText()")
        # Its comment gives the line that turns it to the session itself.
        turned = re.sub(r"(?:#|//) (.*)\n(?:session =|const session =|id=\$)(?:.*\\\n)*.*", r"\1", text)
        for program, reaches in ((text, False), (turned, True)):
            (tmp_path / "snippet.mjs").write_text(program)
            before = session.refresh()["position"]
            assert "error" in run(runner, "snippet.mjs", cwd=tmp_path)
            assert (session.refresh()["position"] > before) == reaches


def test_names_stay_text_and_warnings_give_their_remedy(dashboard, server, api):
    name = '<img src=x onerror="alert(1)"> & <b>'
    session = api.create_session(taps=4, name=name)
    teach(session, [1, 0.5], offset=5)
    warning = session.refresh()["warnings"][0]
    dashboard.open(server.url, session)
    expect(dashboard.heading()).to_have_text(name)
    expect(dashboard.page.get_by_role("list", name="Warnings")).to_contain_text(warning["detail"])
    dashboard.button("Delete").click()
    expect(dashboard.page.get_by_role("dialog")).to_contain_text(name)
    assert dashboard.page.locator("main img, dialog img, b").count() == 0


@pytest.mark.parametrize("gain", [1, 1e-20])
def test_values_are_read_and_zoomed_by_mouse_and_keyboard(dashboard, server, api, gain):
    session = api.create_session("nlms", taps=9, sample_rate=2000)
    teach(session, gain * np.arange(1, 10))
    dashboard.open(server.url, session)
    impulse = dashboard.chart("Impulse response")
    assert dashboard.plotted("frequency", "plot.scales.x.max") == 1000
    assert len(dashboard.plotted("lag", "plot.axes[1]._values")) > 2, "the axis has ticks at any scale"
    expect(dashboard.chart("Gamma")).to_have_count(0)

    def reads(lag, weight):
        expect(impulse.locator(".cursor")).to_have_text(lag)
        expect(impulse.locator(".value")).to_have_text(f"{weight}.00" + ("" if gain == 1 else "e−20"))

    def span():
        return dashboard.plotted("lag", "plot.scales.x.max - plot.scales.x.min")

    whole, area, mouse = span(), impulse.locator(".u-over").bounding_box(), dashboard.page.mouse
    mouse.move(area["x"] + area["width"] / 2, area["y"] + 20)
    reads("2 ms", 5)
    mouse.down()
    mouse.move(area["x"] + area["width"] * 0.75, area["y"] + 20)
    mouse.up()
    assert span() == pytest.approx(whole / 4, rel=0.05)
    dashboard.button("Reset zoom").click()
    assert span() == whole

    mouse.move(0, 0)
    impulse.get_by_role("application").focus()
    dashboard.page.keyboard.press("ArrowRight")
    reads("2.5 ms", 6)
    dashboard.page.keyboard.press("+")
    assert span() == pytest.approx(whole / 2)
    reads("2.5 ms", 6)
    dashboard.page.keyboard.press("0")
    assert span() == whole


def test_a_true_response_that_begins_before_the_delay_is_in_view(dashboard, server, api):
    session = api.create_session(taps=2, delay=3, initial_weights=[1, 2])
    session.set_true_weights([0, 4, 0, 1, 2, 3])
    dashboard.open(server.url, session)
    lags, true, learned = dashboard.plotted("lag", "plot.data")
    assert (lags, true, learned) == ([1, 2, 3, 4, 5], [4, 0, 1, 2, 3], [None, None, 1, 2, None])


def test_complex_inputs_are_shown_one_at_a_time(dashboard, server, api):
    session = api.create_session("nlms", taps=1, inputs=2, complex=True)
    teach(session, [[1 + 2j], [3 - 4j]])
    dashboard.open(server.url, session)
    assert dashboard.plotted("frequency", "plot.scales.x.min") == -0.5
    for choice, values in [("Input 1", ["1.00", "2.00"]), ("Input 2", ["3.00", "−4.00"])]:
        dashboard.field("Input shown").select_option(label=choice)
        dashboard.chart("Impulse response").locator(".u-over").hover()
        expect(dashboard.chart("Impulse response").locator(".value")).to_have_text(values)
    header = dashboard.download("Download weights (CSV)").path().read_text().splitlines()[0]
    assert header == "tap,lag,weight_1_re,weight_1_im,weight_2_re,weight_2_im"


def test_an_echo_canceller_of_4096_taps_leaves_nothing_behind(dashboard, server, api):
    session = api.create_session("echo-canceller", sample_rate=16000, lifetime_s=60)
    dashboard.open(server.url, session)
    expect(dashboard.field("suppress")).to_be_disabled()
    dashboard.button("Feed it a simulated plant").click()
    for title, unit in [("Delay", "ms"), ("Drift", "ppm")]:
        expect(dashboard.chart(title)).to_be_visible()
        expect(dashboard.readout(title)).to_have_text(re.compile(rf"\d {unit}"))
    expect(dashboard.readout("ERLE")).to_have_text(re.compile(r"^\d\d"))
    assert dashboard.plotted("lag", "plot.data[0].length") >= 4096
    dashboard.button("Stop").click()

    page = dashboard.page
    dashboard.plotted("lag", "void (window.drawn = new WeakRef(plot))")
    page.get_by_role("link", name="Sessions").click()
    expect(dashboard.heading()).to_have_text("Sessions")

    def collected():
        page.request_gc()
        return page.evaluate("drawn.deref() === undefined")

    wait_for(collected)


def test_dark_and_at_phone_width(dashboard, server, api):
    session = api.create_session(name="A" * 200)
    teach(session, [1, 0.5])
    page = dashboard.page
    page.set_viewport_size({"width": 340, "height": 700})
    page.emulate_media(color_scheme="dark")
    for route, part in [
        ("", "tbody tr"),
        ("race", ".uplot"),
        (f"sessions/{session.id}", ".events li"),
        (f"sessions/{session.id}/filter", ".response .uplot"),
    ]:
        page.goto(f"{server.url}/#/{route}")
        page.locator(part).first.wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") <= 340, route

    def colours():
        return dashboard.plotted("lag", "[getComputedStyle(document.body).color, plot.series[1]._stroke]")

    dark = colours()
    dashboard.button("Light theme").click()
    light = colours()
    assert all(a != b for a, b in zip(dark, light, strict=True))
    page.reload()
    assert colours() == light
