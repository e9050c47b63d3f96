"""The parameters that several algorithms share."""

from typing import Annotated, Literal

from pydantic import Field

from .engine import Params
from .fields import FilterFields, or_auto
from .samples import LARGEST

Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(ge=1 / LARGEST, le=LARGEST)]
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

PAPER_ALPHA_MAX = 1e-3


class Whitened(Params):
    whiten: bool = Field(False, description="Adapt on signals whitened by the noise, while that is coloured.")


class Normalised(Whitened):
    regularization: Regularization = "auto"


class Stepped(Normalised):
    mu: Step = 0.5


class Selective(Normalised):
    gamma: Gamma = "auto"
    whiten: Annotated[bool | Literal["auto"], or_auto] = Field(  # type: ignore[assignment]
        "auto",
        description='Adapt on signals whitened by the noise. "auto" does if gamma and regularization are.',
    )


class Za(Params):
    alpha: Alpha = "auto"


class Rza(Za):
    epsilon: Epsilon = "auto"


class Eza(Za):
    beta: Beta = "auto"


class Adjustable(Params):
    alpha: AmountOrAuto = Field("auto", description="The first value of the pull of small weights to zero.")
    alpha_max: Amount | None = Field(
        None, description="A cap on alpha. None by default, but 0.001 under the printed rule."
    )
    alpha_rule: Literal["tracking", "printed"] = Field(
        "tracking",
        description='"tracking" adapts alpha; "printed" is the paper\'s recursion, which does not.',
    )

    def check(self, settings: "FilterFields") -> None:
        cap = PAPER_ALPHA_MAX if self.alpha_max is None and self.alpha_rule == "printed" else self.alpha_max
        if self.alpha != "auto" and cap is not None and self.alpha > cap:
            raise ValueError(f"params.alpha: {self.alpha} is above alpha_max, which is {cap}")
