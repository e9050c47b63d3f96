"""Nothing is learned across a gap in a stream."""

import numpy as np
import pytest

from rig.servers import Server
from tapwise import Model, identify
from tapwise.models.evidence import Evidence, Layout
from tapwise_client import Client, RefusedError
from tests.models.plants import binary, lag, noise, noisy

TAPS, DELAY = 12, 5
FROZEN = TAPS + DELAY + 8
PLANT = noise(TAPS, 3)


def cut_out(x, d, kept, lost):
    """Runs of `kept` samples, with `lost` between them."""
    return [(x[at : at + kept], d[at : at + kept]) for at in range(0, len(d), kept + lost)]


def tapped_runs():
    x = noise(2400, 1)
    return cut_out(x, np.convolve(x, np.r_[np.zeros(DELAY), PLANT])[: len(x)], 200, 40)


def send(session, runs, after_gap=True, **options):
    with session.stream(**options) as stream:
        return [stream.process(x, d, after_gap=after_gap) for x, d in runs]


@pytest.mark.parametrize(("after_gap", "exact"), [(True, True), (False, False)])
def test_the_weights_are_exact_only_if_the_gaps_are_marked(client, after_gap, exact):
    session = client.create_session("rls", taps=TAPS, delay=DELAY)
    send(session, tapped_runs(), after_gap)
    assert np.allclose(session.weights().weights, PLANT, atol=1e-3) == exact


def test_the_pause_in_learning_does_not_depend_on_the_blocks(client):
    settings = {"taps": TAPS, "delay": DELAY}
    whole, small = (
        send(client.create_session("nlms", **settings), tapped_runs()[:3], block_size=size)
        for size in (4096, 7)
    )
    for one, other in zip(whole, small, strict=True):
        np.testing.assert_array_equal(one.error, other.error)
    assert [int(result.updated.argmax()) for result in small] == [DELAY, FROZEN, FROZEN]


def test_a_refused_block_leaves_no_gap_behind(client):
    (x, d), _ = tapped_runs()[:2]
    with client.create_session("nlms", taps=TAPS).stream() as stream:
        stream.process(x[:100], d[:100])
        with pytest.raises(RefusedError, match="overflow"):
            stream.process(x[100:], np.r_[d[100:-1], 1e200], after_gap=True)
        result = stream.process(x[100:], d[100:])
    assert (result.start, result.updated.all()) == (100, True)


def test_gaps_outlive_a_crash_in_the_filter_and_the_model(tmp_path):
    x = binary(3000, 7)
    runs = cut_out(x, noisy(lag(x, 2, 30, 4), 0.01), 400, 130)
    with Server("--store", tmp_path / "s.db") as server, Client(server.url) as client:
        unbroken = send(client.create_session("nlms", taps=TAPS), runs)
        session = client.create_session("nlms", taps=TAPS)
        send(session, runs[:-1])
        with session.stream() as stream:
            stream.process(*(part[:3] for part in runs[-1]), after_gap=True)
            stream.flush()
            server.kill()
            server.start()
            rest = stream.process(*(part[3:] for part in runs[-1]))
        np.testing.assert_array_equal(rest.error, unbroken[-1].error[3:])
        model = Model.from_json(session.model())
    assert model.summary() == identify(*zip(*runs, strict=True)).summary()
    assert (model.gain, model.time_constants[0]) == pytest.approx((2, 30), rel=0.01)


def test_a_rest_block_may_follow_a_gap(client, http):
    session = client.create_session("nlms", taps=2)
    block = {"x": noise(20, 1).tolist(), "d": noise(20, 2).tolist()}
    answers = [
        http.post(f"/v1/sessions/{session.id}/blocks", json=block | {"after_gap": gap}).json()
        for gap in (False, True)
    ]
    assert [answer["updates"] for answer in answers] == [20, 10]


def test_a_new_run_at_another_level_of_x_is_no_change_of_the_system(client):
    x = binary(24_000, 3) + 5 * (np.arange(24_000) // 1500 % 2)
    session = client.create_session(taps=TAPS)
    send(session, cut_out(x, noisy(lag(x, 2, 3), 0.01), 1200, 300))
    assert [event["kind"] for event in session.events() if event["kind"] != "warning"] == ["baseline"]


def test_the_seams_are_bounded_and_spare_a_long_run():
    evidence, lengths = Evidence(Layout.for_record(1, False)), [20_000] + [50] * 300
    for number, length in enumerate(lengths):
        evidence.begin_run(evidence.end)
        evidence.add(evidence.end, np.full((1, length), number), np.zeros(length))
    _, stretches = next(evidence.levels())
    assert len(stretches) == 64
    assert all(rows.shape[1] == lengths[int(rows[0, 0])] and not np.ptp(rows[0]) for _, rows in stretches)
    assert (stretches[0][1][0, 0], stretches[-1][1][0, 0]) == (0, 300)
