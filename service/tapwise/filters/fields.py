"""The fields of a filter's settings: all that an engine needs to know of them."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from pydantic_core import PydanticCustomError

DEFAULT_ALGORITHM = "eza-sm-nlms-adp"
DEFAULT_TAPS = 64
# Far beyond any use, and small enough that no size computed from them overflows.
MAX_TAPS = MAX_DELAY = 1 << 24
MAX_INPUTS = 1024
MAX_SAMPLE_RATE = 1e15


def _one_message(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """Report a bad `number | "auto"` once, and not once for each side of the union."""
    try:
        return handler(value)
    except ValidationError as error:
        message = error.errors()[0]["msg"]
        raise PydanticCustomError("number_or_auto", '{message}, or "auto"', {"message": message}) from None


or_auto = WrapValidator(_one_message)


class FilterFields(BaseModel):
    """`FilterSettings` checks them against the algorithm, and fills in its defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    algorithm: str = Field(DEFAULT_ALGORITHM, description="The algorithm's name.")
    taps: int = Field(
        DEFAULT_TAPS,
        ge=1,
        le=MAX_TAPS,
        description="Length per input; the echo canceller's default is 256 ms.",
    )
    params: dict[str, Any] = Field(default_factory=dict, description="The algorithm's own parameters.")
    sample_rate: float | None = Field(None, gt=0, le=MAX_SAMPLE_RATE, description="Hz, for axes and times.")
    inputs: int = Field(1, ge=1, le=MAX_INPUTS, description="Reference channels that feed the one output.")
    complex: bool = Field(False, description="Samples and weights are complex (IQ).")
    delay: Annotated[Annotated[int, Field(ge=0, le=MAX_DELAY)] | Literal["auto"], or_auto] = Field(
        0, description='Samples by which x is held back, or "auto" to find and follow them.'
    )
    remove_dc: bool = Field(False, description="Take the slowly moving mean out of x and d first.")
    adapt: bool = Field(True, description="False freezes the weights.")
