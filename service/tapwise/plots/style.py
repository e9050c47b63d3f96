"""What all figures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

MEASURED, MODEL, ERROR, FAINT = "#52606d", "#1565c0", "#d1495b", "#c9d1d9"
_INPUT_COLOURS = (MODEL, "#e08e0b", "#2a9d6f", "#8e5bbf", "#7a5c45")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign in a file name is not a formula
    "axes.grid": True,
    "grid.color": "#e6e9ed",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # names may be in a script that the font lacks
        yield


def colour(index: int) -> str:
    """Of an input."""
    return _INPUT_COLOURS[index % len(_INPUT_COLOURS)]


def time_axis(axes: Axes, samples: np.ndarray, rate: float | None, label: str) -> np.ndarray:
    """Labels the axis, and gives the samples' places on it."""
    brief = rate is not None and samples.max(initial=0) < 10 * rate
    axes.set_xlabel(label if brief else f"{label} ({'s' if rate else 'samples'})")
    if brief:
        axes.xaxis.set_major_formatter(EngFormatter("s"))
    return samples / (rate or 1)


def legend(axes: Axes, columns: int) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=columns, borderaxespad=0)
