"""An engine that prepares the samples for another."""

import numpy as np

from ..engine import Arrays, Engine
from ..fields import FilterFields
from ..samples import require_stored_samples


class Stage(Engine):
    """Passes everything on to the engine inside it. A subclass adds `process` and its own arrays."""

    # Samples by which this stage delays x.
    held_back = 0

    def __init__(self, settings: FilterFields, inner: Engine) -> None:
        self.inner = inner
        self.arrays: Arrays = {}
        self.mirror()

    def mirror(self) -> None:
        """Show the inner engine's values as this one's."""
        inner = self.inner
        self.alpha, self.gamma, self.latency = inner.alpha, inner.gamma, inner.latency
        self.delay = inner.delay + self.held_back

    def get_weights(self) -> np.ndarray:
        return self.inner.get_weights()

    def set_weights(self, weights: np.ndarray) -> None:
        self.inner.set_weights(weights)
        self.mirror()

    def configure(self, settings: FilterFields) -> None:
        self.inner.configure(settings)
        self.mirror()

    def reset(self) -> None:
        self.inner.reset()
        self.mirror()

    def readings(self) -> dict[str, float]:
        return self.inner.readings()

    def dump(self) -> Arrays:
        return self.inner.dump() | {name: array.copy() for name, array in self.arrays.items()}

    def load(self, arrays: Arrays, position: int) -> None:
        for name, array in self.arrays.items():
            require_stored_samples(name, arrays[name])
            array[...] = arrays[name]
        self.inner.load({name: array for name, array in arrays.items() if name not in self.arrays}, position)
        self.mirror()
