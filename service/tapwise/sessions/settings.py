"""What a user may set on a session, and change later."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictBool

from tapwise.filters import FilterSettings

_CENTURY_S = 100 * 365 * 86_400

Name = Annotated[str | None, Field(max_length=256, description="A label.")]
Lifetime = Annotated[
    Annotated[float, Field(strict=True, ge=1, le=_CENTURY_S)] | None,
    Field(description="Delete the session after this many seconds without a producer, block or change."),
]


class Labels(BaseModel):
    """The settings that the filter knows nothing of."""

    name: Name = None
    lifetime_s: Lifetime = None


class SessionSettings(Labels, FilterSettings):
    initial_weights: list[Any] | None = Field(None, description="A warm start; not echoed back.")


class Change(Labels):
    """A live change. What is left out stays as it is; `params` are merged."""

    model_config = ConfigDict(extra="forbid")

    adapt: StrictBool | None = Field(None, description="False freezes the weights.")
    params: dict[str, Any] | None = None
