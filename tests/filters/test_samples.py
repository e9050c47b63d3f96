"""The forms in which samples may come."""

import numpy as np
import pytest

from tapwise import FilterError, create_filter
from tests.filters.cases import make, signals


def unaligned(values):
    return np.frombuffer(b"\0" + values.tobytes(), values.dtype, offset=1)


FORMS = {
    "list": np.ndarray.tolist,
    "read-only": lambda values: np.frombuffer(values.tobytes()),
    "unaligned": unaligned,
    "strided": lambda values: np.repeat(values, 2)[::2],
    "big-endian": lambda values: values.astype(">f8"),
    "float32": lambda values: values.astype(np.float32),
    "int32": lambda values: values.astype(np.int32),
    "big-endian int16": lambda values: values.astype(">i2"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("stages", [{}, {"remove_dc": True}, {"delay": 3}])
def test_every_form_gives_the_same_result(form, stages):
    x, d = (np.round(1000 * values) for values in signals(200)[:2])
    scale = 32768 if "int16" in form else 1
    expected = create_filter(**stages).process(x / scale, d / scale).error
    np.testing.assert_array_equal(
        create_filter(**stages).process(FORMS[form](x), FORMS[form](d)).error, expected
    )


def test_inputs_may_lie_in_either_order_in_memory():
    x, d, _ = signals(200, inputs=3)
    errors = [make("nlms", inputs=3).process(rows, d).error for rows in (x, np.asfortranarray(x))]
    np.testing.assert_array_equal(*errors)


@pytest.mark.parametrize(
    ("inputs", "x", "d", "words"),
    [
        (1, [1, 2], [1], "lengths must match"),
        (1, 1.0, 1.0, "one dimension"),
        (1, [[1], [2]], [1], r"shape \(1, n\)"),
        (2, [1, 2], [1, 2], r"shape \(2, n\)"),
        (2, [[1, 2], [3]], [1, 2], "rectangular"),
        (1, ["1"], [1], "x must hold numbers"),
        (1, [1], [None], "d must hold numbers"),
        (1, [1j], [1], "complex=true"),
    ],
)
def test_a_malformed_block_is_refused_with_its_cause(inputs, x, d, words):
    with pytest.raises(FilterError, match=words) as refusal:
        create_filter(inputs=inputs).process(x, d)
    assert refusal.value.code == "bad_block"


def test_an_error_too_large_for_float32_is_refused_to_a_float32_caller():
    f = create_filter(taps=1, initial_weights=[-1], adapt=False)
    block = np.full(4, 3e38, np.float32)
    with pytest.raises(FilterError) as refusal:
        f.process(block, block)
    assert (refusal.value.code, f.position) == ("overflow", 0)
    assert f.process(block, block.astype(float)).error == pytest.approx(6e38)
