"""Fixtures of filters' exported states."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from tapwise import import_filter


def fixture(name):
    return json.loads(gzip.decompress((Path(__file__).parent / f"{name}.json.gz").read_bytes()))


def opened_whole(entry, format):
    """The entry's canceller, which must have its settings, position, delay, readings and weights."""
    state = entry["state"]
    canceller = import_filter(state)
    assert state["format"] == format
    assert (canceller.settings.for_filter(), canceller.position) == (state["settings"], state["position"])
    assert (canceller.delay, canceller.readings) == (entry["delay"], pytest.approx(entry["readings"]))
    np.testing.assert_allclose(canceller.weights, entry["weights"], atol=1e-12)
    return canceller
