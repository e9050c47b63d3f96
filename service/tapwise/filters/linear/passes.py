"""The passes over the weights that every algorithm shares. All sum in the same order."""

from typing import Any

from ..compiler import inlined
from .panel import Frame
from .scalars import ahead, power
from .simd import AVX512, conj, fma, lanes, load, parts, slide, splat, store, total, zeros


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
    step, width = f.panel.inputs, lanes(window)
    y0 = y1 = y2 = y3 = zeros(window)
    if AVX512 and step == 1:
        x = load(window, 0)
        for k in range(0, f.padded, width):
            w, upcoming = load(f.weights, k), load(window, k + width)
            y0, y1 = fma(w, x, y0), fma(w, slide(x, upcoming, 1), y1)
            y2, y3 = fma(w, load(window, k + 2), y2), fma(w, slide(x, upcoming, 3), y3)
            x = upcoming
    else:
        for k in range(0, f.padded, width):
            w = load(f.weights, k)
            y0, y1 = fma(w, load(window, k), y0), fma(w, load(window, k + step), y1)
            y2, y3 = fma(w, load(window, k + 2 * step), y2), fma(w, load(window, k + 3 * step), y3)
    return total(y0), total(y1), total(y2), total(y3)


@inlined
def energy_of(f: Frame, window: Any) -> float:
    """‖x‖²."""
    energy, mask = splat(0.0), f.edge
    for k in range(0, f.padded, lanes(window)):
        x = parts(mask * load(window, k))
        energy = fma(x, x, energy)
        mask = splat(1.0)
    return total(energy)


@inlined
def running_energy(f: Frame, window: Any) -> float:
    """‖x‖² from the last sample's, for an update that is called on every sample.

    It is summed afresh at each tick, and when half of it leaves at once, so a spike's rounding error does
    not stay behind.
    """
    panel = f.panel
    kept = panel.energy_kept
    energy = kept + power(window[f.padded - 1]) if kept > 0 else energy_of(f, window)
    leaving = power(window[f.padded - panel.length])
    panel.energy_kept = energy - leaving
    if panel.inputs > 1 or leaving > 0.5 * energy:
        panel.energy_kept = 0.0
    return energy


@inlined
def correlate(f: Frame, a: Any, b: Any) -> Any:
    """Σ a·conj(b) over two windows."""
    products, mask = zeros(a), f.edge
    for k in range(0, f.padded, lanes(a)):
        products = fma(mask * load(a, k), conj(load(b, k)), products)
        mask = splat(1.0)
    return total(products)


@inlined
def step_along(f: Frame, window: Any, direction: Any, gain: Any) -> Any:
    """w += gain·conj(direction), and in the same pass the next sample's output."""
    following = ahead(window, f.panel.inputs)
    y, mask = zeros(window), f.edge
    for k in range(0, f.padded, lanes(window)):
        w = fma(gain, conj(mask * load(direction, k)), load(f.weights, k))
        store(f.weights, k, w)
        y, mask = fma(w, load(following, k), y), splat(1.0)
    return total(y)


@inlined
def step_along_x(f: Frame, window: Any, gain: Any) -> Any:
    """`step_along` with x for the direction, bit for bit, from half the loads of x."""
    if not (AVX512 and f.panel.inputs == 1):
        return step_along(f, window, window, gain)
    y, mask, x = zeros(window), f.edge, load(window, 0)
    for k in range(0, f.padded, lanes(window)):
        upcoming = load(window, k + lanes(window))
        w = fma(gain, conj(mask * x), load(f.weights, k))
        store(f.weights, k, w)
        y, mask, x = fma(w, slide(x, upcoming, 1), y), splat(1.0), upcoming
    return total(y)
