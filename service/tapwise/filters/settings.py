"""A filter's settings, validated."""

from difflib import get_close_matches
from typing import Any, Self

from pydantic import ValidationError, field_validator, model_validator
from pydantic_core import PydanticCustomError

from .engine import Algorithm
from .fields import FilterFields
from .registry import REGISTRY

# Enough of a user's text to recognise it in a message.
_QUOTED_CHARACTERS = 60


def _quoted(text: str) -> str:
    """A user's text, short and printable."""
    return text[:_QUOTED_CHARACTERS].encode("unicode_escape").decode()


def _refusal(kind: Any, message: str) -> PydanticCustomError:
    return PydanticCustomError(kind, "{message}", {"message": message})


class FilterSettings(FilterFields):
    """Everything that defines a filter but its state. Defaults are filled in on validation."""

    @field_validator("algorithm")
    @classmethod
    def _known(cls, name: str) -> str:
        if name in REGISTRY:
            return name
        name = name[:_QUOTED_CHARACTERS]
        close = get_close_matches(name.lower(), REGISTRY, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(REGISTRY)}"
        raise _refusal("unknown_algorithm", f"there is no algorithm {name!r}; {hint}")

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        algorithm = REGISTRY[self.algorithm]
        if self.complex and not algorithm.complex:
            raise _refusal("unsupported", f"complex: {algorithm.name} takes real samples only")
        if self.inputs > 1 and not algorithm.multi_input:
            raise _refusal("unsupported", f"inputs: {algorithm.name} takes one input only")
        # The model is frozen to its users; these are the last steps of building it.
        if algorithm.default_seconds is not None:
            if self.sample_rate is None:
                raise _refusal("bad_parameter", f"sample_rate: {algorithm.name} needs the sample rate")
            if "taps" not in self.model_fields_set:
                self.__dict__["taps"] = max(1, round(algorithm.default_seconds * self.sample_rate))
        if algorithm.own_delay and "delay" not in self.model_fields_set:
            self.__dict__["delay"] = "auto"
        self.__dict__["params"] = self._complete_params(algorithm)
        return self

    def _complete_params(self, algorithm: Algorithm) -> dict[str, Any]:
        known = algorithm.params.model_fields
        for name in self.params:
            if name in type(self).model_fields:
                raise _refusal("bad_parameter", f"params.{name}: {name} is a setting; give it beside params")
            if name not in known:
                problem = f"{algorithm.name} has no such parameter; it takes {', '.join(known)}"
                raise _refusal("bad_parameter", f"params.{_quoted(name)}: {problem}")
        try:
            params = algorithm.params.model_validate(self.params)
            params.check(self)
        except ValidationError as error:
            first = error.errors()[0]
            field = ".".join(["params", *map(str, first["loc"])])
            raise _refusal("bad_parameter", f"{field}: {first['msg']}") from None
        except ValueError as error:
            raise _refusal("bad_parameter", str(error)) from None
        return params.model_dump(mode="json")

    def for_filter(self) -> dict[str, Any]:
        """The filter's own settings as JSON, without the fields that a subclass adds."""
        return self.model_dump(mode="json", include=set(FilterSettings.model_fields))
