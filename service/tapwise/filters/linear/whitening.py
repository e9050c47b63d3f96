"""What `whiten` does: the filter adapts on A·x and A·d, where A whitens the noise on d.

The same plant lies between those signals. But under coloured noise, such as hum or drift, a filter lowers
its raw error by bending its weights to follow the noise, and under white noise it cannot. A is the
prediction-error filter, by Burg's method, of what the present weights leave of the latest d. The errors
themselves would not do: following the noise has whitened them. A is scaled to keep the power of x.

The weights' own error colours the residual too, and in a band that A cut out it would never be mended. So A
waits until the weights have had time to converge, and lets the raw signals through in part for as long as x
explains the raw residual.

The state is one vector: A, the sums of each stage of the lattice, and a few numbers. Before it lies a fading
sum of the raw residual's gradients, as long as the weights.
"""

import math
from typing import Any

from ..compiler import helper, inlined
from .levels import mean_power
from .panel import TINY, Frame
from .passes import predict_four
from .scalars import ahead, power
from .simd import WIDTH, conj, fma, lanes, load, parts, splat, store, total, zeros

ORDER = 8
# A is revised every so many samples of the stream, from so many of the latest errors. More often follows the
# noise sooner, and costs time.
PERIOD, HEARD = 256, 128
# So the filter keeps this many more past samples than it otherwise would.
OLDER = HEARD + ORDER
_CROSS, _SQUARES = ORDER + 1, 2 * ORDER + 1
_ENGAGED, _X_GAIN, _STEADY, _PASSED, _LEVEL, _SHARE = range(3 * ORDER + 1, 3 * ORDER + 7)
_WAITED, _TALLY, _SCATTER, SIZE = range(_SHARE + 1, _SHARE + 5)
WORK_SPACE = 2 * (HEARD + 2 * WIDTH)
# Each revision keeps this share of the sums: more gives a steadier A, and less follows the noise sooner.
_KEEP = 0.8
# Whitening costs a second prediction, so it engages only if the errors' power is this much more than their
# innovations', and this much more again over the sums' weight, for chance. It stays on at half of both. Lower
# gains on faintly coloured noise, and slows more streams.
_ENGAGE, _CHANCE = 0.12, 0.6
# At first, and after the residual has leapt by this factor, this share of the raw signals is let through,
# which then fades.
_LEAP, _FIRST_PASSED, _PASSED_KEEP = 9.0, 0.16, 0.76
# From this share it grows by this factor while the gradients agree: by so many standard deviations, over this
# memory.
_LEAST_PASSED, _PASSED_GROWTH, _AGREED, _VOTES_KEEP = 0.03, 1.8, 2.7, 0.9
_LEAST_X_GAIN = 0.04  # of the power of x, that A leaves
# If that share leaps by this factor, to this much, x has come to new bands. The weights must learn those
# first.
_NEW_DRIVE, _BROAD_X_GAIN = 4.0, 0.5
# After so many revisions that leave it on, or off, only one in so many is made. Rarer is cheaper, and later
# to notice new noise.
_PATIENCE, _WHILE_ON, _WHILE_OFF = 8, 3, 8
# It engages no sooner than so many lengths, and samples, after the start or a leap. Sooner would take the
# unlearned plant for noise.
_WAIT_LENGTHS, _WAIT_SAMPLES = 12, 3 * PERIOD
# White noise of this share of the errors' power is assumed, which bounds how deep A cuts.
_FLOOR = 1e-6
_LARGEST = 1e250


@inlined
def is_engaged(state: Any) -> bool:
    return state[_ENGAGED].real > 0


@helper
def apply(state: Any, target: Any, source: Any, start: int, stop: int, stride: int) -> None:
    """Filter elements `start` to `stop`, and up to a vector beyond, of samples `stride` elements apart."""
    for k in range(start, stop, lanes(source)):
        value = state[0] * load(source, k)
        for lag in range(1, ORDER + 1):
            value = fma(state[lag], load(source, k - lag * stride), value)
        store(target, k, value)


@inlined
def is_due(state: Any) -> bool:
    """Count a period, and tell whether it ends in a revision."""
    state[_WAITED] += PERIOD
    steady = state[_STEADY].real + 1
    state[_STEADY] = steady = (
        _PATIENCE if steady >= _PATIENCE + (_WHILE_ON if is_engaged(state) else _WHILE_OFF) else steady
    )
    return steady <= _PATIENCE


@helper
def revise(f: Frame, state: Any, i: int) -> None:
    """From the raw samples before the block's sample `i`. Work space follows the state."""
    panel, d = f.panel, ahead(f.desired, i - HEARD)
    forward, backward = ahead(state, SIZE + WIDTH), ahead(state, SIZE + HEARD + 3 * WIDTH)
    for first in range(0, HEARD, 4):
        y = predict_four(f, ahead(f.line, (i - HEARD + first) * panel.inputs))
        for k in range(4):
            forward[first + k] = backward[first + k] = d[first + k] - y[k]
    level = mean_power(forward, HEARD)
    if not TINY < level < _LARGEST:
        return
    was = is_engaged(state)
    explained = was and _is_explained(f, state, i, forward, level)
    # Each stretch has an equal say, so that a spike or a start-up cannot outvote the rest.
    weight, left = 1.0 / (HEARD * level), 1.0
    state[0] = 1.0
    for stage in range(ORDER):
        cross, energy = _lattice_sums(forward, backward, stage)
        state[_CROSS + stage] = _KEEP * state[_CROSS + stage] + 2 * weight * cross
        state[_SQUARES + stage] = _KEEP * state[_SQUARES + stage].real + weight * energy + _FLOOR
        reflection = state[_CROSS + stage] * (-1.0 / max(state[_SQUARES + stage].real, _FLOOR))
        reflection *= 1.0 / max(1.0, power(reflection))
        left *= 1.0 - power(reflection)
        _lattice_step(forward, backward, stage, reflection)
        _levinson_step(state, stage + 1, reflection)
    share, leapt = level / (mean_power(d, HEARD) + level), level > _LEAP * state[_LEVEL].real > 0
    if leapt and share > _LEAP * state[_SHARE].real:  # the plant has changed, and not just grown loud
        state[_WAITED] = 0.0
    waited = state[_WAITED].real >= max(_WAIT_LENGTHS * panel.length, _WAIT_SAMPLES)
    needed = _ENGAGE + _CHANCE / state[_SQUARES].real
    state[_ENGAGED] = 1.0 if left * (1.0 + (needed / 2 if was else needed)) < 1 and (was or waited) else 0.0
    passed = min(state[_PASSED].real * (_PASSED_GROWTH if explained else _PASSED_KEEP), 1.0)
    if is_engaged(state) != was or (was and leapt):
        state[_STEADY], passed = 0.0, max(passed, _FIRST_PASSED)
    state[_PASSED] = max(passed, _LEAST_PASSED) if explained else passed
    state[_LEVEL] = max(level, _KEEP * state[_LEVEL].real)
    state[_SHARE] = max(share, _KEEP * state[_SHARE].real)
    if is_engaged(state):
        count = HEARD * panel.inputs
        _level(state, ahead(f.line, f.padded + (i - 1) * panel.inputs - count), count, panel.inputs, was)


@inlined
def _is_explained(f: Frame, state: Any, i: int, residual: Any, level: float) -> bool:
    """Whether the raw residual's gradients keep pointing one way. Those of noise, of any colour, do not."""
    earlier, inputs = ahead(state, -f.padded), f.panel.inputs
    x, scale = ahead(f.line, (i - HEARD) * inputs), 1.0 / math.sqrt(level * f.panel.x_power + TINY)
    agreement, squares, mask = splat(0.0), splat(0.0), f.edge
    for k in range(0, f.padded, lanes(x)):
        a = b = c = e = zeros(x)
        for n in range(0, HEARD, 4):
            a = fma(residual[n], conj(load(x, k + n * inputs)), a)
            b = fma(residual[n + 1], conj(load(x, k + (n + 1) * inputs)), b)
            c = fma(residual[n + 2], conj(load(x, k + (n + 2) * inputs)), c)
            e = fma(residual[n + 3], conj(load(x, k + (n + 3) * inputs)), e)
        gradient, before = mask * (scale * ((a + b) + (c + e))), load(earlier, k)
        agreement, squares = (
            fma(parts(gradient), parts(before), agreement),
            fma(parts(before), parts(before), squares),
        )
        store(earlier, k, fma(_VOTES_KEEP, before, gradient))
        mask = splat(1.0)
    vote = total(agreement) / math.sqrt(total(squares) + TINY)
    state[_TALLY] = tally = _VOTES_KEEP * state[_TALLY].real + vote
    state[_SCATTER] = scatter = _VOTES_KEEP**2 * state[_SCATTER].real + vote * vote
    return tally > _AGREED * math.sqrt(abs(scatter))


@inlined
def _lattice_sums(forward: Any, backward: Any, stage: int) -> tuple[Any, float]:
    """Over all but the first vector, whose own past is missing. The backward errors lie `stage` early."""
    cross, energy = zeros(forward), splat(0.0)
    for k in range(WIDTH, HEARD, lanes(forward)):
        f, b = load(forward, k), load(backward, k - stage - 1)
        cross = fma(f, conj(b), cross)
        energy = fma(parts(f), parts(f), fma(parts(b), parts(b), energy))
    return total(cross), total(energy)


@inlined
def _lattice_step(forward: Any, backward: Any, stage: int, reflection: Any) -> None:
    for k in range(1, ORDER + 1):
        backward[-k] = 0.0
    for k in range(0, HEARD, lanes(forward)):
        f, b = load(forward, k), load(backward, k - stage - 1)
        store(forward, k, fma(reflection, b, f))
        store(backward, k - stage - 1, fma(reflection.conjugate(), f, b))


@inlined
def _levinson_step(taps: Any, order: int, reflection: Any) -> None:
    for k in range(1, order // 2 + 1):
        near, far = taps[k], taps[order - k]
        taps[k], taps[order - k] = near + reflection * far.conjugate(), far + reflection * near.conjugate()
    taps[order] = reflection


@inlined
def _level(state: Any, x: Any, count: int, stride: int, settled: bool) -> None:
    """Scale A, so that the guards' levels of x hold whether it is engaged or not."""
    raw, filtered = splat(0.0), splat(0.0)
    for k in range(0, count, lanes(x)):
        value = load(x, k)
        raw = fma(parts(value), parts(value), raw)
        for lag in range(1, ORDER + 1):
            value = fma(state[lag], load(x, k - lag * stride), value)
        filtered = fma(parts(value), parts(value), filtered)
    gain = state[_X_GAIN].real if state[_X_GAIN].real > 0 else 1.0
    if total(raw) > TINY:
        now = total(filtered) / total(raw)
        if settled and now > max(_NEW_DRIVE * gain, _BROAD_X_GAIN):
            state[_PASSED], state[_STEADY] = 1.0, 0.0
        gain = math.sqrt(gain * now) if settled else now
    state[_X_GAIN] = gain = min(max(gain, _FLOOR), 1 / _FLOOR)
    # Where A would take nearly all of x away, the rest is mostly its noise, so some is let through as it is.
    passed = min(max(math.sqrt(max(_LEAST_X_GAIN - gain, 0.0)), state[_PASSED].real), 1.0)
    scale = 1.0 / math.sqrt(gain + passed * passed * max(1.0 - gain, 0.0))
    state[0] = scale
    for lag in range(1, ORDER + 1):
        state[lag] *= (1.0 - passed) * scale
