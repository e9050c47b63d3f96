import json
import struct

import numpy as np
import pytest

from rig.servers import wait_for
from rig.signals import PLANT, signals
from tapwise import create_filter
from tapwise_client import wire
from tests.raw import RawStream, closing_of, open_socket, refusal_of

ONES = np.ones(2)


def frame(x=ONES, d=ONES, start=100, acked=100):
    return wire.encode_block(wire.Block(np.array(x), np.array(d), start, acked))


def test_the_server_speaks_first(server, client):
    session = client.create_session(taps=5)
    with RawStream(server.url, session.id) as stream:
        assert (stream.hello["type"], stream.hello["position"], stream.hello["durable"]) == ("hello", 0, 0)
        assert (stream.hello["session"]["id"], stream.hello["session"]["state"]) == (session.id, "streaming")


def test_binary_and_json_blocks_mix_on_one_socket(server, client):
    x, d = signals(300)
    expected = create_filter(taps=8).process(x, d, trace=True)
    with RawStream(server.url, client.create_session(taps=8).id) as stream:
        binary = stream.block(x[:101], d[:101], 0, trace=True)
        text = stream.ask({"x": list(x[101:]), "d": list(d[101:]), "trace": True})
    assert (text["type"], text["start"], "weights" in text) == ("result", 101, False)
    for name in ("error", "updated", "alpha_trace", "gamma_trace"):
        np.testing.assert_array_equal(np.r_[getattr(binary, name), text[name]], getattr(expected, name))


@pytest.mark.parametrize(
    ("dtype", "is_complex", "error_dtype"),
    [("<f4", False, "<f4"), ("<i2", False, "<f4"), ("<c8", True, "<c8"), ("<f8", True, "<c16")],
)
def test_errors_come_in_the_blocks_own_width(server, client, dtype, is_complex, error_dtype):
    x, d = ((1000 * part).astype(dtype) for part in signals(51))
    with RawStream(server.url, client.create_session(taps=4, complex=is_complex).id) as stream:
        error = stream.block(x, d, 0).error
    expected = create_filter(taps=4, complex=is_complex).process(x, d).error.astype(error_dtype)
    np.testing.assert_array_equal(error, expected, strict=True)


@pytest.mark.parametrize(
    ("message", "code", "named"),
    [
        (frame()[:-8], "bad_frame", "length"),
        (frame() + bytes(8), "bad_frame", "length"),
        (b"", "bad_frame", "header"),
        (b"\x01\x09" + frame()[2:], "bad_frame", "dtype"),
        (b"\x02" + frame()[1:], "bad_frame", "kind"),
        (b"\x01\x02\x10" + frame()[3:], "bad_frame", "flags"),
        (struct.pack("<BBHIQQ", 1, 2, 0, 2**32 - 1, 100, 100), "bad_frame", "length"),
        (frame(x=[1j, 1], d=[1j, 1]), "bad_frame", "complex"),
        (frame(acked=101), "bad_frame", "acked"),
        (frame(x=[1, np.nan]), "non_finite", "x"),
        (frame(d=[np.inf, 1]), "non_finite", "d"),
        (frame(x=[1e300, 1e300]), "overflow", ""),
        (frame(start=101), "out_of_order", "gap"),
        (frame(start=98, acked=98), "out_of_order", "repeat"),
        ("{", "bad_json", "JSON"),
        ("[" * 5000, "too_deep", "nested"),
        ('{"x": [NaN], "d": [1]}', "non_finite", "x"),
        ('{"x": [1e999], "d": [1]}', "non_finite", "x"),
        ('{"x": [1, 2], "d": [1]}', "bad_frame", "length"),
        ('{"x": [1]}', "bad_frame", "d must"),
        ('{"x": [[1], [2]], "d": [1]}', "bad_frame", "x"),
        ('{"x": [1], "d": [1], "wieghts": true}', "bad_frame", "wieghts"),
        ('{"x": [1], "d": [1], "start": -1}', "bad_frame", "start"),
    ],
    ids=range(23),
)
def test_a_bad_block_is_named_and_leaves_filter_and_socket_as_they_were(server, client, message, code, named):
    x, d = signals(200)
    with RawStream(server.url, client.create_session(taps=8).id) as stream:
        stream.block(x[:100], d[:100], 0)
        refusal = stream.ask(message)
        after = stream.block(x[100:], d[100:], 100)
    assert (refusal["type"], refusal["code"], refusal["position"]) == ("error", code, 100)
    assert named in refusal["detail"]
    np.testing.assert_array_equal(after.error, create_filter(taps=8).process(x, d).error[100:])


def test_a_block_may_ask_not_to_adapt(server, client):
    with RawStream(server.url, client.create_session(taps=4).id) as stream:
        result = stream.block(*signals(100), 0, adapt=False, weights=True)
    assert (result.updates, result.weights.any()) == (0, False)


def test_a_costly_block_gives_the_same_off_the_event_loop(server, client):
    x, d = signals(60_000)
    with RawStream(server.url, client.create_session("nlms", taps=1024).id) as stream:
        error = stream.block(x, d, 0).error
    np.testing.assert_array_equal(error, create_filter("nlms", taps=1024).process(x, d).error)


def test_sockets_close_with_their_reason(server, client):
    session = client.create_session()
    assert refusal_of(server.url, "nobody").code == 4404
    assert refusal_of(server.url, "nobody", "watch").code == 4404
    assert "rate" in refusal_of(server.url, session.id, "watch", "?rate=nan").reason
    with RawStream(server.url, session.id) as stream, open_socket(server.url, session.id, "watch") as watcher:
        assert refusal_of(server.url, session.id).code == 4409
        session.delete()
        assert (closing_of(stream.socket).code, closing_of(watcher).code) == (4404, 4404)


def test_watchers_see_the_stream_and_its_history(server, client, http):
    session = client.create_session(taps=4)
    session.set_true_weights(PLANT)
    with open_socket(server.url, session.id, "watch", "?rate=50") as watcher, session.stream() as stream:
        assert json.loads(watcher.recv(10))["position"] == 0
        result = stream.process(*signals(3000), weights=True)
        snapshot = wait_for(lambda: (seen := json.loads(watcher.recv(10)))["position"] == 3000 and seen)
    assert (snapshot["weights"], snapshot["true_weights"]) == (list(result.weights), list(PLANT))
    assert snapshot["error_power"] == pytest.approx(np.mean(result.error[-1024:] ** 2))
    assert snapshot["update_rate"] == result.updated[-1024:].mean()
    assert (snapshot["alpha"], snapshot["gamma"], snapshot["delay"]) == (result.alpha, result.gamma, 0)
    points = wait_for(lambda: http.get(f"/v1/sessions/{session.id}/history").json()["points"])
    assert (points[-1]["position"], points[-1]["erle_db"]) == (3000, snapshot["erle_db"])


@pytest.mark.parametrize("samples", [1, 8, 9, 160, 1400, 8000])
def test_answers_to_blocks_sent_ahead_keep_their_order_at_any_size(server, client, samples):
    """Small ones share a write, and an error or a large one must not overtake them."""
    x, d = signals(40 * samples)
    session = client.create_session(taps=8)
    with RawStream(server.url, session.id, max_queue=None) as stream:
        for start in range(0, len(x), samples):
            stream.socket.send(frame(x[start:][:samples], d[start:][:samples], start, 0))
            if start % (7 * samples) == 0:
                stream.socket.send("{")
        answers = [stream.socket.recv(20) for _ in range(46)]
    assert [index for index, answer in enumerate(answers) if isinstance(answer, str)] == list(range(1, 46, 8))
    errors = [wire.decode_result(answer).error for answer in answers if isinstance(answer, bytes)]
    np.testing.assert_array_equal(np.concatenate(errors), create_filter(taps=8).process(x, d).error)
