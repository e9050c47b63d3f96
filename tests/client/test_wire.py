import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tapwise_client import RefusedError, wire

DTYPES = ["<f4", "<f8", "<i2", "<c8", "<c16"]


def test_a_block_is_laid_out_as_documented():
    block = wire.Block(
        np.array([1, 2, 3], "<i2"), np.array([4, 5, -32768], "<i2"), 7, 5, weights=True, adapt=False
    )
    header = struct.pack("<BBHIQQ", 1, 3, 5, 3, 7, 5)
    assert wire.encode_block(block) == header + struct.pack("<3h2x3h2x", 1, 2, 3, 4, 5, -32768)


def test_a_result_is_laid_out_as_documented():
    one = np.ones(1)
    result = wire.Result(
        7, 5, np.array([0.5], "<f4"), np.array([True]), 1, 0.25, 2.0, 3 * one, 4 * one, 5 * one
    )
    header = struct.pack("<BBHIQQddII", 2, 1, 3, 1, 7, 5, 0.25, 2.0, 1, 1)
    assert wire.encode_result(result) == header + struct.pack("<f4xB7xddd", 0.5, 1, 3, 4, 5)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(("inputs", "n"), [(1, 0), (1, 5), (3, 0), (3, 3)])
def test_blocks_come_back_from_their_frames(dtype, inputs, n):
    x, d = np.arange(inputs * n).astype(dtype).reshape(inputs, n), np.arange(n).astype(dtype)
    frame = wire.encode_block(wire.Block(x, d, 2**63, 9, trace=True))
    block = wire.decode_block(frame, inputs)
    assert len(frame) % 8 == 0
    assert (block.start, block.acked, block.weights, block.trace, block.adapt) == (
        2**63,
        9,
        False,
        True,
        True,
    )
    np.testing.assert_array_equal(block.x.reshape(inputs, n), x, strict=True)
    np.testing.assert_array_equal(block.d, d, strict=True)


@st.composite
def near_frames(draw):
    fields = (
        st.integers(0, 2),
        st.integers(0, 6),
        st.integers(0, 8),
        st.sampled_from([0, 1, 2, 3, 2**32 - 1]),
    )
    header = struct.pack("<BBHIQQ", *map(draw, fields), 0, 0)
    size = draw(st.sampled_from([0, 7, 16, 24, 32, 48, 64, 96]))
    return header + draw(st.binary(min_size=size, max_size=size))


@given(near_frames() | st.binary(max_size=80), st.integers(1, 3), st.sampled_from(["block", "result"]))
def test_any_bytes_decode_whole_or_are_refused(frame, inputs, kind):
    decode, encode = getattr(wire, f"decode_{kind}"), getattr(wire, f"encode_{kind}")
    try:
        outcome = len(encode(decode(frame, inputs)))
    except RefusedError as error:
        outcome = error.code
    assert outcome in (len(frame), "bad_frame")


@pytest.mark.parametrize(
    "value", [None, "1", [True], ["1"], [None], [[1], [1, 2]], [1, [2]], [[[1]]], [{"re": 1}], {"0": 1}]
)
def test_only_numbers_make_an_array(value):
    with pytest.raises(RefusedError, match="x must be an array of numbers"):
        wire.array_from_json(value, name="x")


def test_complex_numbers_are_pairs_in_json():
    array = np.array([[1 + 2j, 3 - 4j], [0, 1j]])
    assert wire.array_to_json(array) == [[[1, 2], [3, -4]], [[0, 0], [0, 1]]]
    np.testing.assert_array_equal(wire.array_from_json(wire.array_to_json(array), is_complex=True), array)
    with pytest.raises(RefusedError, match="pairs"):
        wire.array_from_json([1.0, 2.0], is_complex=True)
