"""The result of an identification."""

import json
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from . import conversions, figures, sentence
from .document import FORMAT, Document, Figure, from_json
from .errors import ModelError
from .figures import Mode
from .samples import as_array, as_inputs, widened
from .system import System
from .trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Picture

    from tapwise.plots.model import Content

_PLOTTED_STEPS = 4000


class Response(NamedTuple):
    """The truth lies within `radius` of `value` with 95% confidence. With several inputs, a row for each."""

    frequencies: np.ndarray
    value: np.ndarray
    radius: np.ndarray
    coherence: np.ndarray


class Model:
    """A linear system with its uncertainty, from `identify` or `Model.from_json`.

    Times are in seconds and frequencies in Hz, or in samples and cycles a sample when no rate is known.
    With several inputs, `gain`, `dead_time` and `time_to_63` are lists.
    """

    def __init__(self, document: Document, trace: Trace | None = None) -> None:
        self._document, self._trace = document, trace
        self._system = System(
            tuple(tuple(from_json(section).tolist()) for section in document.sections),
            np.array([from_json(path.weights or path.numerator) for path in document.paths]),
            tuple(path.delay for path in document.paths),
        )

    def __str__(self) -> str:
        """The sentence, and a line for each warning."""
        return "\n".join([self._document.summary, *(f"Warning: {w.detail}" for w in self._document.warnings)])

    def __repr__(self) -> str:
        codes = "".join(f" [{warning.code}]" for warning in self._document.warnings)
        return f"<Model: {self._document.summary}{codes}>"

    @property
    def sample_rate(self) -> float | None:
        return self._document.sample_rate

    @property
    def gain(self) -> Any:
        """How far d moves in the end for each unit of x; None for an integrator."""
        return self._each([path.gain and _value(path.gain) for path in self._document.paths])

    @property
    def integrator_gain(self) -> Any:
        """How fast d ramps for each unit of x; None unless the system integrates."""
        return self._each(
            [path.integrator_gain and _value(path.integrator_gain) for path in self._document.paths]
        )

    @property
    def dead_time(self) -> Any:
        return self._each([_value(path.dead_time) for path in self._document.paths])

    @property
    def time_to_63(self) -> Any:
        """From a step until d has made 63% of its way, dead time included; None if it goes nowhere."""
        return self._each([path.time_to_63 for path in self._document.paths])

    @property
    def time_constants(self) -> list[float]:
        """Slowest first. That of an unstable pole is negative."""
        return [_value(lag) for lag in self._document.time_constants]

    @property
    def modes(self) -> list[Mode]:
        """The resonances, strongest first."""
        return [Mode(_value(mode.frequency), _value(mode.damping)) for mode in self._document.modes]

    @property
    def margins(self) -> dict[str, Any]:
        """For each figure, shaped as it is, the distance within which the truth lies with 95% confidence."""
        document = self._document
        found = {
            name: self._each(
                [figure and figure.margin for figure in (getattr(p, name) for p in document.paths)]
            )
            for name in ("gain", "integrator_gain", "dead_time")
        }
        return found | {
            "time_constants": [lag.margin for lag in document.time_constants],
            "modes": [Mode(mode.frequency.margin, mode.damping.margin) for mode in document.modes],
        }

    @property
    def fit_percent(self) -> float | None:
        """100·(1 − std(d − simulated)/std(d)) on the samples of `validation`; None if it is unstable."""
        return self._document.fit_percent

    @property
    def validation(self) -> dict[str, Any]:
        """Where the fit was measured: `start`, `stop`, and whether those samples were `unseen`."""
        return self._document.validation.model_dump()

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Each has a `code` and a `detail`."""
        return [warning.model_dump() for warning in self._document.warnings]

    def summary(self) -> str:
        """The sentence, then every figure with its margin."""
        rows = sentence.table(self._document)
        width = max([17, *(len(label) + 2 for label, _ in rows)])
        return "\n".join([self._document.summary, *(f"{label + ':':{width}}{text}" for label, text in rows)])

    def simulate(self, x: ArrayLike) -> np.ndarray:
        """d from x alone, offsets included, for a system that has settled at the first x."""
        inputs, paths = widened(as_inputs(x)), self._document.paths
        if len(inputs) != len(paths):
            raise ModelError("bad_samples", f"x must have shape ({len(paths)}, n), not {np.shape(x)}")
        if not np.isfinite(inputs).all():
            at = int(np.isfinite(inputs).all(axis=0).argmin())
            raise ModelError("bad_samples", f"x is not finite at sample {at}: fill its holes to simulate")
        if not inputs.size:
            return np.zeros(0)
        levels = from_json([*(path.offset for path in paths), self._document.offset])
        with np.errstate(over="ignore", invalid="ignore"):  # an unstable system runs away
            return self._system.output(inputs - levels[:-1, None]) + levels[-1]

    def step_response(self, samples: int | None = None) -> np.ndarray:
        """The change in d after a unit step at sample 0, by default until it has settled."""
        steps = figures.step_response(
            self._system, figures.settling(self._system) if samples is None else samples
        )
        return self._each(steps)

    def response(self, frequencies: ArrayLike | None = None) -> Response:
        """The frequency response, dead time included; by default at frequencies that show all of it."""
        document, rate = self._document, self.sample_rate or 1.0
        grid = np.array(document.frequencies)
        asked = grid if frequencies is None else as_array(frequencies, "frequencies")
        if asked.dtype.kind == "c" or not np.all(np.abs(asked) <= rate / 2 * (1 + 1e-9)):
            unit = "Hz" if self.sample_rate else "cycles a sample, since no sample_rate was given"
            raise ModelError("bad_parameter", f"frequencies must be real, and within {rate / 2:g} {unit}")
        at = asked.ravel() if document.complex else np.abs(asked.ravel())
        value = self._system.response(asked.ravel() / rate)
        # An integrator's band grows towards frequency 0 as its response does.
        level = [np.maximum(np.abs(each), 1e-100) ** document.integrators for each in (grid, at)]
        radius = np.array([np.interp(at, grid, path.radius * level[0]) / level[1] for path in document.paths])
        value, radius = (self._each(rows.reshape(len(rows), *asked.shape)) for rows in (value, radius))
        return Response(
            asked, value, radius, np.interp(at, grid, document.coherence).reshape(asked.shape)[()]
        )

    def to_scipy(self) -> Any:
        """A discrete `scipy.signal.dlti`, without the offsets. With several inputs, in state space."""
        return conversions.to_scipy(self._system, self.sample_rate)

    def to_control(self) -> Any:
        """A discrete transfer function of python-control, without the offsets."""
        return conversions.to_control(self._system, self.sample_rate)

    def plot(self, path: str | PathLike[str] | None = None) -> "Picture":
        """Measured against simulated, the step response, the Bode diagram with its band, and coherence.

        The figure is saved to `path`, or else left to pyplot, for `plt.show()` or a notebook.
        """
        from tapwise.plots.model import draw

        return draw(self._picture(), path)

    def to_json(self) -> dict[str, Any]:
        return self._document.model_dump(mode="json")

    @classmethod
    def from_json(cls, document: dict[str, Any] | str | bytes) -> Self:
        """From what `to_json`, `identify --model` or a session gave: the object, or its text."""
        try:
            fields = json.loads(document) if isinstance(document, str | bytes) else document
        except (ValueError, RecursionError) as error:
            raise ModelError("bad_model", f"a model is JSON, and this is not: {error}") from None
        if isinstance(fields, dict) and isinstance(fields.get("format"), int) and fields["format"] > FORMAT:
            raise ModelError(
                "newer_format", f"this release reads models up to format {FORMAT}: upgrade Tapwise"
            )
        try:
            return cls(Document.model_validate(fields))
        except ValidationError as error:
            first = error.errors()[0]
            raise ModelError(
                "bad_model", ": ".join(["not a model", *map(str, first["loc"]), first["msg"]])
            ) from None

    def _picture(self) -> "Content":
        from tapwise.plots.model import Content

        document, steps = self._document, np.atleast_2d(self.step_response())
        # A long response has more detail than its band.
        grid = np.array(document.frequencies)
        if not document.sections:
            grid = np.interp(np.linspace(0, len(grid) - 1, 6 * len(grid)), np.arange(len(grid)), grid)
        lags = np.arange(0, steps.shape[1], 1 + steps.shape[1] // _PLOTTED_STEPS)
        impulses = None if document.sections else np.diff(steps, prepend=0)
        return Content(
            summary=document.summary,
            warnings=[warning.code for warning in document.warnings],
            sample_rate=self.sample_rate,
            trace=self._trace,
            fit=f"Fit {sentence.fit(document)}",
            step=(lags, steps[:, lags]),
            impulse=impulses,
            response=self.response(grid[grid != 0]),
            dead_times=[_value(path.dead_time) for path in document.paths],
        )

    def _each(self, values: Any) -> Any:
        return values[0] if len(self._document.paths) == 1 else values


def _value(figure: Figure) -> Any:
    return complex(*figure.value) if isinstance(figure.value, tuple) else figure.value
