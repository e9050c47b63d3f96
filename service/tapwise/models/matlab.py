"""A model as MATLAB variables."""

import json
from typing import Any

import numpy as np

from .document import from_json
from .model import Model


def variables(model: Model) -> dict[str, Any]:
    """Doubles and text alone. What the model lacks, such as an integrator's gain, is NaN."""
    document, response = model.to_json(), model.response()
    paths, modes = document["paths"], np.array(model.modes).reshape(-1, 2)

    def numbers(values: Any) -> np.ndarray:
        return np.array([np.nan if value is None else value for value in np.ravel(values)]) * 1.0

    margins = model.margins
    return {
        "num": np.array([from_json(path["numerator"]) for path in paths]),
        "den": from_json(document["denominator"]),
        "delay": numbers([path["delay"] for path in paths]),
        "Ts": 1 / (model.sample_rate or 1.0),
        "x_offset": from_json([path["offset"] for path in paths]),
        "d_offset": from_json([document["offset"]]),
        **{
            name: numbers(getattr(model, name))
            for name in ("gain", "dead_time", "time_constants", "fit_percent")
        },
        **{f"{name}_margin": numbers(margins[name]) for name in ("gain", "dead_time", "time_constants")},
        "mode_frequency": modes[:, 0],
        "mode_damping": modes[:, 1],
        "frequency": response.frequencies,
        "response": response.value,
        "radius": response.radius,
        "coherence": response.coherence,
        "summary": str(model),
        "json": json.dumps(document),
    }
