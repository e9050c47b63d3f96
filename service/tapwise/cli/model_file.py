"""`--model FILE`, as `identify` and `sessions model` write it."""

from pathlib import Path

from tapwise.models.matlab import variables
from tapwise.models.model import Model
from tapwise.recordings import export


def write_model(path: Path, model: Model) -> str:
    return export.write_model(path, model.to_json, lambda: variables(model))
