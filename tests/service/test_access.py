import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import httpx
import pytest

from rig.servers import Server
from rig.signals import signals
from tapwise.api.server import serve_in_background
from tapwise.store.sqlite import SqliteStore
from tapwise_client import Client, RefusedError
from tests.raw import RawStream, closing_of, open_socket, refusal_of

TOKEN = "s3cret/with+odd=characters"
FRIEND = "https://lab.example"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def guarded():
    flags = ("--allowed-origins", FRIEND, "--log-level", "debug", "--log-format", "json")
    with Server(*flags, env={"TAPWISE_TOKEN": TOKEN, "TAPWISE_METRICS_TOKEN": "scraper"}) as running:
        yield running
        assert "Traceback" not in running.log


@pytest.fixture
def owner(guarded):
    with Client(guarded.url, TOKEN) as client:
        yield client


def every_route(url, session_id):
    paths = httpx.get(f"{url}/openapi.json").json()["paths"]
    return [
        (method.upper(), path.format(id=session_id, token_id="0")) for path in paths for method in paths[path]
    ]


@pytest.mark.parametrize(
    "headers", [{}, bearer("wrong"), bearer(TOKEN[:-1]), {"Authorization": b"Bearer \xff"}]
)
def test_without_the_token_only_health_and_pages_answer(guarded, owner, headers):
    session = owner.create_session()
    with httpx.Client(base_url=guarded.url, headers=headers) as http:
        answers = {route: http.request(*route).status_code for route in every_route(guarded.url, session.id)}
        assert (http.get("/").status_code, http.get("/docs").status_code) == (200, 200)
    assert {path for (_, path), status in answers.items() if status != 401} == {"/healthz", "/readyz"}
    assert (
        refusal_of(guarded.url, session.id).code == refusal_of(guarded.url, session.id, "watch").code == 4401
    )


def test_a_browser_sends_its_token_as_a_subprotocol_and_no_log_holds_one(guarded, owner):
    session = owner.create_session()
    issued = session.issue_token("watch").token
    for token in (TOKEN, issued):
        offer = ["tapwise.v1", f"token.{quote(token, safe='')}"]
        with open_socket(guarded.url, session.id, "watch", subprotocols=offer) as watcher:
            assert (watcher.subprotocol, json.loads(watcher.recv(10))["type"]) == ("tapwise.v1", "snapshot")
    assert refusal_of(guarded.url, session.id, "watch", f"?token={TOKEN}").code == 4401
    assert httpx.get(f"{guarded.url}/v1/sessions?token={issued}").status_code == 401
    messages = [json.loads(line)["message"] for line in guarded.log.splitlines()]
    assert any(f"{session.id}/watch" in message for message in messages)
    assert "s3cret" not in guarded.log
    assert issued not in guarded.log


@pytest.mark.parametrize(("scope", "extra"), [("watch", set()), ("stream", {("POST", "/blocks")})])
def test_a_sessions_token_opens_its_own_part_of_that_session_alone(guarded, owner, scope, extra):
    session, other = owner.create_session(), owner.create_session()
    headers = bearer(session.issue_token(scope).token)
    with httpx.Client(base_url=guarded.url, headers=headers) as http:
        routes = every_route(guarded.url, session.id) + every_route(guarded.url, other.id)
        opened = {route for route in routes if http.request(*route).status_code != 403}
        assert http.get("/v1/access").json() == {"scope": scope, "session": session.id}
    own = {
        ("GET", ""),
        ("GET", "/weights"),
        ("GET", "/response"),
        ("GET", "/history"),
        ("GET", "/model"),
        ("GET", "/baseline"),
        ("GET", "/events"),
    } | extra
    general = {("GET", path) for path in ("/healthz", "/readyz", "/v1/access", "/v1/algorithms")}
    assert opened == general | {(method, f"/v1/sessions/{session.id}{suffix}") for method, suffix in own}
    assert refusal_of(guarded.url, other.id, "watch", additional_headers=headers).code == 4401
    if scope == "watch":
        assert refusal_of(guarded.url, session.id, additional_headers=headers).code == 4401


def test_revoking_a_token_closes_its_sockets_and_no_others(guarded, owner):
    session = owner.create_session()
    streaming, watching = session.issue_token("stream"), session.issue_token("watch")
    assert streaming.token not in json.dumps([session.refresh(), session.export_state()])
    with (
        RawStream(guarded.url, session.id, additional_headers=bearer(streaming.token)) as stream,
        open_socket(guarded.url, session.id, "watch", additional_headers=bearer(watching.token)) as watcher,
    ):
        session.revoke_token(watching.id)
        assert closing_of(watcher).code == 4401
        assert stream.block(*signals(10), 0).start == 0
        session.revoke_token(streaming.id)
        assert closing_of(stream.socket).code == 4401
    with pytest.raises(RefusedError, match="revoked"):
        Client(guarded.url, streaming.token).session(session.id)


@pytest.mark.parametrize("origin", ["https://evil.example", "null", "http://127.0.0.1:1"])
def test_a_foreign_page_can_neither_change_nor_open_sockets(server, client, http, origin):
    session = client.create_session()
    for method, suffix in (("POST", "/reset"), ("DELETE", ""), ("PATCH", "")):
        response = http.request(method, f"/v1/sessions/{session.id}{suffix}", headers={"Origin": origin})
        assert (response.status_code, response.json()["code"]) == (403, "bad_origin")
    for kind in ("stream", "watch"):
        assert refusal_of(server.url, session.id, kind, origin=origin).code == 4401
    assert "access-control-allow-origin" not in http.get("/v1/sessions", headers={"Origin": origin}).headers
    assert http.post("/v1/sessions", headers={"Origin": server.url}).status_code == 201


def test_an_allowed_origin_gets_cors_and_sockets(guarded):
    asking = {"Origin": FRIEND, "Access-Control-Request-Method": "PATCH"}
    assert httpx.options(f"{guarded.url}/v1/sessions/0", headers=asking).status_code == 200
    created = httpx.post(f"{guarded.url}/v1/sessions", headers={"Origin": FRIEND} | bearer(TOKEN))
    assert (created.status_code, created.headers["access-control-allow-origin"]) == (201, FRIEND)
    with RawStream(
        guarded.url, created.json()["id"], origin=FRIEND, additional_headers=bearer(TOKEN)
    ) as stream:
        assert stream.hello["position"] == 0


def test_without_a_token_a_rebound_name_is_refused(http, guarded):
    for host in ("evil.example", "localhost.evil.example:8000", "127.0.0.1.evil.example"):
        assert http.get("/v1/sessions", headers={"Host": host}).json()["code"] == "bad_host"
    for host in ("localhost:8000", "[::1]:8000"):
        assert http.get("/v1/access", headers={"Host": host}).status_code == 200
    assert httpx.get(f"{guarded.url}/v1/access", headers={"Host": "lab.example"} | bearer(TOKEN)).is_success


def test_no_socket_that_races_a_revocation_outlives_it(guarded, owner):
    def connect_while_revoking(delay_s):
        session = owner.create_session(taps=4)
        grant = session.issue_token("stream")
        revoking = threading.Timer(delay_s, session.revoke_token, [grant.id])
        revoking.start()
        with open_socket(guarded.url, session.id, additional_headers=bearer(grant.token)) as socket:
            revoking.join()
            return closing_of(socket).code

    with ThreadPoolExecutor(12) as threads:
        assert set(threads.map(connect_while_revoking, [k * 2e-4 for k in range(48)])) == {4401}


def test_a_block_whose_body_comes_after_the_revocation_is_refused(guarded, owner):
    session = owner.create_session()
    grant = session.issue_token("stream")

    def body():
        yield b'{"x": [1], '
        time.sleep(0.2)  # for the gate to pass the headers
        session.revoke_token(grant.id)
        yield b'"d": [1]}'

    url = f"{guarded.url}/v1/sessions/{session.id}/blocks"
    assert httpx.post(url, content=body(), headers=bearer(grant.token)).status_code == 401
    assert session.refresh()["position"] == 0


@pytest.mark.parametrize("route", ["history?since=0", "events"])
def test_a_token_that_is_revoked_while_the_store_is_read_gets_no_answer(route, monkeypatch):
    with serve_in_background() as url, Client(url) as owner:
        session = owner.create_session()
        grant = session.issue_token("watch")
        path, read = f"{url}/v1/sessions/{session.id}/{route}", SqliteStore.notes
        assert httpx.get(path, headers=bearer(grant.token)).status_code == 200

        def revoke_and_read(store, session_id, prefix):
            if prefix in ("stats/", "event/"):
                session.revoke_token(grant.id)
            return read(store, session_id, prefix)

        monkeypatch.setattr(SqliteStore, "notes", revoke_and_read)
        assert httpx.get(path, headers=bearer(grant.token)).status_code == 401


def test_the_metrics_token_opens_the_metrics_alone(guarded, owner):
    session = owner.create_session()
    with httpx.Client(base_url=guarded.url, headers=bearer("scraper")) as http:
        opened = {
            path
            for method, path in every_route(guarded.url, session.id)
            if http.request(method, path).is_success
        }
    assert opened == {"/healthz", "/readyz", "/metrics"}
    assert refusal_of(guarded.url, session.id, "watch", additional_headers=bearer("scraper")).code == 4401


def test_the_owner_evicts_a_stuck_producer_for_good(guarded, owner):
    session = owner.create_session()
    with RawStream(guarded.url, session.id, additional_headers=bearer(TOKEN)) as stuck:
        stuck.block(*signals(100), 0)
        session.evict_producer()
        closed = closing_of(stuck.socket)
    assert (closed.code, "evicted" in closed.reason) == (4410, True)
    back = f"?resume=100&producer={stuck.producer}"
    assert refusal_of(guarded.url, session.id, "stream", back, additional_headers=bearer(TOKEN)).code == 4410
    with session.stream() as stream:
        assert stream.position == 100
