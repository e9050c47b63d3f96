import socket
import time
from contextlib import ExitStack, suppress

import httpx
import numpy as np
import psutil
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from tapwise_client import Client, RefusedError, wire
from tests.raw import RawStream, closing_of, open_socket, refusal_of, signals
from tests.servers import Server, wait_for

LIMITS = {
    "max_taps": 8192,
    "max_block_samples": 1000,
    "max_json_samples": 100,
    "max_block_work": 2_000_000,
    "max_frame_bytes": 100_000,
    "max_json_depth": 6,
    "max_json_values": 5000,
    "max_sessions": 4,
    "max_memory_bytes": 3_000_000,
    "max_sockets": 4,
    "max_watchers": 2,
    "max_connections": 8,
    "max_tokens": 1,
    "stall_timeout": 2,
}
HANDSHAKE = (
    "GET /v1/sessions/{}/stream HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


@pytest.fixture(scope="module")
def strict():
    with Server(env={f"TAPWISE_{name.upper()}": str(value) for name, value in LIMITS.items()}) as running:
        yield running
        assert "Traceback" not in running.log


@pytest.fixture
def tight(strict):
    with Client(strict.url) as client:
        yield client
        for session in client.sessions():
            session.delete()
        wait_for(lambda: "\ntapwise_sockets 0.0" in httpx.get(f"{strict.url}/metrics").text)


def refusal(call):
    with pytest.raises(RefusedError) as refused:
        call()
    return refused.value.status, refused.value.code


def test_the_default_limits_on_taps(client):
    for settings in ({"taps": 65_537}, {"taps": 40_000, "inputs": 2}, {"algorithm": "rls", "taps": 8192}):
        assert refusal(lambda settings=settings: client.create_session(**settings)) == (422, "too_many_taps")


@pytest.mark.parametrize(
    "settings",
    [{"taps": 65_536, "complex": True}, {"algorithm": "rls", "taps": 1024}],
    ids=["longest", "largest rls"],
)
def test_the_largest_filters_export_a_state_that_imports(client, settings):
    session = client.create_session(**settings)
    with session.stream() as stream:
        stream.process(*signals(64))
    copy = client.import_session(session.export_state())
    np.testing.assert_array_equal(copy.weights().weights, session.weights().weights)
    copy.delete()
    session.delete()


def test_blocks_over_a_limit_are_refused_and_the_client_stays_under_it(strict, tight):
    x, d = signals(1001)
    with RawStream(strict.url, tight.create_session(taps=8).id) as stream:
        assert "limit of 1000" in stream.block(x, d, 0)["detail"]
        for count in (101, 1000):
            assert stream.ask({"x": [0] * count, "d": [0] * count})["code"] == "too_large"
        assert len(stream.block(x[:1000], d[:1000], 0).error) == 1000
        with suppress(ConnectionClosed):
            for _ in range(200):  # some are still queued when the frame behind them is refused
                stream.socket.send(wire.encode_block(wire.Block(x[:0], d[:0], 1000)))
            stream.socket.send(bytes(100_008))
        assert closing_of(stream.socket).code == 1009
    costly = tight.create_session("nlms", taps=4096)
    with RawStream(strict.url, costly.id) as stream:
        assert "work" in stream.block(x[:1000], d[:1000], 0)["detail"]
    with costly.stream() as stream:
        assert len(stream.process(x, d).error) == 1001


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b" " * 100_001, "too_large"),
        (iter([b" " * 60_000] * 2), "too_large"),
        (b'{"initial_weights": [' + b"0," * 6000 + b"0]}", "too_large"),
        (b'{"name": "\\"]]]]]]", "params": [[[[[[]]]]]]}', "too_deep"),
    ],
    ids=["declared", "chunked", "values", "depth"],
)
def test_requests_over_a_limit(strict, body, code):
    assert httpx.post(f"{strict.url}/v1/sessions", content=body).json()["code"] == code


def test_brackets_in_a_name_are_not_nesting(tight):
    assert tight.create_session(name='"[{' * 20).info["name"] == '"[{' * 20


def test_sessions_memory_and_tokens_are_bounded_and_given_back(tight):
    assert refusal(lambda: tight.create_session(taps=8, delay=1_000_000)) == (429, "over_limit")
    sessions = [tight.create_session() for _ in range(4)]
    assert refusal(tight.create_session) == (429, "over_limit")
    sessions.pop().delete()
    session = tight.create_session()
    session.issue_token("watch")
    assert refusal(lambda: session.issue_token("watch")) == (429, "over_limit")


def test_sockets_and_watchers_are_bounded(strict, tight):
    first, second = tight.create_session(), tight.create_session()
    with ExitStack() as sockets:
        for session, reason in ((first, "2 watchers"), (second, "4 open sockets")):
            for _ in range(2):
                sockets.enter_context(open_socket(strict.url, session.id, "watch")).recv(10)
            refused = refusal_of(strict.url, session.id, "watch")
            assert (refused.code, reason in refused.reason) == (4429, True)


def test_connections_that_never_send_are_bounded_and_cut(strict):
    with ExitStack() as stack:
        silent = [
            stack.enter_context(socket.create_connection(("127.0.0.1", strict.port), 10)) for _ in range(9)
        ]
        assert silent.pop().recv(100).startswith(b"HTTP/1.1 503")
        with suppress(ConnectionResetError):
            assert silent[0].recv(100) == b""
    wait_for(lambda: httpx.get(f"{strict.url}/healthz").is_success)


@pytest.mark.parametrize("flood", ["blocks", "pings"])
def test_a_client_that_never_reads_is_held_back_then_cut(strict, tight, flood):
    flooded, other = tight.create_session(taps=2048), tight.create_session()
    if flood == "pings":
        frame = Frame(Opcode.PING, bytes(125))
    else:
        frame = Frame(
            Opcode.BINARY, wire.encode_block(wire.Block(np.zeros(0), np.zeros(0), 0, 0, weights=True))
        )
    process, data = psutil.Process(strict.process.pid), frame.serialize(mask=True) * 1000
    before = process.memory_info().rss
    with socket.create_connection(("127.0.0.1", strict.port), 0.5) as deaf:
        deaf.sendall(HANDSHAKE.format(flooded.id).encode())
        wait_for(lambda: flooded.refresh()["state"] == "streaming")

        def send_for_long():
            for _ in range(2000):
                deaf.sendall(data)

        with pytest.raises((TimeoutError, ConnectionError)):
            send_for_long()
        with other.stream() as stream:
            assert len(stream.process(*signals(500)).error) == 500
        assert process.memory_info().rss - before < 30e6
        wait_for(lambda: flooded.refresh()["state"] == "idle")


def test_a_producer_that_is_only_quiet_is_kept(tight):
    with tight.create_session().stream() as stream:
        time.sleep(LIMITS["stall_timeout"] + 0.5)
        stream.process([1.0], [1.0])
        assert stream.reconnects == 0
