"""The requests that the OpenAPI page offers. Each works as it stands."""

from typing import Any

import numpy as np
from fastapi.openapi.models import Example

from tapwise.filters import FilterSettings, FilterState

from . import schemas

SESSIONS: dict[str, Example] = {
    "default": {"summary": "Nothing to tune", "value": {}},
    "instrument": {
        "summary": "A sensor with an offset",
        "value": {"name": "heater", "taps": 32, "sample_rate": 12.5, "remove_dc": True},
    },
    "known noise": {
        "summary": "Set-membership NLMS with a given bound",
        "value": {"algorithm": "sm-nlms", "taps": 64, "params": {"gamma": 0.09}},
    },
}
CHANGES: dict[str, Example] = {
    "freeze": {"summary": "Freeze the weights", "value": {"adapt": False}},
    "bound": {
        "summary": "Rename, and fix the error bound",
        "value": {"name": "bench 2", "params": {"gamma": 0.05}},
    },
}
TRUE_WEIGHTS: dict[str, Example] = {"plant": {"value": {"weights": [1.0, 0.5, 0.0, -0.25]}}}
TOKENS: dict[str, Example] = {scope: {"value": {"scope": scope}} for scope in ("watch", "stream")}
# The block route reads its own body, to refuse a long one before parsing it.
BLOCK: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": schemas.Block.model_json_schema(),
                "examples": {"four samples": {"value": {"x": [1, 0, -1, 0.5], "d": [0.5, 0.25, -0.5, 0]}}},
            }
        },
    }
}


def states() -> dict[str, Example]:
    """Spelled out, since making a filter would compile its kernel at every first start."""
    shapes = {"probe": (1, 2), "past_x": (1, 18), "past_d": (16,), "running": (39,)}
    arrays = {"weights": np.array([[0.5, 0.25]])} | {name: np.zeros(shape) for name, shape in shapes.items()}
    settings = FilterSettings.model_validate({"algorithm": "nlms", "taps": 2, "params": {"whiten": False}})
    return {"nlms": {"summary": "A two-tap filter", "value": FilterState(settings, 0, arrays).to_json()}}
