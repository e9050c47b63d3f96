"""Filters' states of format 3 must open and continue in every later release. Never rewrite the fixture.

`format3/canceller.json.gz` holds a suppressing canceller that had converged, and its next errors, in which a
talker breaks in.
"""

import numpy as np

from tests.service.stored import fixture, opened_whole

ENTRY = fixture("format3/canceller")


def test_a_canceller_opens_whole_and_goes_on_suppressing(client):
    x, d, errors = (np.array(ENTRY[name]) for name in ("x", "d", "errors"))
    canceller = opened_whole(ENTRY, 3)
    error = canceller.process(x, d).error
    # The network rounds its inputs, so another processor's last bits can show.
    assert np.sum((error - errors) ** 2) < 1e-4 * np.sum(errors**2)
    with client.import_session(ENTRY["state"]).stream() as stream:
        assert np.array_equal(stream.process(x, d).error, error)
