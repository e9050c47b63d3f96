"""Every algorithm, by name."""

from typing import Any

from . import echo, linear
from .engine import Algorithm

REGISTRY: dict[str, Algorithm] = {
    algorithm.name: algorithm for algorithm in (*linear.ALGORITHMS, echo.ALGORITHM)
}


def algorithms() -> list[dict[str, Any]]:
    """Each algorithm's name, summary, JSON Schema of its parameters, and the kinds of data that it takes."""
    return [
        {
            "name": algorithm.name,
            "summary": algorithm.summary,
            "params": _schema(algorithm),
            "complex": algorithm.complex,
            "multi_input": algorithm.multi_input,
        }
        for algorithm in REGISTRY.values()
    ]


def _schema(algorithm: Algorithm) -> dict[str, Any]:
    schema: dict[str, Any] = algorithm.params.model_json_schema() | {"title": algorithm.name}
    for name in algorithm.params.fixed:
        schema["properties"][name]["fixed"] = True
    return schema
