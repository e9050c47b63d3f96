"""The rules of resuming, frame by frame."""

import numpy as np
import pytest

from rig.servers import Server, wait_for
from rig.signals import signals
from tapwise import create_filter
from tapwise_client import Client, RefusedError
from tests.raw import RawStream, closing_of, refusal_of

X, D = signals(1000)


def send(stream, start, end, acked):
    return stream.block(X[start:end], D[start:end], start, acked, weights=True)


def resume_refusal(url, session, acked, producer):
    return refusal_of(url, session.id, "stream", f"?resume={acked}&producer={producer}").code


def test_durable_follows_acked_and_never_passes_it(server, client):
    session = client.create_session(taps=8)
    with RawStream(server.url, session.id) as stream:
        send(stream, 0, 100, acked=0)
        wait_for(lambda: stream.durable(100, acked=100) == 100)
        send(stream, 100, 300, acked=100)
        session.change(name="forces a checkpoint at 300")
        assert stream.durable(300, acked=100) == 100
    wait_for(lambda: session.refresh()["state"] == "idle")
    assert (session.info["position"], session.info["durable"]) == (300, 100)


def test_a_resume_displaces_its_own_socket_and_replays_changes_at_their_positions(server, client):
    session = client.create_session(taps=8)
    with RawStream(server.url, session.id) as first:
        errors = [send(first, 0, 300, acked=0).error]
        assert session.change(gamma=0.5)["position"] == 300
        errors.append(send(first, 300, 600, acked=0).error)
        session.reset()
        last = send(first, 600, 1000, acked=0)
        with RawStream(server.url, session.id, resume=300, producer=first.producer) as second:
            assert closing_of(first.socket).code == 4409
            assert (second.hello["position"], second.producer) == (0, first.producer)
            early = send(second, 0, 250, acked=300)
            with pytest.raises(RefusedError, match="resuming") as refused:
                session.reset()
            assert (refused.value.status, refused.value.code) == (409, "replay_in_progress")
            late = send(second, 250, 1000, acked=300)  # cut differently: both changes fall inside it
            assert session.change(name="replayed")["params"]["gamma"] == 0.5
    np.testing.assert_array_equal(np.r_[early.error, late.error], np.concatenate([*errors, last.error]))
    np.testing.assert_array_equal(late.weights, last.weights)


def test_a_replay_that_is_given_up_loses_neither_samples_nor_changes(server, client):
    session = client.create_session(taps=8)
    with RawStream(server.url, session.id) as first:
        last = send(first, 0, 500, acked=0)
        session.change(gamma=0.5)
    with RawStream(server.url, session.id, resume=0, producer=first.producer) as second:
        send(second, 0, 100, acked=0)
    with RawStream(server.url, session.id) as fresh:
        assert (fresh.hello["position"], fresh.hello["durable"]) == (500, 500)
        assert fresh.hello["session"]["params"]["gamma"] == 0.5
    np.testing.assert_array_equal(session.weights().weights, last.weights)


def test_what_cannot_resume_is_told_so(server, client, http):
    session = client.create_session(taps=8)
    with RawStream(server.url, session.id) as first:
        send(first, 0, 100, acked=0)
        wait_for(lambda: first.durable(100, acked=100) == 100)
        assert resume_refusal(server.url, session, 99, first.producer) == 4410
        assert resume_refusal(server.url, session, 100, "stranger") == 4410
        assert resume_refusal(server.url, session, "-1", first.producer) == 4410
        assert send(first, 100, 200, acked=100).start == 100
    with RawStream(server.url, session.id) as second:
        assert resume_refusal(server.url, session, 200, first.producer) == 4410
    assert http.post(f"/v1/sessions/{session.id}/blocks", json={"x": [1], "d": [1]}).is_success
    assert resume_refusal(server.url, session, 201, second.producer) == 4410


def test_what_was_answered_survives_a_kill(tmp_path):
    with Server("--store", tmp_path / "store.db") as server, Client(server.url) as client:
        changed, deleted, untouched = (client.create_session(taps=8) for _ in range(3))
        token = untouched.issue_token("watch")
        deleted.delete()
        with RawStream(server.url, changed.id) as before:
            send(before, 0, 400, acked=0)
            changed.change(gamma=0.5, name="kept")
            send(before, 400, 700, acked=0)
            server.kill()
        server.start()
        assert [session.id for session in client.sessions()] == [changed.id, untouched.id]
        assert Client(server.url, token.token).session(untouched.id).info["position"] == 0
        info = changed.refresh()
        assert (info["name"], info["params"]["gamma"], info["state"]) == ("kept", 0.5, "resuming")
        with pytest.raises(RefusedError, match="resuming"):
            changed.reset()  # it would fall before results that the producer holds
        with RawStream(server.url, changed.id, resume=0, producer=before.producer) as after:
            result = send(after, 0, 1000, acked=0)
    expected = create_filter(taps=8)
    expected.process(X[:400], D[:400])
    expected.change({"gamma": 0.5})
    np.testing.assert_array_equal(result.error[400:], expected.process(X[400:], D[400:]).error)


def test_a_producer_that_stays_away_is_retired_by_a_change(tmp_path):
    with (
        Server("--store", tmp_path / "store.db", "--resume-timeout", 0.2) as server,
        Client(server.url) as client,
    ):
        session = client.create_session(taps=8)
        with RawStream(server.url, session.id) as stream:
            send(stream, 0, 400, acked=0)
            server.kill()
        server.start()
        wait_for(lambda: session.refresh()["state"] == "idle")
        session.reset()
        assert resume_refusal(server.url, session, 400, stream.producer) == 4410


def test_a_graceful_stop_says_1012_and_stores_even_what_was_not_acknowledged(tmp_path):
    with Server("--store", tmp_path / "store.db") as server, Client(server.url) as client:
        session = client.create_session(taps=8)
        with RawStream(server.url, session.id) as stream:
            last = send(stream, 0, 400, acked=0)
            assert server.stop() == 0
            assert closing_of(stream.socket).code == 1012
        server.start()
        assert session.weights().position == 400
        np.testing.assert_array_equal(session.weights().weights, last.weights)
        with RawStream(server.url, session.id, resume=400, producer=stream.producer) as resumed:
            assert resumed.hello["position"] == 400
