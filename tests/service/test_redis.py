"""Redis when it is full, wrongly set up, or replaced by another."""

import asyncio
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress

import httpx
import pytest
from redis import RedisError

from rig.servers import Redis, Sentinel, Server, wait_for
from rig.signals import signals
from tapwise.store import Row, Version, open_store
from tapwise_client import Client
from tests.raw import refusal_of


@pytest.fixture
def pair(tmp_path):
    """A master and its replica."""
    with ExitStack() as stack:
        master = stack.enter_context(Redis(tmp_path / "a", "--repl-diskless-sync-delay", 0))
        replica = stack.enter_context(Redis(tmp_path / "b", "--replicaof", "127.0.0.1", master.port))
        wait_for(lambda: replica.info()["master_link_status"] == "up")
        yield master, replica


@contextmanager
def one_address(ports):
    """A port whose new connections go to `ports[0]`, as a name in DNS would lead them."""

    async def pump(reader, writer):
        with closing(writer), suppress(OSError):
            while data := await reader.read(1 << 16):
                writer.write(data)

    async def relay(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", ports[0])
        await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))

    with asyncio.Runner() as runner:
        loop, done = runner.get_loop(), threading.Event()
        listener = runner.run(asyncio.start_server(relay, "127.0.0.1"))
        thread = threading.Thread(target=lambda: loop.run_until_complete(asyncio.to_thread(done.wait)))
        thread.start()
        try:
            yield listener.sockets[0].getsockname()[1]
        finally:
            done.set()
            thread.join()
            listener.close()


def outlives(url, master, fail_over):
    with Server("--store", url) as server, Client(server.url) as client:
        with client.create_session().stream() as stream:
            stream.process(*signals(100))
            stream.flush()
            master.run("WAIT", 1, 1000)
            fail_over()
            stream.process(*signals(100))
        return stream.durable == 200


def test_a_failover_behind_one_address(pair):
    master, replica = pair
    ports = [master.port]

    def fail_over():
        replica.run("REPLICAOF", "NO", "ONE")
        master.run("REPLICAOF", "127.0.0.1", replica.port)
        ports[0] = replica.port

    with one_address(ports) as port:
        assert outlives(f"redis://127.0.0.1:{port}", master, fail_over)


def test_a_failover_by_sentinel(pair, tmp_path):
    master, replica = pair

    def started():
        with suppress(RedisError):  # until it has met the replica
            return sentinel.run("SENTINEL", "FAILOVER", "rig")

    def fail_over():
        wait_for(started)
        wait_for(lambda: b"%d" % replica.port in sentinel.run("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "rig"))
        master.kill()

    with Sentinel(tmp_path, master) as sentinel:
        assert outlives(f"redis+sentinel://127.0.0.1:1,127.0.0.1:{sentinel.port}/rig/2", master, fail_over)
    assert "db2" in replica.info()


def test_a_wrong_password_is_logged_and_told_to_the_owner_alone(tmp_path):
    made_up = {"Authorization": f"Bearer {'a' * 22}.{'b' * 43}"}
    with (
        Redis(tmp_path, "--requirepass", "right") as redis,
        Server("--store", redis.url.replace("//", "//:hunter2@"), "--token", "t") as server,
    ):
        wait_for(lambda: "invalid username-password" in server.log)
        told = httpx.get(f"{server.url}/v1/access", headers=made_up).text
        told += refusal_of(server.url, "a" * 22, additional_headers=made_up).reason
        assert told.count("the store is not working") == 2
        assert "Redis" not in told
        assert (
            "password" in httpx.post(f"{server.url}/v1/sessions", headers={"Authorization": "Bearer t"}).text
        )
        assert "hunter2" not in server.log


def test_settings_that_lose_sessions_are_warned_of(tmp_path, redis):
    with (
        Redis(tmp_path / "lax", "--appendonly", "no", "--maxmemory-policy", "allkeys-lru") as lax,
        Server("--store", lax.url) as server,
    ):
        wait_for(lambda: "evicts sessions" in server.log and "not persistent" in server.log)
    with closing(open_store(redis.url)) as store:
        assert store.risks() == []


def test_a_missing_row_does_not_end_the_list(redis):
    with closing(open_store(redis.url)) as store:
        store.write([(Row(name, Version(1, 1), None, b"", b""), 0) for name in "abcdef"])
        redis.run("DEL", "tapwise:session:b", "tapwise:session:c", "tapwise:session:d")
        assert [found[0] for found in store.summaries("", 2)] == ["a", "e"]


def test_while_redis_is_full_no_replica_is_ready_or_deletes_a_stream_and_a_stop_fails(redis):
    flags = ("--store", redis.url, "--resume-timeout", 0.5)
    with Server(*flags) as holder, Server(*flags) as other, Client(holder.url) as client:
        streamed, _unused = (client.create_session(lifetime_s=1) for _ in range(2))
        stream = streamed.stream()
        redis.run("CONFIG", "SET", "maxmemory", 1)
        time.sleep(4.5)
        assert [httpx.get(f"{each.url}/readyz").status_code for each in (holder, other)] == [503, 503]
        assert [session.id for session in client.sessions()] == [streamed.id]
        stream.process(*signals(100))
        assert holder.stop() == 1
        assert "The last checkpoint of 1 session(s) failed" in holder.log
        stream.close(0)
        redis.run("CONFIG", "SET", "maxmemory", 0)
        wait_for(lambda: httpx.get(f"{other.url}/v1/sessions").json()["sessions"] == [])


def test_a_suspended_server_does_not_delete_the_stream_that_it_wakes_to(redis):
    with Server("--store", redis.url, "--resume-timeout", 0.5) as server, Client(server.url) as client:
        with client.create_session(lifetime_s=1).stream() as stream:
            server.pause()
            time.sleep(2.5)
            server.wake()
            for _ in range(15):
                stream.process(*signals(10))
                time.sleep(0.1)
        assert stream.durable == 150
