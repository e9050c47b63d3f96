"""The time-domain filters."""

from typing import Any

import numpy as np

from ..compiler import kernel
from ..engine import Algorithm, Arrays, Cost, Engine, Params
from ..errors import FilterError
from ..params import Alpha, Beta, Gamma, Regularization, Step
from ..samples import require_usable


@kernel
def _run(
    w: Any, line: Any, d: Any, error: Any, updated: Any, s: Any, mu: float, gamma: float, adapt: bool
) -> None:
    taps = w.shape[1]
    for i in range(len(d)):
        e, n = d[i], 0.0
        for c in range(len(w)):
            for k in range(taps):
                v = line[c, i + taps - k]
                e -= w[c, k] * v
                n += abs(v) ** 2
        error[i] = e
        s[0] += (abs(e) ** 2 - s[0]) / 64
        s[1] = gamma if gamma >= 0 else 0.8 * np.sqrt(s[0])
        if adapt and abs(e) > s[1] and n > 0:
            updated[i] = True
            g = mu * e * (1 - s[1] / abs(e)) / n
            for c in range(len(w)):
                for k in range(taps):
                    w[c, k] += g * np.conj(line[c, i + taps - k])


class Linear(Engine):
    def __init__(self, settings: Any) -> None:
        self.w = np.zeros((settings.inputs, settings.taps), complex if settings.complex else float)
        self.past, self.s = self.w.copy(), np.zeros(2)
        self.configure(settings)

    @classmethod
    def cost(cls, settings: Any) -> Cost:
        return Cost(16 * settings.taps * settings.inputs, settings.taps * settings.inputs)

    def process(self, x, d, error, updated, traces, position, adapt, limit):  # type: ignore
        require_usable(x, d)
        w, s, line = self.w.copy(), self.s.copy(), np.concatenate([self.past, x], axis=1)
        _run(w, line, d.copy(), error, updated, s, self.mu, self.bound, adapt)
        if not (np.isfinite(w).all() and (np.abs(error) <= limit).all()):
            raise FilterError("overflow", "the block would overflow the filter")
        self.w, self.s, self.past, self.gamma = w, s, line[:, len(d) :].copy(), float(s[1])
        traces[1] = self.gamma
        return int(updated.sum())

    def get_weights(self) -> np.ndarray:
        return self.w.copy()

    def set_weights(self, weights: np.ndarray) -> None:
        self.w[:] = weights

    def configure(self, settings: Any) -> None:
        gamma = settings.params.get("gamma", 0.0)
        self.mu, self.bound = settings.params.get("mu", 1.0), -1.0 if gamma == "auto" else gamma

    def reset(self) -> None:
        self.w[:] = self.s[:] = 0

    def dump(self) -> Arrays:
        return {"weights": self.w.copy(), "history": self.past.copy(), "control": self.s.copy()}

    def load(self, arrays: Arrays, position: int) -> None:
        self.w[:], self.past[:], self.s[:] = arrays["weights"], arrays["history"], arrays["control"]
        self.gamma = float(self.s[1])


class Nlms(Params):
    mu: Step = 0.5
    regularization: Regularization = "auto"


class Sm(Params):
    gamma: Gamma = "auto"
    regularization: Regularization = "auto"


class Eza(Sm):
    alpha: Alpha = "auto"
    beta: Beta = "auto"


ALGORITHMS = (
    Algorithm("eza-sm-nlms-adp", "The default.", Eza, Linear),
    Algorithm("nlms", "Normalised LMS.", Nlms, Linear),
    Algorithm("sm-nlms", "Set-membership NLMS.", Sm, Linear),
)
