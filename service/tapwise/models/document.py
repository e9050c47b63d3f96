"""A model's JSON: format 1. Every later release must read it."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

FORMAT = 1
_MOST_DELAY = 1 << 40

Number = float | tuple[float, float]  # a complex one is [re, im]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True)


class Figure(_Part):
    """The truth lies within `margin` of `value` with 95% confidence."""

    value: Number
    margin: float = Field(ge=0)


class Resonance(_Part):
    frequency: Figure
    damping: Figure


class Path(_Part):
    """From one input to d."""

    gain: Figure | None = Field(description="Null for an integrator.")
    integrator_gain: Figure | None = Field(description="How fast d ramps for each unit of x.")
    dead_time: Figure
    time_to_63: float | None = Field(description="From a step until d has made 63% of its way.")
    delay: int = Field(ge=0, le=_MOST_DELAY, description="Samples before the numerator's first coefficient.")
    numerator: list[Number] = Field(min_length=1, description="In rising powers of 1/z.")
    weights: list[Number] | None = Field(description="The numerator over `sections`, free of rounding.")
    offset: Number = Field(description="The level of x at which d rests at the model's `offset`.")
    radius: list[float] = Field(description="Of the 95% band, at each of `frequencies`.")


class Validation(_Part):
    """The samples on which the fit was measured."""

    start: int
    stop: int
    unseen: bool


class Notice(_Part):
    code: str
    detail: str


class Document(_Part):
    """Times are in seconds and frequencies in Hz, or in samples and cycles a sample with no rate."""

    model_config = ConfigDict(title="Model")

    format: int = Field(ge=1)
    summary: str
    kind: Literal["pole_zero", "fir", "long_fir", "none"]
    sample_rate: float | None = Field(gt=0)
    complex: bool
    fit_percent: float | None = Field(description="Null for an unstable system.")
    validation: Validation
    samples: int = Field(description="How many of the stream's it was fitted to.")
    missing_samples: int
    warnings: list[Notice]
    paths: list[Path] = Field(min_length=1, description="One for each input.")
    time_constants: list[Figure] = Field(description="Slowest first.")
    modes: list[Resonance] = Field(description="Strongest first.")
    integrators: int
    offset: Number
    trend: Number | None = Field(description="A drift of d that x does not cause, for each unit of time.")
    denominator: list[Number]
    sections: list[list[Number]] = Field(description="The denominator's factors, without their leading 1.")
    frequencies: list[float] = Field(min_length=2)
    coherence: list[float]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if {len(self.coherence), *(len(path.radius) for path in self.paths)} != {len(self.frequencies)}:
            raise ValueError("radius and coherence must have a value for each frequency")
        if any(len(section) not in (1, 2) for section in self.sections):
            raise ValueError("a section has one coefficient or two")
        if len({len(path.weights or path.numerator) for path in self.paths}) > 1:
            raise ValueError("all numerators must have one length")
        if any(bool(path.weights) != bool(self.sections) for path in self.paths):
            raise ValueError("weights and sections come together")
        numbers = [self.offset, *self.denominator, *(each for section in self.sections for each in section)]
        numbers += [
            each for path in self.paths for each in (path.offset, *path.numerator, *(path.weights or ()))
        ]
        if any(isinstance(number, tuple) != self.complex for number in numbers):
            raise ValueError("numbers are [re, im] in a complex model, and in no other")
        if sum(map(len, self.sections)) + 1 != len(self.denominator):
            raise ValueError("the sections are not the denominator's")
        return self


def to_json(values: Any, is_complex: bool) -> Any:
    """A number or an array as JSON, in which a complex number is [re, im]."""
    array = np.asarray(values)
    return (np.stack([array.real, array.imag], axis=-1) if is_complex else array.real.astype(float)).tolist()


def from_json(values: list[Number]) -> np.ndarray:
    array = np.array(values, float)
    return array[:, 0] + 1j * array[:, 1] if array.ndim == 2 else array
