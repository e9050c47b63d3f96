"""How an adaptive filter did on a record: its learning curve and its final weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from .model import taps
from .style import ERROR, FAINT, legend, time_axis


@dataclass(frozen=True)
class Adaptation:
    sample_rate: float | None
    positions: np.ndarray
    relative_error: np.ndarray  # the mean squared error at each, over the variance of d
    judged: tuple[int, int]  # the positions over which `verdict` was measured
    verdict: str
    weights: np.ndarray
    delay: int
    input_labels: Sequence[str]
    title: str

    def draw(self, curve: Axes, weights: Axes) -> None:
        time = time_axis(curve, self.positions, self.sample_rate, "time")
        curve.plot(
            time, 10 * np.log10(np.where(self.relative_error > 0, self.relative_error, np.nan)), color=ERROR
        )
        start, stop = (position / (self.sample_rate or 1) for position in self.judged)
        curve.axvspan(start, stop, color=FAINT, alpha=0.3, linewidth=0, label=self.verdict)
        curve.set(title="Learning curve of the filter", ylabel="error against d's variance (dB)")
        curve.margins(x=0)
        legend(curve, 1)
        taps(
            weights, np.atleast_2d(self.weights), self.delay, self.sample_rate, self.input_labels, self.title
        )
