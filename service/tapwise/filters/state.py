"""A filter's whole state, and its JSON document."""

import cmath
from base64 import b64decode, b64encode
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .engine import Arrays
from .errors import FilterError
from .registry import REGISTRY
from .settings import FilterSettings

FORMAT = 3
# Leaves a 64-bit position room to go on counting.
MAX_POSITION = 1 << 62


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Array(_Strict):
    dtype: Literal["float64", "complex128", "int64"]
    shape: Annotated[list[Annotated[int, Field(ge=0, lt=1 << 31)]], Field(max_length=8, fail_fast=True)]
    data: str


class _Document(_Strict):
    format: Annotated[int, Field(ge=1)]
    settings: FilterSettings
    position: Annotated[int, Field(ge=0, le=MAX_POSITION)]
    arrays: dict[str, _Array] = Field(max_length=256)
    # The service adds its own facts about the session here.
    session: Any = None


def _encode(array: np.ndarray) -> dict[str, Any]:
    data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return {"dtype": array.dtype.name, "shape": list(array.shape), "data": b64encode(data).decode()}


def _decode(name: str, entry: _Array) -> np.ndarray:
    try:
        flat = np.frombuffer(b64decode(entry.data, validate=True), np.dtype(entry.dtype).newbyteorder("<"))
        return flat.astype(entry.dtype).reshape(entry.shape)
    except ValueError:
        problem = f"is not base64 of {entry.dtype} values in the shape {entry.shape}"
        raise FilterError("bad_state", f"array {name[:60]!r} {problem}") from None


@dataclass(frozen=True, eq=False)
class FilterState:
    """All that a filter needs to continue exactly as it would have."""

    settings: FilterSettings
    position: int
    arrays: Arrays

    def to_json(self) -> dict[str, Any]:
        """Each array is {dtype, shape, data}: the data is base64 of little-endian values in C order."""
        return {
            "format": FORMAT,
            "settings": self.settings.for_filter(),
            "position": self.position,
            "arrays": {name: _encode(array) for name, array in self.arrays.items()},
        }

    @classmethod
    def from_json(cls, document: Any) -> "FilterState":
        """Read what `to_json` wrote. `Filter.restore` then checks the arrays against the settings."""
        if not isinstance(document, dict):
            raise FilterError(
                "bad_state", "a state is a JSON object with format, settings, position and arrays"
            )
        version = document.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise FilterError(
                "newer_format", f"this release reads states up to format {FORMAT}: upgrade Tapwise"
            )
        try:
            parsed = _Document.model_validate(document)
        except ValidationError as error:
            detail = FilterError.from_validation(error).detail
            raise FilterError("bad_state", f"not a valid state: {detail[:500]}") from None
        arrays = {name: _decode(name, entry) for name, entry in parsed.arrays.items()}
        return cls(parsed.settings, parsed.position, arrays).upgraded(parsed.format)

    def upgraded(self, version: int) -> "FilterState":
        """This state, which was stored in that format, in the present one."""
        if version == FORMAT:
            return self
        settings = self.settings
        arrays = REGISTRY[settings.algorithm].engine.upgraded(settings, self.arrays, version)
        if version == 1:  # It knew no whitening, and its filters go on without.
            if "whiten" in settings.params:
                settings = settings.model_copy(update={"params": settings.params | {"whiten": False}})
            if settings.remove_dc:
                arrays = arrays | {"zeros": np.zeros(1, np.int64)}
        return FilterState(settings, self.position, arrays)


def finite(arrays: Arrays) -> Arrays:
    """A filter's own arrays, with zero for each number that has overflowed, so that they always open again.

    Only an absurd state has any: the echo canceller notices them within a frame, and starts afresh.
    """
    return {
        name: array if cmath.isfinite(np.vdot(array, array)) else np.where(np.isfinite(array), array, 0)
        for name, array in arrays.items()
    }


def require_layout(arrays: Arrays, expected: Arrays) -> None:
    """Refuse arrays that are not finite, or differ from `expected` in name, shape or type."""
    if odd := sorted(arrays.keys() ^ expected.keys()):
        fault = "is missing" if odd[0] in expected else "does not belong to these settings"
        raise FilterError("bad_state", f"array {odd[0][:60]!r} {fault}")
    for name, model in expected.items():
        array = arrays[name]
        if array.shape != model.shape or array.dtype != model.dtype:
            found = f"{array.dtype} {array.shape}"
            raise FilterError("bad_state", f"array {name!r} must be {model.dtype} {model.shape}, not {found}")
        if not np.isfinite(array).all():
            raise FilterError("bad_state", f"array {name!r} holds a value that is not finite")
