import asyncio
import inspect

import numpy as np
import pytest

import tapwise_client
from rig.servers import Server, free_port
from rig.signals import PLANT, signals
from tapwise import create_filter
from tapwise_client import AsyncClient, Client, RefusedError, TapwiseError, UnreachableError


def test_a_long_array_gives_what_the_filter_gives_in_process(client):
    x, d = signals(50_001)
    local = create_filter(taps=16)
    expected = local.process(x, d, trace=True)
    with client.create_session(taps=16).stream(block_size=777) as stream:
        result = stream.process(x, d, weights=True, trace=True)
    for name in ("error", "updated", "updates", "alpha", "gamma", "alpha_trace", "gamma_trace"):
        np.testing.assert_array_equal(getattr(result, name), getattr(expected, name), strict=True)
    np.testing.assert_array_equal(result.weights, local.weights)
    assert stream.position == stream.durable == len(x)


def test_the_async_client_does_the_same(server):
    x, d = signals(9000)

    async def run():
        async with AsyncClient(server.url) as client:
            session = await client.create_session("sm-nlms", taps=8, gamma=0.03)
            async with session.stream(block_size=500) as stream:
                first = await stream.process(x[:4000], d[:4000])
                await session.change(gamma=0.05)
                second = await stream.process(x[4000:], d[4000:])
            async for snapshot in session.watch():
                assert snapshot["position"] == 9000
                break
            copy = await client.import_session(await session.export_state())
            await session.delete()
            assert session.id not in [listed.id for listed in await client.sessions()]
            return np.concatenate([first.error, second.error]), await copy.weights()

    error, weights = asyncio.run(run())
    local = create_filter("sm-nlms", taps=8, gamma=0.03)
    np.testing.assert_array_equal(error[:4000], local.process(x[:4000], d[:4000]).error)
    local.change({"gamma": 0.05})
    np.testing.assert_array_equal(error[4000:], local.process(x[4000:], d[4000:]).error)
    np.testing.assert_array_equal(weights.weights, local.weights)


@pytest.mark.parametrize("name", ["Client", "Session", "Stream"])
def test_the_twins_take_the_same_arguments(name):
    def surface(kind):
        methods = inspect.getmembers(kind, inspect.isfunction)
        return {key: list(inspect.signature(method).parameters) for key, method in methods if key[0] != "_"}

    assert surface(getattr(tapwise_client, name)) == surface(getattr(tapwise_client, f"Async{name}"))


def test_int16_means_a_fraction_even_beside_floats(client):
    x = np.array([-32768, 16384, 0, 100], np.int16)
    with client.create_session("nlms", taps=1, initial_weights=[1.0], adapt=False).stream() as stream:
        np.testing.assert_array_equal(stream.process(x, np.zeros(4)).error, x / -32768)
        assert stream.process(x, x).error.dtype == np.float32
        np.testing.assert_array_equal(stream.process([1, 2], [5, 5]).error, [4.0, 3.0])


def test_complex_and_several_inputs_travel_both_ways(client):
    random = np.random.default_rng(1)
    x = random.standard_normal((2, 3000)) + 1j * random.standard_normal((2, 3000))
    plant = np.array([[1, 0.5 + 0.3j], [-0.25j, 0]])
    d = sum(np.convolve(row, taps)[:3000] for row, taps in zip(x, plant, strict=True))
    session = client.create_session("nlms", taps=2, inputs=2, complex=True, initial_weights=np.ones((2, 2)))
    with session.stream() as stream:
        result = stream.process(x, d, weights=True)
    np.testing.assert_allclose(result.weights, plant, atol=1e-6)
    np.testing.assert_array_equal(session.weights().weights, result.weights)


def test_an_empty_call_fetches_the_weights(client):
    with client.create_session(taps=4, initial_weights=PLANT).stream() as stream:
        result = stream.process([], [], weights=True)
    assert (len(result.error), result.weights.tolist()) == (0, PLANT.tolist())


@pytest.mark.parametrize(
    ("x", "d", "message"),
    [
        (np.r_[np.ones(9000), np.nan], np.ones(9001), r"x\[9000\] is NaN"),
        (np.ones(3), np.ones(4), "equal length"),
        (np.ones((3, 2)), np.ones(3), "1 input"),
        (["a"], [1.0], "not numbers"),
    ],
)
def test_no_part_of_a_bad_array_is_sent(client, x, d, message):
    session = client.create_session()
    with session.stream() as stream, pytest.raises(RefusedError, match=message):
        stream.process(x, d)
    assert session.refresh()["position"] == 0


def test_a_refusal_midway_keeps_the_results_before_it_and_the_stream(client):
    x, d = signals(3000)
    spoiled = x.copy()
    spoiled[1234] = 1e300
    with client.create_session(taps=8).stream(block_size=100) as stream:
        with pytest.raises(RefusedError, match="stands at sample 1200") as refused:
            stream.process(spoiled, d)
        assert (refused.value.code, stream.position) == ("overflow", 1200)
        rest = stream.process(x[1200:], d[1200:])
    expected = create_filter(taps=8).process(x, d).error
    np.testing.assert_array_equal(np.r_[refused.value.partial.error, rest.error], expected)


def test_a_small_replay_buffer_is_enough(client):
    x, d = signals(20_000)
    with client.create_session(taps=8).stream(block_size=500, buffer_bytes=30_000) as stream:
        error = stream.process(x, d).error
        assert stream.durable >= len(x) - 30_000 // 16
    np.testing.assert_array_equal(error, create_filter(taps=8).process(x, d).error)


def test_a_proxy_in_the_environment_is_not_used_for_loopback(server, monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with Client(server.url) as client, client.create_session().stream() as stream:
        assert stream.process([1.0], [2.0]).error[0] == 2.0


def test_errors_say_what_to_do(client):
    with pytest.raises(RefusedError, match="no such parameter") as refused:
        client.create_session("nlms", gama=1)
    assert (refused.value.code, refused.value.status) == ("bad_parameter", 422)
    with pytest.raises(UnreachableError, match="tapwise serve"):
        Client(f"http://127.0.0.1:{free_port()}").algorithms()
    with pytest.raises(TapwiseError, match="http://"):
        Client("localhost:8000")
    session = client.create_session()
    with session.stream() as stream, pytest.raises(RefusedError, match="another producer"):
        session.stream()
    with pytest.raises(TapwiseError, match="closed"):
        stream.process([1.0], [1.0])


def test_it_gives_up_clearly_and_can_then_go_on(tmp_path):
    x, d = signals(2000)
    with Server("--store", tmp_path / "store.db") as server, Client(server.url) as client:
        stream = client.create_session(taps=8).stream(retry_for=0.3)
        first = stream.process(x[:1000], d[:1000])
        server.kill()
        with pytest.raises(UnreachableError, match=r"gave up reconnecting after 0\.3 s.*sample 1000"):
            stream.process(x[1000:], d[1000:])
        server.start()
        second = stream.process(x[stream.position :], d[stream.position :])
        stream.close()
    np.testing.assert_array_equal(np.r_[first.error, second.error], create_filter(taps=8).process(x, d).error)


def test_a_slow_watcher_gets_the_newest_snapshot_and_history_is_read(client, server):
    session = client.create_session()

    async def slowly():
        async with AsyncClient(server.url) as twin:
            snapshots = (await twin.session(session.id)).watch(50)
            await anext(snapshots)
            await asyncio.sleep(0.5)
            await asyncio.to_thread(stream.process, *signals(100))
            await asyncio.sleep(0.3)
            return (await anext(snapshots))["position"]

    with session.stream() as stream:
        snapshots = session.watch(50)
        next(snapshots)
        assert asyncio.run(slowly()) == next(snapshots)["position"] == 100
    assert session.history()[-1]["position"] == 100
    session.delete()
    with pytest.raises(RefusedError, match="no such session"):
        list(snapshots)
