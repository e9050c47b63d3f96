"""The passes over the weights that every algorithm shares. All sum in the same order."""

from typing import Any

from ..compiler import inlined
from .panel import Frame
from .scalars import ahead
from .simd import conj, fma, lanes, load, parts, splat, store, total, zeros


@inlined
def predict(f: Frame, window: Any) -> Any:
    """The filter's output for a window of x."""
    y = zeros(window)
    for k in range(0, f.padded, lanes(window)):
        y = fma(load(f.weights, k), load(window, k), y)
    return total(y)


@inlined
def predict_four(f: Frame, window: Any) -> tuple[Any, Any, Any, Any]:
    """The next four outputs, should the weights stay as they are, for one reading of the weights."""
    step = f.panel.inputs
    y0 = y1 = y2 = y3 = zeros(window)
    for k in range(0, f.padded, lanes(window)):
        w = load(f.weights, k)
        y0 = fma(w, load(window, k), y0)
        y1 = fma(w, load(window, k + step), y1)
        y2 = fma(w, load(window, k + 2 * step), y2)
        y3 = fma(w, load(window, k + 3 * step), y3)
    return total(y0), total(y1), total(y2), total(y3)


@inlined
def energy_of(f: Frame, window: Any) -> float:
    """‖x‖², summed afresh: a running sum would carry a spike's rounding error for ever."""
    energy, mask = splat(0.0), f.edge
    for k in range(0, f.padded, lanes(window)):
        x = parts(mask * load(window, k))
        energy = fma(x, x, energy)
        mask = splat(1.0)
    return total(energy)


@inlined
def correlate(f: Frame, a: Any, b: Any) -> Any:
    """Σ a·conj(b) over two windows."""
    products, mask = zeros(a), f.edge
    for k in range(0, f.padded, lanes(a)):
        products = fma(mask * load(a, k), conj(load(b, k)), products)
        mask = splat(1.0)
    return total(products)


@inlined
def step_along(f: Frame, window: Any, direction: Any, gain: Any) -> tuple[Any, float]:
    """w += gain·conj(direction), and in the same pass the next sample's output and energy."""
    following = ahead(window, f.panel.inputs)
    y, energy, mask = zeros(window), splat(0.0), f.edge
    for k in range(0, f.padded, lanes(window)):
        w = fma(gain, conj(mask * load(direction, k)), load(f.weights, k))
        store(f.weights, k, w)
        x = mask * load(following, k)
        y = fma(w, x, y)
        energy = fma(parts(x), parts(x), energy)
        mask = splat(1.0)
    return total(y), total(energy)
