"""Filters' states of format 3 must open and continue in every later release. Never rewrite the fixture.

`format3/canceller.json.gz` holds a suppressing canceller that had converged, and its next errors, in which a
talker breaks in.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from tapwise import import_filter

ENTRY = json.loads(gzip.decompress((Path(__file__).parent / "format3/canceller.json.gz").read_bytes()))


def test_a_canceller_opens_whole_and_goes_on_suppressing(client):
    x, d, errors = (np.array(ENTRY[name]) for name in ("x", "d", "errors"))
    state = ENTRY["state"]
    canceller = import_filter(state)
    assert state["format"] == 3
    assert (canceller.settings.for_filter(), canceller.position) == (state["settings"], state["position"])
    assert (canceller.delay, canceller.readings) == (ENTRY["delay"], pytest.approx(ENTRY["readings"]))
    np.testing.assert_allclose(canceller.weights, ENTRY["weights"], atol=1e-12)
    error = canceller.process(x, d).error
    # The network rounds its inputs, so another processor's last bits can show.
    assert np.sum((error - errors) ** 2) < 1e-4 * np.sum(errors**2)
    with client.import_session(state).stream() as stream:
        assert np.array_equal(stream.process(x, d).error, error)
