"""The owner's view of a session, and the list's order, in Chromium."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.signal import lfilter

from rig.changes import RATE, changing, resonance
from tapwise import identify
from tests.web.browser import teach
from tests.web.node_runner import evaluate


def test_a_change_is_told_overlaid_and_accepted(dashboard, server, api):
    x, d = changing(resonance(60), resonance(45), 6000, 14_000, np.random.default_rng(0))
    session = api.create_session(sample_rate=RATE)
    dashboard.open(server.url, session, view="")
    page, health = dashboard.page, dashboard.page.get_by_role("region", name="Health")

    def peaks():
        frequency, *curves = page.evaluate(
            "uPlot.sync('model frequency').plots.find(plot => plot.root.closest('[aria-label=Gain]')).data"
        )
        return [round(10 ** frequency[np.argmax(curve)] / 5) * 5 for curve in curves]

    expect(health).to_contain_text("Learning")
    with session.stream() as stream:
        stream.process(x[:6000], d[:6000])
    expect(health).to_contain_text("OK")
    with session.stream() as stream:
        stream.process(x[6000:], d[6000:])
    expect(health.locator(".lamp")).to_have_text("Changed")
    expect(page.get_by_role("list", name="Events")).to_contain_text("→ 4")
    expect(health.locator(".summary")).to_contain_text("resonance at 4")
    expect(dashboard.chart("Gain")).to_contain_text("baseline")
    assert peaks() == [60, 45]
    assert dashboard.plotted("signals", "plot.data[1].at(-1) > 0") == (x[-1] > 0)

    page.get_by_role("list", name="Events").get_by_role("button").last.click()
    expect(dashboard.button("Hide that moment")).to_be_visible()
    assert peaks() == [60, 60, 45]
    dashboard.button("Hide that moment").click()
    dashboard.button("Take a new baseline").click()
    expect(health.locator(".lamp")).to_have_text("OK")
    assert peaks() == [45, 45]

    dashboard.field("Timeline span").select_option(label="1 month")
    page.wait_for_function(
        "() => { const {x} = uPlot.sync('clock').plots[0].scales; return x.max - x.min > 2e6 }"
    )
    expect(health).to_contain_text("Last sample")
    dashboard.button("Filter").click()
    dashboard.readout("ERLE").hover()
    expect(page.get_by_role("tooltip")).to_contain_text("How far the error is below d")


def test_the_list_puts_trouble_first_and_then_what_is_live(dashboard, server, api):
    for session in api.sessions():
        session.delete()
    idle, live, dead = (api.create_session(name=f"Order {name}") for name in ("idle", "live", "dead"))
    teach(idle, [1, 0.5])
    with dead.stream() as stream:
        stream.process(np.random.default_rng(0).standard_normal(2000), np.ones(2000))
    with live.stream():
        dashboard.open(server.url)
        rows = dashboard.page.locator("tbody tr", has_text="Order")
        expect(rows.get_by_role("link")).to_have_text(["Order dead", "Order live", "Order idle"])
        expect(rows.first).to_contain_text("Fault")


@pytest.mark.parametrize("system", ["resonance", "taps", "complex", "integrator"])
def test_the_page_draws_the_models_own_curves(system):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(1500) + (1j * rng.standard_normal(1500) if system == "complex" else 0)
    b, a = {
        "resonance": ([0, 0, 0, 0.2, 0.1], np.convolve(resonance()[1], [1, -0.7])),
        "taps": (rng.standard_normal(30), [1]),
        "complex": ([0, 1j], [1, -0.5 - 0.6j]),
        "integrator": ([0, 0.1], [1, -1]),
    }[system]
    model = identify(x, lfilter(b, a, x) + 0.01 * rng.standard_normal(1500), sample_rate=200)
    grid, document = [0.5, 7, 40, 99], json.dumps(model.to_json())
    curves, step = evaluate(
        "signal/model.js",
        f"(model => [m.bode(model, {{input: 0, grid: {grid}, delay: 0, octaves: 0}}), "
        f"m.stepResponse(model, 0, m.stepLags(50))])({document})",
    )
    drawn = 10 ** (np.array(curves["magnitude"]["values"]) / 20) * np.exp(
        1j * np.radians(curves["phase"]["values"])
    )
    np.testing.assert_allclose(drawn, model.response(grid).value, rtol=1e-6)
    np.testing.assert_allclose(np.array(step) @ [1, 1j], model.step_response(50), atol=1e-8)
