"""Filters' states of format 2 must open and continue in every later release. Never rewrite the fixture.

`format2/states.json.gz` holds states exported while they whitened, and their next errors.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from tapwise import import_filter

STATES = json.loads(gzip.decompress((Path(__file__).parent / "format2/states.json.gz").read_bytes()))


@pytest.mark.parametrize("entry", STATES, ids=lambda entry: entry["state"]["settings"]["algorithm"])
def test_a_state_opens_and_continues(client, entry):
    x, d = np.array(entry["x"]), np.array(entry["d"])
    assert entry["state"]["format"] == 2
    np.testing.assert_allclose(import_filter(entry["state"]).process(x, d).error, entry["errors"], atol=1e-7)
    with client.import_session(entry["state"]).stream() as stream:
        np.testing.assert_allclose(stream.process(x, d).error, entry["errors"], atol=1e-7)
