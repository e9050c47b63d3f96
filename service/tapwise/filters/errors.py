"""The one exception that filters raise."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

# Kinds of validation failure that have a code of their own; any other is a `bad_parameter`.
_OWN_CODES = ("unknown_algorithm", "unsupported")


def code_and_detail(problems: Sequence[Mapping[str, Any]]) -> tuple[str, str]:
    """For failures of validation, as pydantic lists them."""
    code = next((p["type"] for p in problems if p["type"] in _OWN_CODES), "bad_parameter")
    lines = [": ".join([*map(str, p["loc"]), p["msg"]]) for p in problems]
    return code, "; ".join(lines)


class FilterError(ValueError):
    """A refusal. The filter is exactly as it was before the call.

    `code` is one of bad_parameter, unknown_algorithm, unsupported, bad_block, non_finite, overflow,
    diverged, bad_state and newer_format; `detail` names the cause.
    """

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail

    @classmethod
    def from_validation(cls, error: ValidationError) -> "FilterError":
        return cls(*code_and_detail(error.errors()))
