"""The Python and JavaScript codecs against the same frames."""

import json

import numpy as np
import pytest

from tapwise_client import TapwiseError, wire
from tests.web.node_runner import HERE, run_suite

VECTORS = json.loads((HERE / "frames.json").read_text())


def each(kind):
    return pytest.mark.parametrize("vector", VECTORS[kind], ids=lambda vector: vector["name"])


def array(numbers, dtype, inputs=1):
    if numbers is None:
        return None
    values = np.array(numbers, np.zeros(0, dtype).real.dtype).ravel().view(dtype)
    return values.reshape(inputs, -1) if inputs > 1 else values


def assert_same(decoded, fields):
    for name, value in fields.items():
        np.testing.assert_array_equal(getattr(decoded, name), value, err_msg=name, strict=True)


@each("blocks")
def test_python_block(vector):
    inputs = len(vector["x"])
    fields = {name: vector[name] for name in ("start", "acked", "weights", "trace", "adapt")}
    fields |= {"x": array(vector["x"], vector["dtype"], inputs), "d": array(vector["d"], vector["dtype"])}
    frame = bytes.fromhex(vector["hex"])
    assert wire.encode_block(wire.Block(**fields)) == frame
    assert_same(wire.decode_block(frame, inputs), fields)


@each("results")
def test_python_result(vector):
    weight_type = "complex128" if "complex" in vector["dtype"] else "float64"
    fields = {name: vector[name] for name in ("start", "durable", "updates")}
    fields |= {name: float(vector[name]) for name in ("alpha", "gamma")}
    fields |= {name: array(vector[name], "float64") for name in ("alpha_trace", "gamma_trace")}
    fields |= {
        "error": array(vector["error"], vector["dtype"]),
        "updated": array(vector["updated"], "bool"),
        "weights": array(vector["weights"], weight_type, vector["inputs"]),
    }
    frame = bytes.fromhex(vector["hex"])
    assert wire.encode_result(wire.Result(**fields)) == frame
    assert_same(wire.decode_result(frame, vector["inputs"]), fields)


@each("bad_results")
def test_python_refuses(vector):
    with pytest.raises(TapwiseError, match="bad_frame"):
        wire.decode_result(bytes.fromhex(vector["hex"]))


def test_javascript_codec():
    run_suite("frames.test.js")
