"""Plants that would run away, and were recorded under control.

No such model can be simulated, so none can be fitted by its simulation. But an all-pass filter on d turns
each unstable pole into its mirror image in the unit circle. That stable twin is fitted, and mirrored back.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from .algebra import solve
from .fit import Spread
from .record import Record
from .system import INTEGRATOR, System, poles_of

# Of the ARX model. A higher order has less bias under coloured noise, and more variance.
_ORDER, _SAMPLES_PER_LAG = 12, 25
_GROWTH = 12.0  # nepers over the record: least squares puts a stable pole at most a few past the circle
_SAME_POLE = 0.5  # of its distance from the circle


def unstable_poles(record: Record) -> list[complex]:
    """From a long autoregression with inputs (ARX), which keeps them whatever the noise's colour."""
    run = record.longest
    order = min(_ORDER, len(run) // (_SAMPLES_PER_LAG * (record.inputs + 1)))
    if order < 2 or record.inputs > _ORDER:
        return []
    rows = sliding_window_view(run.mask, order + 1).all(axis=1)
    ds, *xs = (sliding_window_view(row, order + 1)[rows, ::-1] for row in (run.d, *run.x))
    columns = np.hstack([ds[:, 1:], *(each[:, 1:] for each in xs), np.ones((len(ds), 1))])
    weights = solve(columns.conj().T @ columns, columns.conj().T @ ds[:, 0], 1e-10)
    found = np.roots(np.r_[1, -weights[:order]])
    return [complex(pole) for pole in found if abs(pole) > 1 + max(_GROWTH / len(run), 1e-3)]


def stable_twin(record: Record, poles: list[complex]) -> Record:
    above, below = np.poly(poles), np.poly(1 / np.conj(poles))
    above = above * below.sum() / above.sum()
    runs = (replace(run, d=signal.lfilter(above, below, run.d - run.d[0]) + run.d[0]) for run in record.runs)
    return replace(record, runs=tuple(runs))


def mirrored(system: System, spread: Spread, poles: list[complex]) -> tuple[System, Spread] | None:
    """The unstable system of a twin; None unless the twin has a pole at each one's mirror image."""
    own = [
        (s, k, pole) for s, section in enumerate(system.sections) for k, pole in enumerate(poles_of(section))
    ]
    own = [entry for entry in own if system.sections[entry[0]] != INTEGRATOR]
    places = set()
    for image in 1 / np.conj(poles):
        s, k, pole = min(own, key=lambda entry: abs(entry[2] - image), default=(0, 0, np.inf))
        if abs(pole - image) > _SAME_POLE * (1 - abs(image)) + 0.02:
            return None
        places |= {(s, k), (s, 1 - k)} if pole.imag and not system.is_complex else {(s, k)}

    def mirror(twin: System) -> System:
        sections = []
        for s, section in enumerate(twin.sections):
            found = [1 / p.conjugate() if (s, k) in places else p for k, p in enumerate(poles_of(section))]
            sections.append(tuple((np.poly(found) if twin.is_complex else np.poly(found).real)[1:].tolist()))
        return twin.over(tuple(sections))

    return mirror(system), Spread([mirror(each) for each in spread.neighbours], spread.nudge)
