"""A month of a session's past in bounded notes, and when a producer is overdue."""

import asyncio

import pytest

from tapwise.sessions.health.chronicle import Chronicle
from tapwise.sessions.health.pace import Pace
from tapwise.sessions.notes import Notes
from tapwise.store import open_store
from tapwise.store.gateway import Gateway

DAY, START = 86_400, 1.8e9


def test_forty_days_keep_the_last_month_thinned_and_bounded():
    notes = Notes("a", Gateway(open_store("memory")))
    chronicle, end = Chronicle(notes), START + 40 * DAY
    chronicle.tell("changed", START, 0, "gain +5%")
    for moment in [*range(int(START), int(end) - 3600, 300), *range(int(end) - 3600, int(end), 5)]:
        bad = moment == end - 20 * DAY
        chronicle.add_point(
            {"time": moment, "position": moment, "erle_db": 20.0, "health": "fault" if bad else "ok"}, True
        )
        chronicle.keep_model(moment, moment, b"{}")
        chronicle.tell("warning", moment, moment, "x" * 9000)
    points = asyncio.run(chronicle.points(0, end, []))
    times = [point["time"] for point in points]
    assert times == sorted(set(times))
    assert end - 33 * DAY < times[0] < end - 31 * DAY
    assert (times[1] - times[0], times[-500] - times[-501], times[-1] - times[-2]) == (3600, 300, 10)
    assert sum(point["health"] == "fault" for point in points) == 1
    assert (
        end - 31 * DAY <= chronicle.book["models"][chronicle.model_before(end - 30 * DAY)] <= end - 30 * DAY
    )
    assert asyncio.run(chronicle.events(0))[0]["kind"] == "changed"
    assert sum(map(len, notes.unsaved.values())) < 1e6


@pytest.mark.parametrize(
    ("gaps", "patience"),
    [
        ([0.2] * 20, 3),
        ([600] * 5, 2400),
        ([0.2] * 5 + [3600] + [0.2] * 5, 3),
        (([0.2] * 5 + [60]) * 3 + [0.2] * 5, 240),
        ([600], None),
    ],
    ids=["fast", "slow", "after an outage", "bursts", "unknown"],
)
def test_a_producer_is_overdue_by_its_own_pace(gaps, patience):
    pace, now = Pace(), START
    for gap in [0, *gaps]:
        pace.arrived(now := now + gap, attached=False, covers_s=None)
    assert (pace.due_at and round(pace.due_at - now)) == patience
