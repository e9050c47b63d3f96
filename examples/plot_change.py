"""The picture of docs/watch-for-change.md."""

import numpy as np
from matplotlib.figure import Figure

from tapwise import Model


def plot_change(baseline: dict, now: dict, path: str) -> None:
    """Two models' gains around the mount's resonance, each with its 95% band."""
    figure = Figure(figsize=(7, 3), layout="constrained")
    axes, hertz = figure.subplots(), np.linspace(30, 90, 300)
    for label, document, colour in (("baseline", baseline, "0.5"), ("now", now, "#1565c0")):
        response = Model.from_json(document).response(hertz)
        gain = np.abs(response.value)
        axes.fill_between(hertz, gain - response.radius, gain + response.radius, color=colour, alpha=0.3)
        axes.plot(hertz, gain, color=colour, linewidth=1, label=label)
    axes.set(xlim=(30, 90), xlabel="frequency (Hz)", ylabel="gain (µm/N)")
    axes.legend(frameon=False)
    figure.savefig(path)
