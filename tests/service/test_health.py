"""Health, baselines and events, through a real server and both stores."""

import re
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import httpx
import numpy as np
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from rig.changes import RATE, changing, resonance
from rig.servers import Server
from rig.signals import signals
from tapwise import Model
from tapwise_client import Client, RefusedError
from tests.needs import ROOT

X, D = changing(resonance(60), resonance(58.2), 8000, 16_000, np.random.default_rng(1))


def kinds(session):
    return [event["kind"] for event in session.events()]


def send(session, x, d, **options):
    with session.stream(**options) as stream:
        stream.process(x, d)


def hertz(document):
    return round(Model.from_json(document).modes[0].frequency)


@pytest.mark.parametrize("kind", ["sqlite", "redis"])
def test_a_change_across_a_crash_is_one_event_and_the_past_is_kept_until_the_delete(kind, tmp_path, request):
    redis = request.getfixturevalue("redis") if kind == "redis" else None
    with Server("--store", redis.url if redis else tmp_path / "s.db") as server, Client(server.url) as client:
        session, began = client.create_session(taps=128, sample_rate=RATE), time.time()
        assert (session.info["health"], session.info["last_sample_at"]) == ("learning", None)
        send(session, X[:7000], D[:7000])
        assert (session.refresh()["health"], kinds(session)) == ("ok", ["baseline"])
        earlier = time.time()
        with session.stream() as stream:
            stream.process(X[7000:9000], D[7000:9000])
            stream.flush()
            server.kill()
            server.start()
            stream.process(X[9000:], D[9000:])
        baseline, change = session.events()
        assert change["kind"] == "changed"
        assert 8000 < change["position"] <= 11_000
        assert re.match(r"resonance (59|60)\.\d → 58\.\d Hz", change["detail"])
        assert began < baseline["time"] < earlier < change["time"] < time.time()
        assert server.stop() == 0
        server.start()

        assert [each.info["health"] for each in client.sessions()] == ["changed"]
        assert session.events(after=baseline["id"]) == [change]
        assert [
            hertz(each) for each in (session.baseline(), session.model(earlier), session.model(time.time()))
        ] == [60, 60, 58]
        assert session.history(since=began)[-1]["position"] == 16_000
        assert session.history(until=began) == session.history() == []
        with pytest.raises(RefusedError, match="no model"):
            session.model(began)
        assert hertz(session.take_baseline()) == hertz(session.baseline()) == 58
        assert (session.refresh()["health"], kinds(session)) == ("ok", ["baseline", "changed", "baseline"])
        session.delete()
        assert "Traceback" not in server.log
    if redis:
        assert redis.run("KEYS", "*") == []
    else:
        with closing(sqlite3.connect(tmp_path / "s.db")) as db:
            assert db.execute("SELECT count(*) FROM notes").fetchone() == (0,)


def test_a_return_clears_a_change_and_a_dropped_baseline_is_taken_again(client):
    session = client.create_session(taps=128)
    send(session, np.r_[X, X[:8000]], np.r_[D, D[:8000]], block_size=200_000)
    assert (kinds(session), session.refresh()["health"]) == (
        ["baseline", "changed", "changed", "cleared"],
        "ok",
    )
    session.drop_baseline()
    with pytest.raises(RefusedError, match="no baseline"):
        session.baseline()
    assert session.refresh()["health"] == "learning"
    send(session, X[8000:], D[8000:])
    assert (kinds(session)[4:], session.refresh()["health"]) == (["baseline"], "ok")


def test_a_dead_sensor_and_a_stalled_producer_are_noticed_with_nobody_looking(client):
    session, (x, d) = client.create_session(), signals(20_000)
    with session.stream() as stream:
        for part in np.split(np.arange(8000), 10):
            stream.process(x[part], d[part] * (part < 6000))
            time.sleep(0.15)
        stalled = time.time()
        time.sleep(5)
        looked = time.time()
        assert session.refresh()["health"] == "no_data"
        stream.process(x, d)
        events = session.events()
    assert [(event["kind"], event["code"]) for event in events[:3]] == [
        ("baseline", None),
        ("warning", "silent_output"),
        ("no_data", "no_data"),
    ]
    assert stalled < events[2]["time"] < looked
    assert events[1]["time"] < looked
    assert {(event["kind"], event["code"]) for event in events[3:]} == {
        ("cleared", "no_data"),
        ("cleared", "silent_output"),
    }
    assert session.refresh()["health"] == "ok"


def test_a_slow_instrument_is_warned_though_its_session_restarts_between_samples(tmp_path):
    x, d = signals(90)
    with Server("--store", tmp_path / "s.db") as server, Client(server.url) as client:
        session = client.create_session(taps=8, sample_rate=0.01)
        send(session, x[:80], d[:80] * (np.arange(80) < 60))
        assert (session.refresh()["warnings"], server.stop()) == ([], 0)
        server.start()
        httpx.post(
            f"{server.url}/v1/sessions/{session.id}/blocks", json={"x": x[80:].tolist(), "d": [0] * 10}
        )
        (warning,) = session.refresh()["warnings"]
        assert (session.info["health"], warning["code"], "50 min" in warning["detail"]) == (
            "fault",
            "silent_output",
            True,
        )


def test_the_echo_canceller_has_the_signal_checks_alone(client):
    session = client.create_session("echo-canceller", sample_rate=8000)
    send(session, X, D * np.where(np.arange(len(D)) < 8000, 1, -1))
    assert ("changed" in kinds(session), session.refresh()["health"]) == (False, "ok")
    with pytest.raises(RefusedError, match="expected to move"):
        session.take_baseline()


@pytest.mark.parametrize(
    "query", ["model?at=noon", "history?since=nan", "history?until=1e999", "events?after=-1"]
)
def test_a_bad_time_is_refused(client, http, query):
    assert http.get(f"/v1/sessions/{client.create_session().id}/{query}").json()["code"] == "bad_parameter"


def test_gauges_are_capped_put_trouble_first_and_serve_the_example_rules():
    name = 'a "rig"\n\\'
    with Server("--session-metrics", 2) as server, Client(server.url) as client:
        dead, *others = (client.create_session(name=name) for _ in range(4))
        send(dead, X[:1000], np.zeros(1000))
        for session in others:
            send(session, X[:1000], D[:1000])
        text = httpx.get(f"{server.url}/metrics").text
    families = {family.name: family.samples for family in text_string_to_metric_families(text)}
    on = [sample.labels for sample in families["tapwise_session_health"] if sample.value]
    assert on == [
        {"session": dead.id, "name": name, "health": "fault"},
        {"session": others[-1].id, "name": name, "health": "learning"},
    ]
    assert families["tapwise_session_metrics_omitted"][0].value == 2
    rules = yaml.safe_load((ROOT / "deploy/prometheus-rules.yml").read_text())["groups"][0]["rules"]
    assert {re.search(r"tapwise_\w+", rule["expr"])[0] for rule in rules} <= families.keys()


@pytest.mark.parametrize("format", [1, 2])
def test_an_older_store_gains_a_past(tmp_path, format):
    path = shutil.copy(Path(__file__).parent / f"format{format}/store.db", tmp_path)
    with Server("--store", path) as server, Client(server.url) as client:
        plain = {"inputs": 1, "complex": False, "sample_rate": None, "delay": 0}
        found = client.sessions()
        session = min(found, key=lambda each: sum(each.info[name] != value for name, value in plain.items()))
        assert ({each.info["last_sample_at"] for each in found}, "baseline" in kinds(session)) == (
            {None},
            False,
        )
        session.evict_producer()
        send(session, *signals(8000))
        assert "baseline" in kinds(session)


def test_a_store_of_format_3_opens_whole_and_goes_on_watching(tmp_path):
    """`format3/store.db` holds a session that had all of X and D. Never rewrite it."""
    path = shutil.copy(Path(__file__).parent / "format3/store.db", tmp_path)
    with Server("--store", path) as server, Client(server.url) as client:
        (session,) = client.sessions()
        baseline, change = session.events()
        assert (session.info["health"], "→ 58." in change["detail"]) == ("changed", True)
        assert (
            hertz(session.baseline()),
            hertz(session.model(baseline["time"])),
            hertz(session.model()),
        ) == (60, 60, 58)
        assert session.history(since=0)[-1]["position"] == 16_000
        send(session, X[:8000], D[:8000])
        assert (kinds(session)[2:], session.refresh()["health"]) == (["changed", "cleared"], "ok")
