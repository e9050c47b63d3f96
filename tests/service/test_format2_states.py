"""Filters' states of format 2 must open and continue in every later release. Never rewrite the fixture.

`format2/states.json.gz` holds states exported while they whitened, and their next errors.
`format2/cancellers.json.gz` holds the same for echo cancellers that had converged.
"""

import numpy as np
import pytest

from tapwise import FilterError, import_filter
from tests.service.stored import fixture, opened_whole

STATES, CANCELLERS = fixture("format2/states"), fixture("format2/cancellers")


@pytest.mark.parametrize("entry", STATES, ids=lambda entry: entry["state"]["settings"]["algorithm"])
def test_a_state_opens_and_continues(client, entry):
    x, d = np.array(entry["x"]), np.array(entry["d"])
    assert entry["state"]["format"] == 2
    np.testing.assert_allclose(import_filter(entry["state"]).process(x, d).error, entry["errors"], atol=1e-7)
    with client.import_session(entry["state"]).stream() as stream:
        np.testing.assert_allclose(stream.process(x, d).error, entry["errors"], atol=1e-7)


@pytest.mark.parametrize("entry", CANCELLERS, ids=["suppressing", "linear"])
def test_a_canceller_opens_whole_and_only_its_suppressor_starts_afresh(client, entry):
    x, d, state = np.array(entry["x"]), np.array(entry["d"]), entry["state"]
    canceller = opened_whole(entry, 2)
    error = canceller.process(x, d).error
    # The rest of the frame was on its way out already.
    same = -state["position"] % (canceller.latency // 2) if canceller.latency else len(entry["errors"])
    np.testing.assert_allclose(error[:same], entry["errors"][:same], atol=1e-6)
    assert np.sum(error**2) < 1e-3 * np.sum(d**2)
    with client.import_session(state).stream() as stream:
        assert np.array_equal(stream.process(x, d).error, error)


def test_an_old_canceller_with_a_damaged_suppressor_is_refused():
    state = CANCELLERS[0]["state"]
    arrays = state["arrays"] | {"suppressor.signals": state["arrays"]["held"]}
    with pytest.raises(FilterError, match="suppressor"):
        import_filter(state | {"arrays": arrays})
