"""`tapwise pipe --mqtt`, on a real Mosquitto."""

import subprocess
import sys
import threading
import time
import traceback
from contextlib import contextmanager
from datetime import UTC, datetime

import numpy as np
import pytest

from rig.servers import free_port
from tapwise.cli.live.sources import Choice, Mqtt
from tapwise.cli.output import CommandError
from tapwise.recordings import ReadOptions, RecordingError
from tapwise.recordings.sources import messages, topics
from tapwise.recordings.sources.address import Address
from tests.needs import program
from tests.recordings.instruments import PASSWORD, USER, Mosquitto, Pipe
from tests.recordings.samples import PLANT, signals

X, D = (values.tolist() for values in signals(1000))
EPOCH = 1_750_000_000


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as running:
        yield running


def source(url, x=(), d=None, topic=None, rate=None):
    return Mqtt(Choice(x, d, False, rate, None, ReadOptions()), url, topic)


@contextmanager
def listening(url, **choice):
    opened = source(url, **choice)
    with opened.opened():
        yield opened


def first_rows(feed, count):
    rows = []
    while len(rows) < count:
        rows += next(feed.blocks).tolist()
    return np.array(rows[:count])


def test_one_topic_feeds_a_lasting_session_through_a_restart_of_the_broker(tmp_path, server, client):
    def send(start, stop):
        with broker.publisher() as publish:
            for k in range(start, stop):
                publish("rig/1", {"id": 7, "ts": 1000 * EPOCH + 20 * k, "pv": D[k], "cv": X[k]})

    flags = ["--x", "cv", "--d", "pv", "--url", server.url, "--algorithm", "nlms", "--taps", 3]
    with Mosquitto(tmp_path) as broker, Pipe("--mqtt", f"{broker.url}/rig/1", *flags) as pipe:
        pipe.wait_to_say("Listening")
        send(0, 400)
        pipe.wait_to_answer(400)
        broker.kill()
        pipe.wait_to_say("Reconnecting")
        broker.start()
        pipe.wait_to_say("Reconnected")
        send(430, 435)
        pipe.wait_to_answer(405)
        said = pipe.end()
    assert "Lost 30 samples in 1 gap (1 break of the link" in said
    name = f"mqtt://127.0.0.1:{broker.port}/rig/1: cv → pv"
    (session,) = (s for s in client.sessions() if s.info["name"] == name)
    assert (session.info["position"], session.info["sample_rate"], session.info["lifetime_s"]) == (
        405,
        50,
        None,
    )
    np.testing.assert_allclose(session.weights().weights, PLANT, atol=1e-9)
    assert not [word for word in (USER, "s3cr", "w@rd") if word in said + server.log]
    session.delete()


def test_two_topics_at_uneven_paces_give_the_plant(broker, server, client):
    """A heater is told only of changes, and a sensor reports when it likes. Gain 2, time constant 10 s."""
    random = np.random.default_rng(0)
    changes = np.cumsum(random.uniform(3, 40, 50))
    levels = random.uniform(20, 80, 50)
    steps = np.diff(levels, prepend=50)
    reports = np.cumsum(random.uniform(0.5, 1.5, 1150))
    heat = 100 + 2 * (steps * -np.expm1(-np.maximum(reports[:, None] - changes, 0) / 10)).sum(axis=1)
    readings = [(t, "lab/heater", v) for t, v in zip(changes, levels, strict=True)]
    readings += [(t, "lab/temp", v) for t, v in zip(reports, heat + random.normal(0, 0.1, 1150), strict=True)]
    flags = ["--x", "lab/heater", "--d", "lab/temp#c", "--name", "oven", "--url", server.url]
    with broker.publisher() as publish:
        publish("lab/heater", "50", retain=True)
    with Pipe("--mqtt", broker.url, *flags) as pipe:
        pipe.wait_to_say("Listening")
        with broker.publisher() as publish:
            for t, topic, value in sorted(readings):
                stamp = datetime.fromtimestamp(EPOCH + t, UTC).isoformat()
                publish(
                    topic, {"time": stamp} | ({"c": value, "rh": 40} if "temp" in topic else {"v": value})
                )
        pipe.wait_to_say("by their time stamps")
        (session,) = (s for s in client.sessions() if s.info["name"] == "oven")
        pipe.wait_to_answer((reports[-1] - reports[0]) * session.info["sample_rate"] - 1)
        assert "Lost 0 samples" in pipe.end()
    model = session.model()
    assert model["paths"][0]["gain"]["value"] == pytest.approx(2, rel=0.01)
    assert model["time_constants"][0]["value"] == pytest.approx(10, rel=0.03)
    session.delete()


@pytest.mark.parametrize("timed", [True, False])
def test_a_message_that_comes_twice_counts_once_if_it_has_a_time(broker, timed):
    sent = [k for k in range(200) for _ in range(1 + (k % 50 == 30))]
    with listening(f"{broker.url}/twice") as opened:
        with broker.publisher() as publish:
            for k in sent:
                publish("twice", {"x": X[k], "d": D[k]} | ({"ts": 1000 * EPOCH + 20 * k} if timed else {}))
        kept = range(200) if timed else sent
        assert first_rows(opened.feed(), len(kept))[:, 0].tolist() == [X[k] for k in kept]
        assert ("4 samples that came again" in str(opened.losses)) == timed


def test_bare_numbers_are_timed_by_their_arrival(broker):
    def send():
        with broker.publisher() as publish:
            publish("bare/x", "ON")
            for k in range(60):
                publish("bare/d", f"{k} °C")
                time.sleep(0.01)

    with listening(broker.url, x=["bare/x"], d="bare/d") as opened:
        sender = threading.Thread(target=send)
        sender.start()
        feed = opened.feed()
        x, d = first_rows(feed, 10).T
        sender.join()
    assert (feed.timed_by, x.tolist(), d[0]) == ("their arrival", [1] * 10, 0)
    assert (np.diff(d) > 0).all()


@pytest.mark.parametrize(
    ("payload", "choice", "rate"),
    [
        (lambda k: {"d": D[k], "x": X[k], "unit": "V"}, {}, None),
        (lambda k: {"seq": k, "a": {"value": X[k]}, "b": {"value": str(D[k])}}, {"x": ["a"], "d": "b"}, None),
        (lambda k: {"t_ms": 4 * k, "rig": {"u": X[k], "y": D[k]}}, {"x": ["u"], "d": "rig.y"}, 250),
        (lambda k: {"time": f"2025-03-04T10:00:{k:02}Z", "in": X[k], "out": D[k]}, {}, 1),
        (lambda k: {"ts": EPOCH + k, "x": X[2 * k : 2 * k + 2], "d": D[2 * k : 2 * k + 2]}, {}, None),
        (lambda k: [{"x": X[n], "d": D[n]} for n in (2 * k, 2 * k + 1)], {}, None),
        (lambda k: [X[k], D[k]], {}, None),
        (lambda k: f"{X[k]};{D[k]}\r\n", {}, None),
        (lambda k: f"out={D[k]} in={X[k]}", {}, None),
    ],
)
def test_the_shapes_of_a_message(broker, payload, choice, rate):
    with broker.publisher() as publish:
        publish("shapes", payload(40), retain=True)
    with listening(broker.url, topic="shapes", **choice) as opened:
        with broker.publisher() as publish:
            for k in range(20):
                publish("shapes", payload(k))
        feed = opened.feed()
        np.testing.assert_array_equal(first_rows(feed, 20).T, [X[:20], D[:20]])
    assert (feed.rate, opened.losses.gaps) == (rate, 0)


BAD = ['{"x": 1, "d": 0.', {"x": 1}, {"x": 1, "d": None}, {"x": 1, "d": -9999}, b"\xff\x00", "", "[" * 5000]
BAD += [{"x": 1, "d": 1, "quality": "Bad"}, '{"x": 1, "d": NaN}', '{"x": 1, "d": 1e999}', "7" * (2 << 20)]


def test_bad_messages_are_counted_and_leave_a_gap(broker):
    with listening(f"{broker.url}/bad") as opened:
        with broker.publisher() as publish:
            for k in range(20):
                publish("bad", {"x": X[k], "d": D[k]})
        feed = opened.feed()
        first_rows(feed, 20)
        with broker.publisher() as publish:
            for payload in [*BAD, {"x": 5, "d": 6}]:
                publish("bad", payload)
        assert [next(feed.blocks).tolist() for _ in range(2)] == [[], [[5, 6]]]
    assert (opened.losses.samples, opened.losses.unusable, opened.losses.gaps) == (len(BAD), len(BAD), 1)


@pytest.mark.parametrize(
    ("x", "d", "words"),
    [
        ({"v": 1, "ts": EPOCH - 3600}, lambda k: {"v": k, "ts": EPOCH + k}, "clocks that are"),
        ({"v": 1, "ts": EPOCH}, lambda k: {"v": k, "ts": EPOCH + k // 10}, "too coarse"),
        ({"v": 1, "t": 20.5}, lambda k: {"v": k, "t": k / 10}, "clocks that are"),
        ({"v": 1, "t": 0}, lambda k: {"v": k, "t": 10 * k}, "no known unit"),
        (1, lambda k: {"v": k, "ts": EPOCH + k}, "not on every message"),
    ],
)
def test_stamps_that_cannot_be_trusted_are_set_aside(broker, capsys, x, d, words):
    with listening(broker.url, x=["s/x"], d="s/d") as opened:
        with broker.publisher() as publish:
            publish("s/x", x)
            for k in range(topics._HEAD):
                publish("s/d", d(k))
        assert opened.feed().timed_by == "their arrival"
    assert words in capsys.readouterr().err


def test_a_field_that_is_absent_or_in_doubt_is_named(broker):
    for choice, words in (
        ({"topic": "f", "x": ["u"], "d": "y"}, "no column of numbers is 'u'"),
        ({"x": ["f"], "d": "f#b"}, "Name one, as in f#a"),
    ):
        with listening(broker.url, **choice) as opened:
            with broker.publisher() as publish:
                for k in range(messages._HEAD):
                    publish("f", {"a": X[k], "b": D[k]})
            with pytest.raises(RecordingError, match=words):
                opened.feed()


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mqtt://hidden:secret@127.0.0.1:{port}/a", "not authorized"),
        ("mqtt://hidden:secret@127.0.0.1:{closed}/a", "cannot reach"),
        ("mqtts://hidden:secret@127.0.0.1:{port}/a", "cannot reach"),
        ("mqtt://hidden:secret/more@127.0.0.1:{port}/a", "%2F"),
        ("mqtt://hidden:secret/a", "no proper host"),
        ("mqtt://hidden:secret@[::1/a", "no proper host"),
        ("mqtt://127.0.0.1:{port}/a?password=secret", "no query"),
        ("hidden:secret@://127.0.0.1/a", "begins with"),
        ("mqtt://hidden:secret@127.0.0.1:{port}/a/#", "wildcard"),
        ("mqtt://hidden:secret@127.0.0.1:{port}", "needs a topic"),
    ],
)
def test_a_refusal_gives_its_cause_and_never_the_credentials(broker, url, words):
    with (
        pytest.raises((RecordingError, CommandError), match=words) as caught,
        listening(url.format(port=broker.port, closed=free_port())),
    ):
        pass
    told = "".join(traceback.format_exception(caught.value))
    assert "hidden" not in told
    assert "secret" not in told


def test_credentials_may_be_encoded_or_in_the_environment(monkeypatch):
    address = Address.parse("mqtts://a%40b:p%2Fw@[::1]/x%20y")
    assert (address.user, address.password, address.topic) == ("a@b", "p/w", "x y")
    assert (str(address), "p/w" in repr(address)) == ("mqtts://[::1]:8883", False)
    monkeypatch.setenv("TAPWISE_MQTT_PASSWORD", PASSWORD)
    assert Address.parse("me@localhost").password == PASSWORD


def test_tls_is_verified_and_websockets_work(tmp_path, monkeypatch):
    key, certificate, ports = tmp_path / "key.pem", tmp_path / "cert.pem", (free_port(), free_port())
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=rig -addext"
    made = ["subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *made], check=True, capture_output=True)
    settings = [f"listener {ports[0]} 127.0.0.1", f"certfile {certificate}", f"keyfile {key}"]
    settings += [f"listener {ports[1]} 127.0.0.1", "protocol websockets", "socket_domain ipv4"]
    urls = [
        f"{scheme}://{USER}:{PASSWORD}@127.0.0.1:{port}"
        for scheme, port in zip(("mqtts", "ws"), ports, strict=True)
    ]
    with Mosquitto(tmp_path, *settings) as broker:
        with pytest.raises(RecordingError, match="certificate"), listening(urls[0], topic="a"):
            pass
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        for url in urls:
            with listening(url, topic="a") as opened:
                with broker.publisher() as publish:
                    for k in range(20):
                        publish("a", {"x": X[k], "d": D[k]})
                assert first_rows(opened.feed(), 20)[:, 1].tolist() == D[:20]


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    with pytest.raises(RecordingError, match=r"\(the extra `mqtt`\): pip install paho-mqtt$"):
        source("mqtt://127.0.0.1/a")
