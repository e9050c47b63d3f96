"""The dashboard on a service of its own: empty at first, behind a token, crashed and replaced."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from rig.servers import Proxy, Redis, Server, wait_for
from tapwise_client import Client
from tests.web.browser import teach

OUTAGE = "net::ERR_|closed before|50[23]"


@pytest.fixture
def token(guarded):
    return guarded.env["TAPWISE_TOKEN"]


@pytest.fixture
def owner(guarded, token):
    with Client(guarded.url, token) as client:
        for session in client.sessions():
            session.delete()
        yield client


def sign_in(dashboard, token):
    dashboard.expect_network_error("status of 401")
    dashboard.field("Token").fill(token)
    dashboard.field("Token").press("Enter")


def test_a_newcomer_gives_the_token_and_sees_sessions_come_and_go(dashboard, guarded, owner, token):
    page = dashboard.page
    dashboard.open(guarded.url)
    sign_in(dashboard, "wrong")
    expect(page.get_by_text("refused that token")).to_be_visible()
    sign_in(dashboard, token)
    expect(dashboard.heading()).to_have_text("No sessions yet")
    page.keyboard.press("Tab")
    expect(dashboard.button("Simulate a plant")).to_be_focused()

    session = owner.create_session(taps=4, name="<i>bench</i>")
    row = page.get_by_role("row", name="<i>bench</i>")
    row.get_by_role("link").focus()
    teach(session, [1, 0.5], offset=5)
    expect(row).to_contain_text("Offset")
    expect(row).to_contain_text(re.compile(r"\d dB"))
    with session.stream():
        expect(row).to_contain_text("Streaming")
    page.keyboard.press("Enter")
    assert dashboard.session_id() == session.id

    dashboard.button("Filter").click()
    dashboard.button("Stream to it from code").click()
    expect(dashboard.field("Snippet")).to_contain_text("TAPWISE_TOKEN")
    assert token not in page.content()
    dashboard.expect_network_error("status of 404")
    session.delete()
    expect(dashboard.heading()).to_have_text("This session is gone")
    dashboard.button("Forget token").click()
    expect(dashboard.field("Token")).to_be_visible()


def test_a_long_list_has_pages(dashboard, guarded, owner, token):
    for number in range(51):
        owner.create_session(taps=1, name=f"channel {number}")
    dashboard.open(guarded.url)
    sign_in(dashboard, token)
    names = dashboard.page.locator("tbody a")
    expect(names).to_have_count(50)
    dashboard.button("Next page").click()
    expect(names).to_have_text(["channel 50"])
    dashboard.button("Previous page").click()
    expect(names.first).to_have_text("channel 0")


def test_a_watch_token_is_read_only_until_revoked(dashboard, guarded, owner):
    session = owner.create_session(taps=4, name="watched")
    teach(session, [1, 0.5])
    issued = session.issue_token("watch")
    dashboard.open(guarded.url)
    sign_in(dashboard, issued.token)
    expect(dashboard.page.locator(".summary")).to_contain_text("Gain 1.5")
    expect(dashboard.button("Take a new baseline")).to_have_count(0)
    dashboard.button("Filter").click()
    expect(dashboard.readout("Samples")).to_have_text("4,000")
    expect(dashboard.page.locator("main").get_by_role("button")).to_have_text(
        ["System", "Filter", "Pause", "Download weights (CSV)"]
    )
    assert dashboard.download("Download weights (CSV)").path().read_text().startswith("tap,")
    session.revoke_token(issued.id)
    expect(dashboard.page.get_by_text("refused that token")).to_be_visible()


def expect_to_be_live(dashboard):
    expect(dashboard.page.get_by_text("Connection lost")).to_be_hidden()
    expect(dashboard.page.locator(".identity .lamp")).to_have_text("Streaming")
    for _ in range(3):
        expect(dashboard.readout("Samples")).not_to_have_text(dashboard.readout("Samples").inner_text())


def test_the_page_and_its_simulation_outlast_a_crash(dashboard, guarded, owner, token):
    dashboard.expect_network_error(OUTAGE)
    dashboard.open(guarded.url)
    sign_in(dashboard, token)
    dashboard.button("Simulate a plant").click()
    dashboard.button("Filter").click()
    expect(dashboard.readout("Misalignment")).to_be_visible()
    guarded.kill()
    try:
        expect(dashboard.page.get_by_text("Connection lost")).to_be_visible()
    finally:
        guarded.start()
    expect_to_be_live(dashboard)


def test_the_page_follows_a_session_to_another_replica(dashboard, tmp_path):
    dashboard.expect_network_error(OUTAGE)
    with Redis(tmp_path) as redis, Server("--store", redis.url) as first:
        second = Server("--store", redis.url)
        with Proxy(tmp_path, [first.port, second.port]) as proxy:
            # Marking the absent replica down cuts the requests that were sent its way, such as for a script.
            wait_for(lambda: "is DOWN" in proxy.log)
            dashboard.open(proxy.url)
            dashboard.button("Simulate a plant").click()
            dashboard.button("Filter").click()
            expect_to_be_live(dashboard)
            with second:
                first.stop()
                expect_to_be_live(dashboard)


def test_the_api_reference_works_offline_and_without_a_token(dashboard, guarded):
    dashboard.page.goto(f"{guarded.url}/docs")
    dashboard.page.get_by_text("/healthz", exact=True).click()
    dashboard.button("Try it out").click()
    dashboard.button("Execute").click()
    expect(dashboard.page.locator(".live-responses-table tbody .response-col_status")).to_have_text("200")


@pytest.mark.parametrize("path", ["/", "/docs", "/static/dashboard/main.js", "/static/js/tapwise.js"])
def test_pages_need_no_token_and_carry_a_strict_policy(guarded, path):
    response = httpx.get(guarded.url + path)
    assert response.status_code == 200
    assert response.headers["x-content-type-options"] == "nosniff"
    policy = response.headers["content-security-policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert "unsafe" not in policy
