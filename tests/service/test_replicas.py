"""Replicas that share nothing but Redis."""

import json

import httpx
import numpy as np
import pytest

from rig.cluster import MISHAPS, Cluster
from rig.servers import Redis, Server, wait_for
from rig.signals import signals
from tapwise import create_filter
from tapwise_client import Client, RefusedError, UnreachableError
from tests.raw import RawStream, closing_of, open_socket, refusal_of

X, D = signals(1000)
EXPECTED = create_filter(taps=8).process(X, D).error


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture(scope="module")
def pair(redis):
    with Server("--store", redis.url) as first, Server("--store", redis.url) as second:
        yield first, second
        assert "Traceback" not in first.log + second.log


@pytest.fixture
def views(pair):
    """One session, through each replica."""
    with Client(pair[0].url) as first, Client(pair[1].url) as second:
        session = first.create_session(taps=8)
        yield session, second.session(session.id)


def test_any_replica_reads_and_lists_and_displaces_nobody(pair, views):
    here, there = views
    with here.stream() as stream, open_socket(pair[1].url, here.id, "watch") as watcher:
        weights = stream.process(X, D, weights=True).weights
        stream.flush()
        np.testing.assert_array_equal(there.weights().weights, weights)
        listed = {session.id: session.info for session in Client(pair[1].url).sessions()}[here.id]
        assert (listed["position"], listed["state"]) == (1000, "streaming")
        wait_for(lambda: json.loads(watcher.recv(10))["position"] == 1000)
        assert refusal_of(pair[1].url, here.id).code == 4409
        stream.process(X, D)
    assert stream.reconnects == 0


def test_changes_and_deletions_on_one_replica_are_seen_at_once_on_the_other(views):
    here, there = views
    there.change(name="from there")
    assert here.change(gamma=0.5)["name"] == "from there"
    assert there.refresh()["params"]["gamma"] == 0.5
    there.delete()
    with pytest.raises(RefusedError, match="no such session"):
        here.refresh()


def test_after_a_takeover_changes_wait_for_the_producer(pair, views):
    here, there = views
    with RawStream(pair[0].url, here.id) as old:
        old.block(X[:600], D[:600], 0)
        with pytest.raises(RefusedError, match="resuming"):
            there.reset()
        assert closing_of(old.socket).code == 1012
    with RawStream(pair[1].url, here.id, resume=600, producer=old.producer) as new:
        start = new.hello["position"]
        np.testing.assert_array_equal(new.block(X[start:], D[start:], start, 600).error, EXPECTED[start:])
        assert there.reset()["position"] == 1000


def test_a_stalled_replica_that_wakes_neither_overwrites_nor_serves_stale_state(pair, views):
    here, there = views
    with RawStream(pair[0].url, here.id) as old, open_socket(pair[0].url, here.id, "watch") as watcher:
        old.block(X[:300], D[:300], 0)
        pair[0].pause()
        try:
            with RawStream(pair[1].url, here.id, resume=0, producer=old.producer) as new:
                last = new.block(X, D, 0, weights=True)
                wait_for(lambda: new.durable(1000, acked=1000) == 1000)
        finally:
            pair[0].wake()
        assert here.refresh()["position"] == 1000
        assert (closing_of(old.socket).code, closing_of(watcher).code) == (1012, 1012)
    np.testing.assert_array_equal(there.weights().weights, last.weights)


def test_while_redis_is_down_streams_go_on_as_far_as_their_buffers_allow(redis, pair, views):
    session, url = views[0], pair[0].url
    with session.stream(block_size=100, buffer_bytes=15_000, retry_for=0.5) as stream:
        redis.kill()
        try:
            with pytest.raises(UnreachableError, match="replay buffer") as full:
                stream.process(X, D)
            assert (stream.position, stream.durable) == (700, 0)
            with pytest.raises(UnreachableError, match=r"Redis.*unavailable"):
                session.reset()
            assert [httpx.get(f"{url}/{name}").status_code for name in ("healthz", "readyz")] == [200, 503]
        finally:
            redis.start()
        stream.flush()
        rest = stream.process(X[700:], D[700:])
    np.testing.assert_array_equal(np.r_[full.value.partial.error, rest.error], EXPECTED)
    assert stream.reconnects == 0


def test_twenty_streams_through_the_proxy_outlive_every_mishap(tmp_path):
    with Cluster(tmp_path, pause_s=0.2) as cluster:
        for mishap in MISHAPS:
            before = cluster.reconnects
            mishap(cluster)
            assert cluster.reconnects > before or mishap is Cluster.restart_redis, mishap.__name__
