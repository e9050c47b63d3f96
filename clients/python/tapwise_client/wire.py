"""The wire format: blocks and results, as binary frames and as JSON. No I/O.

Decoders raise `RefusedError`, with the code that the server answers.
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._errors import RefusedError
from ._result import Array, Result

__all__ = [
    "Block",
    "Result",
    "array_from_json",
    "array_to_json",
    "block_from_json",
    "decode_block",
    "decode_result",
    "encode_block",
    "encode_result",
    "result_to_json",
]

_BLOCK, _RESULT = 1, 2
_BLOCK_HEADER = struct.Struct("<BBHIQQ")  # kind, dtype, flags, n, start, acked
_RESULT_HEADER = struct.Struct("<BBHIQQddII")  # kind, dtype, flags, n, start, durable, α, γ, updates, weights
_WEIGHTS, _TRACE, _FROZEN, _AFTER_GAP = 1, 2, 4, 8
_DTYPES = {code: np.dtype(name) for code, name in enumerate(["<f4", "<f8", "<i2", "<c8", "<c16"], start=1)}
_CODES = {dtype: code for code, dtype in _DTYPES.items()}
_FLOAT64, _COMPLEX128, _BOOL = _DTYPES[2], _DTYPES[5], np.dtype(bool)
_PADDING = [bytes(-size % 8) for size in range(8)]
_JSON_FLAGS = {"weights": False, "trace": False, "adapt": True, "after_gap": False}
_JSON_FIELDS = {"type", "x", "d", "start", "acked", *_JSON_FLAGS}


@dataclass(slots=True)
class Block:
    """Samples on their way to a filter. `x` is (n,) or (inputs, n), and has the dtype of `d`."""

    x: Array
    d: Array
    start: int | None = None  # only JSON may leave it out
    acked: int | None = None
    weights: bool = False
    trace: bool = False
    adapt: bool = True
    after_gap: bool = False  # these samples do not follow on from the last


def encode_block(block: Block) -> bytes:
    code = _CODES.get(block.d.dtype)
    if code is None or block.x.dtype != block.d.dtype:
        raise _bad(f"x and d must share a dtype that frames carry, not {block.x.dtype} and {block.d.dtype}")
    flags = block.weights * _WEIGHTS | block.trace * _TRACE | (not block.adapt) * _FROZEN
    flags |= block.after_gap * _AFTER_GAP
    start = block.start or 0
    acked = start if block.acked is None else block.acked
    return _pack(_BLOCK_HEADER.pack(_BLOCK, code, flags, len(block.d), start, acked), [block.x, block.d])


def decode_block(frame: bytes, inputs: int = 1) -> Block:
    """The block in `frame`. Its arrays are views of the frame."""
    dtype, (_, _, flags, n, start, acked) = _header(frame, _BLOCK_HEADER, _BLOCK)
    d_offset = _BLOCK_HEADER.size + ((inputs * n * dtype.itemsize + 7) & -8)
    size = d_offset + ((n * dtype.itemsize + 7) & -8)
    if len(frame) != size:
        raise _bad(
            f"wrong length: {n} samples of {dtype.name} with {inputs} input(s) take {size} bytes "
            f"with padding, but the frame has {len(frame)}"
        )
    x = np.ndarray(n if inputs == 1 else (inputs, n), dtype, frame, _BLOCK_HEADER.size)
    d = np.ndarray(n, dtype, frame, d_offset)
    weights, trace, adapt = flags & _WEIGHTS != 0, flags & _TRACE != 0, flags & _FROZEN == 0
    return Block(x, d, start, acked, weights, trace, adapt, flags & _AFTER_GAP != 0)


def encode_result(result: Result) -> bytes:
    arrays = [result.error, result.updated]
    flags = weight_count = 0
    if result.weights is not None:
        flags, weight_count = _WEIGHTS, result.weights.size
        arrays.append(result.weights)
    if result.alpha_trace is not None and result.gamma_trace is not None:
        flags |= _TRACE
        arrays += [result.alpha_trace, result.gamma_trace]
    header = _RESULT_HEADER.pack(
        _RESULT,
        _CODES[result.error.dtype],
        flags,
        len(result.error),
        result.start,
        result.durable,
        result.alpha,
        result.gamma,
        result.updates,
        weight_count,
    )
    return _pack(header, arrays)


def decode_result(frame: bytes, inputs: int = 1) -> Result:
    """The result in `frame`. Its arrays are views of the frame."""
    dtype, fields = _header(frame, _RESULT_HEADER, _RESULT)
    _, _, flags, n, start, durable, alpha, gamma, updates, weight_count = fields
    layout = [(dtype, n), (_BOOL, n), (_COMPLEX128 if dtype.kind == "c" else _FLOAT64, weight_count)]
    if flags & _TRACE:
        layout += [(_FLOAT64, n)] * 2
    offsets = [_RESULT_HEADER.size]
    for kind, count in layout:
        offsets.append(offsets[-1] + ((count * kind.itemsize + 7) & -8))
    if len(frame) != offsets[-1] or weight_count % inputs:
        raise _bad(f"wrong length: this result takes {offsets[-1]} bytes, but the frame has {len(frame)}")
    error, updated, weights, *traces = (
        np.frombuffer(frame, kind, count, offset)
        for (kind, count), offset in zip(layout, offsets, strict=False)
    )
    if inputs > 1:
        weights = weights.reshape(inputs, weight_count // inputs)
    return Result(
        start, durable, error, updated, updates, alpha, gamma, weights if weight_count else None, *traces
    )


def block_from_json(message: object, is_complex: bool = False) -> Block:
    """The block in a parsed JSON message."""
    if not isinstance(message, dict):
        raise _bad("a block is a JSON object with the arrays x and d")
    if unknown := message.keys() - _JSON_FIELDS:
        raise _bad(f"a block has no field {min(unknown)[:40]!r}")
    if message.get("type", "block") != "block":
        raise _bad('type must be "block"')
    for name in ("start", "acked"):
        value = message.get(name)
        if value is not None and (type(value) is not int or not 0 <= value < 2**64):
            raise _bad(f"{name} must be a whole number of samples, 0 or more")
    flags = {name: message.get(name, default) for name, default in _JSON_FLAGS.items()}
    for name, value in flags.items():
        if not isinstance(value, bool):
            raise _bad(f"{name} must be true or false")
    x, d = (array_from_json(message.get(name), is_complex, name) for name in "xd")
    if d.ndim != 1 or x.shape[-1] != len(d):
        raise _bad(f"wrong length: x has shape {x.shape} and d has shape {d.shape}; each sample needs both")
    return Block(x, d, message.get("start"), message.get("acked"), **flags)


def result_to_json(result: Result) -> dict[str, Any]:
    message = {
        "type": "result",
        "start": result.start,
        "durable": result.durable,
        "error": array_to_json(result.error),
        "updated": result.updated.astype(bool).tolist(),
        "updates": result.updates,
        "alpha": result.alpha,
        "gamma": result.gamma,
    }
    for name in ("weights", "alpha_trace", "gamma_trace"):
        if (array := getattr(result, name)) is not None:
            message[name] = array_to_json(array)
    return message


def array_to_json(array: Array) -> list[Any]:
    """Nested lists, with each complex number as [re, im]."""
    return (np.stack([array.real, array.imag], axis=-1) if array.dtype.kind == "c" else array).tolist()


def array_from_json(value: object, is_complex: bool = False, name: str = "the array") -> Array:
    """The float64 or complex128 array, of one or two dimensions, in nested lists."""
    numbers = "[re, im] pairs" if is_complex else "numbers"
    malformed = f"{name} must be an array of {numbers}, or one such array of equal length for each input"
    if not isinstance(value, list):
        raise _bad(malformed)
    # NumPy alone would take true for 1, "1" for 1 and null for NaN.
    leaves = value
    while (kinds := set(map(type, leaves))) == {list}:
        leaves = [leaf for row in leaves for leaf in row]
    if not kinds <= {int, float}:
        raise _bad(malformed)
    try:
        array: Array = np.array(value, dtype=np.float64)
    except OverflowError:
        raise RefusedError("non_finite", f"{name} holds a number too large for float64") from None
    except ValueError:
        raise _bad(malformed) from None
    if is_complex:
        if array.shape[-1] == 0:
            array = array.astype(np.complex128)
        elif array.ndim > 1 and array.shape[-1] == 2:
            array = array.view(np.complex128)[..., 0]
        else:
            raise _bad(malformed)
    if array.ndim > 2:
        raise _bad(malformed)
    return array


def _header(frame: bytes, layout: struct.Struct, kind: int) -> tuple[np.dtype[Any], tuple[Any, ...]]:
    if len(frame) < layout.size:
        raise _bad(f"wrong length: the header takes {layout.size} bytes, but the frame has {len(frame)}")
    fields = layout.unpack_from(frame)
    if fields[0] != kind:
        raise _bad(f"the frame's kind is {fields[0]}, not {kind}")
    if (dtype := _DTYPES.get(fields[1])) is None:
        known = ", ".join(f"{code} {dtype.name}" for code, dtype in _DTYPES.items())
        raise _bad(f"unknown dtype {fields[1]}; use one of {known}")
    if fields[2] > _WEIGHTS | _TRACE | _FROZEN | _AFTER_GAP:
        raise _bad(f"unknown flags in {fields[2]:#x}")
    return dtype, fields


def _pack(header: bytes, arrays: list[Array]) -> bytes:
    parts = [header]
    for array in arrays:
        data = array.tobytes()
        parts += (data, _PADDING[len(data) & 7])
    return b"".join(parts)


def _bad(detail: str) -> RefusedError:
    return RefusedError("bad_frame", detail)
