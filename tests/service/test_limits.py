import socket
import time
from contextlib import ExitStack, suppress
from itertools import pairwise

import httpx
import numpy as np
import psutil
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from rig.servers import Server, wait_for
from rig.signals import signals
from tapwise import create_filter
from tapwise.api import memory
from tapwise_client import Client, RefusedError, wire
from tests.raw import RawStream, closing_of, open_socket, refusal_of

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
    [
        {"taps": 65_536, "complex": True},
        {"algorithm": "rls", "taps": 1400},
        {"algorithm": "echo-canceller", "sample_rate": 48_000, "inputs": 5},
    ],
    ids=["longest", "largest rls", "five loudspeakers"],
)
def test_the_largest_filters_export_a_state_that_imports(client, settings):
    session = client.create_session(**settings)
    with session.stream() as stream:
        stream.process(np.ones((settings.get("inputs", 1), 64)), np.ones(64))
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
        assert httpx.get(f"{strict.url}/healthz").json() == {"status": "alive"}
        assert httpx.get(f"{strict.url}/v1/sessions").status_code == 503
        assert silent.pop().recv(100).startswith(b"HTTP/1.1 503")
        with suppress(ConnectionResetError):
            assert silent[0].recv(100) == b""
    wait_for(lambda: httpx.get(f"{strict.url}/readyz").is_success)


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


def test_refused_sockets_are_few_and_what_they_send_is_not_kept():
    with Server("--max-connections", 4, env={"TAPWISE_TOKEN": "t"}) as server, ExitStack() as stack:
        process = psutil.Process(server.process.pid)
        before, files = process.memory_info().rss, process.num_fds()
        for _ in range(12):
            refused = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 10))
            refused.sendall(HANDSHAKE.format("0").encode())
            assert refused.recv(4096).startswith(b"HTTP/1.1 101")
            refused.sendall(b"\x82\xff" + (16 << 20).to_bytes(8) + bytes(15 << 20))
        assert process.memory_info().rss - before < 15e6
        assert process.num_fds() - files < 12


def test_frames_are_answered_in_order_however_they_are_cut(server, client):
    x, d = signals(6000)
    edges = [0, 1, 3, 200, 201, 4400, 5000, 6000]
    blocks = [wire.encode_block(wire.Block(x[a:b], d[a:b], a)) for a, b in pairwise(edges)]
    frames = [Frame(Opcode.BINARY, block) for block in blocks]
    ping = Frame(Opcode.PING, b"")
    frames[2:3] = [Frame(Opcode.BINARY, blocks[2][:9], fin=False), ping, Frame(Opcode.CONT, blocks[2][9:])]
    data = b"".join(frame.serialize(mask=True) for frame in frames)
    expected = create_filter().process(x, d).error
    for cuts in ([], range(1, 140), np.random.default_rng(0).choice(len(data), 60, replace=False)):
        with RawStream(server.url, client.create_session().id) as stream:
            for a, b in pairwise([0, *sorted(cuts), len(data)]):
                stream.socket.socket.sendall(data[a:b])
                time.sleep(0.001)
            errors = [wire.decode_result(stream.socket.recv(10)).error for _ in blocks]
        np.testing.assert_array_equal(np.concatenate(errors), expected)


def test_the_memory_limit_stays_within_the_process_own():
    limited = ["sh", "-c", 'ulimit -v 2000000; exec "$@"', "sh"]
    with Server(prefix=limited) as server, Client(server.url) as client:

        def fill():
            for _ in range(200):
                client.create_session("echo-canceller", sample_rate=192_000)

        with client.create_session().stream() as stream:
            with pytest.raises(RefusedError, match="are in use") as refused:
                fill()
            assert (refused.value.status, len(stream.process(*signals(100)).error)) == (429, 100)
        assert "Traceback" not in server.log


def test_an_unloaded_session_gives_its_memory_back(tmp_path):
    flags = "--store", tmp_path / "s.db", "--max-memory-bytes", 50_000_000
    with Server(*flags) as server, Client(server.url) as client:
        sizes = []
        for _ in range(24):
            client.create_session("echo-canceller", sample_rate=192_000)
            sizes.append(psutil.Process(server.process.pid).memory_info().rss)
    assert sizes[-1] - sizes[7] < 200e6  # each holds over 20 MB


@pytest.mark.parametrize(
    ("line", "file"), [("0::/pod/box", "pod/memory.max"), ("4:memory:/pod", "memory/memory.limit_in_bytes")]
)
def test_a_containers_limit_is_found(tmp_path, line, file):
    (tmp_path / "pod/box").mkdir(parents=True)
    (tmp_path / "memory").mkdir()
    (tmp_path / "pod/box/memory.max").write_text("max\n")
    (tmp_path / file).write_text(f"{64 << 30}\n")
    (tmp_path / "cgroup").write_text(f"7:cpu:/other\n{line}\n")
    (room,) = memory.under_cgroups(tmp_path / "cgroup", tmp_path)
    assert 56 << 30 < room < 64 << 30
