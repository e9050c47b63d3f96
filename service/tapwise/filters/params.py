"""The parameters that several algorithms share."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator
from pydantic_core import PydanticCustomError

from .samples import LARGEST


def _one_message(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """Report a bad `number | "auto"` once, and not once for each side of the union."""
    try:
        return handler(value)
    except ValidationError as error:
        message = error.errors()[0]["msg"]
        raise PydanticCustomError("number_or_auto", '{message}, or "auto"', {"message": message}) from None


or_auto = WrapValidator(_one_message)

Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
AmountOrAuto = Annotated[Amount | Literal["auto"], or_auto]
PositiveOrAuto = Annotated[Positive | Literal["auto"], or_auto]

Gamma = Annotated[
    AmountOrAuto, Field(description="The error bound, in units of d: smaller errors cause no update.")
]
Alpha = Annotated[AmountOrAuto, Field(description="The strength of the pull of small weights to zero.")]
Epsilon = Annotated[PositiveOrAuto, Field(description="Weights well above this size feel little pull.")]
Beta = Annotated[PositiveOrAuto, Field(description="Weights well above 1/beta feel no pull.")]
Step = Annotated[float, Field(gt=0, lt=2, description="The step: 1 is fastest, smaller is more exact.")]
Regularization = Annotated[
    AmountOrAuto,
    Field(description='Added to the energy of x. "auto" guards against quiet input and spikes.'),
]
