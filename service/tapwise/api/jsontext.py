"""JSON in and out. What comes in is measured before it is parsed, since parsing multiplies its size."""

from typing import Any

import numpy as np
import pydantic_core
from starlette.responses import Response

from tapwise.sessions.errors import Refusal
from tapwise.sessions.limits import Limits
from tapwise_client import wire

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_DEPTH_STEP = np.zeros(256, np.int8)
_DEPTH_STEP[list(b"[{")], _DEPTH_STEP[list(b"]}")] = 1, -1
_BLOCK_FIELDS = 16  # room for a block's values other than its samples


class JsonResponse(Response):
    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return dump(content)


def dump(document: Any) -> bytes:
    return pydantic_core.to_json(document, inf_nan_mode="null", fallback=wire.array_to_json)


def parse(text: bytes, limits: Limits) -> Any:
    containers = text.count(b"[") + text.count(b"{")
    if max(text.count(b","), containers) > limits.max_json_values:
        raise Refusal("too_large", f"the JSON holds more than the limit of {limits.max_json_values} values")
    if containers > limits.max_json_depth and _depth(text) > limits.max_json_depth:
        raise Refusal("too_deep", f"the JSON is nested deeper than the limit of {limits.max_json_depth}")
    try:
        # NaN and Infinity get through, to be refused by name where they stand.
        return pydantic_core.from_json(text, allow_inf_nan=True)
    except ValueError as error:
        raise Refusal("bad_json", f"not valid JSON: {error}") from None


def parse_block(text: bytes, limits: Limits, inputs: int, is_complex: bool) -> wire.Block:
    most_values = limits.max_json_samples * (inputs + 1) * (2 if is_complex else 1) + _BLOCK_FIELDS
    if text.count(b",") <= most_values:
        block = wire.block_from_json(parse(text, limits), is_complex)
        if len(block.d) <= limits.max_json_samples:
            return block
    raise Refusal(
        "too_large",
        f"a JSON block takes at most {limits.max_json_samples} samples; cut it, or send binary frames",
    )


def _depth(text: bytes) -> int:
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
    in_string = np.logical_xor.accumulate(structure == ord('"'))
    return int(np.cumsum(_DEPTH_STEP[structure[~in_string]], dtype=np.int32).max(initial=0))
