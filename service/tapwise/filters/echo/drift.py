"""Estimates the drift between the clocks of x and d, and steers the resampler against it.

An echo that comes τ samples later than its estimate Y leaves the error E ≈ −iωτ·Y, so every frame measures
τ. A Kalman filter over (lag, rate) makes a phase-locked loop of that. It takes a lag out faster than the
adaptive filter can follow it, so the weights stay still and the drift shows in the rate.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import helper, inlined
from ..fft import power, rfft
from .kalman import Kalman
from .layout import Layout, scalars

LARGEST_RATE = 4000e-6
_FIRST_RATE_SPREAD = 200e-6
# Only bins up to here count: above, little speech is left and a small lag already wraps the phase.
_HIGHEST_HZ = 4000
# Random walks, as standard deviations per frame: of the lag, in frames, and of the rate. Larger follows a
# wavering clock, and jitters more.
_LAG_WALK = 5e-5
_RATE_WALK = 3e-7
# Neighbouring bins and frames repeat one another, so a frame tells this share of what its bins add up to.
_INDEPENDENCE = 0.2
# A measurement further than this many standard deviations from the prediction counts for less.
_OUTLIER = 3.0
# The share of the lag that is steered out in a frame. More leaves the filter less to follow, and passes on
# more jitter.
_STEERING = 0.2
_SLIGHT_RATE, _SLIGHT_LAG = 10e-6, 0.2
_NO_PRECISION = 1e-9


class Drift(NamedTuple):
    now: np.ndarray  # the lag in samples, the rate in samples per sample, and their covariance matrix
    bins: int
    echo: np.ndarray


STATE = ("now",)


def new_drift(layout: Layout) -> Drift:
    return Drift(
        now=scalars(lag=0, rate=0, lag_variance=1, covariance=0, rate_variance=_FIRST_RATE_SPREAD**2),
        bins=min(round(2 * layout.frame * _HIGHEST_HZ / layout.rate), layout.frame),
        echo=np.zeros(layout.bins, complex),
    )


@helper
def measure(drift: Drift, kalman: Kalman) -> None:
    """Take in the frame that `kalman` has just predicted: τ = Σ ω·Im(Y·conj E)/Ψ over Σ ω²|Y|²/Ψ."""
    now, frame = drift.now[0], len(drift.echo) - 1
    rfft(kalman.echo, drift.echo)
    slope = precision = 0.0
    for k in range(drift.bins):
        omega = math.pi * k / frame
        slope += omega * (drift.echo[k] * kalman.error[k].conjugate()).imag / kalman.noise[k]
        precision += omega * omega * power(drift.echo[k]) / kalman.noise[k]
    if precision < _NO_PRECISION:
        return
    surprise = slope / precision - now.lag
    spread = max(now.lag_variance + 1 / (_INDEPENDENCE * precision), (surprise / _OUTLIER) ** 2)
    lag_gain, rate_gain = now.lag_variance / spread, now.covariance / spread
    now.lag += lag_gain * surprise
    now.rate = min(max(now.rate + rate_gain * surprise, -LARGEST_RATE), LARGEST_RATE)
    now.rate_variance = max(now.rate_variance - rate_gain * now.covariance, 0.0)
    now.covariance *= 1 - lag_gain
    now.lag_variance *= 1 - lag_gain


@inlined
def within(delay: float, shortest: float, longest: float) -> float:
    """Written so that not even a NaN gets past: a delay becomes an index."""
    return min(delay, longest) if delay > shortest else shortest


@helper
def steer(drift: Drift, delay: float, shortest: float, longest: float) -> float:
    """Go on by a frame, and return the next frame's delay, from `shortest` to `longest`."""
    now, frame = drift.now[0], len(drift.echo) - 1
    now.lag_variance += frame * (2 * now.covariance + frame * now.rate_variance) + (frame * _LAG_WALK) ** 2
    now.covariance += frame * now.rate_variance
    now.rate_variance = min(now.rate_variance + _RATE_WALK**2, _FIRST_RATE_SPREAD**2)
    if now.lag_variance > frame:  # The lag is lost, and no longer says anything about the rate.
        now.lag_variance, now.covariance = frame, 0.0
    fastest = frame * LARGEST_RATE
    wanted = delay + frame * now.rate + min(max(_STEERING * now.lag, -fastest), fastest)
    steered = within(wanted, shortest, longest)
    now.lag = min(max(now.lag + frame * now.rate - (steered - delay), -frame), frame)
    return steered


def lose_lag(drift: Drift) -> None:
    """The echo has moved by an unknown part of a sample, and the clocks had nothing to do with it."""
    drift.now["lag"], drift.now["lag_variance"], drift.now["covariance"] = 0, 1, 0


def jump_to(drift: Drift, rate: float) -> None:
    drift.now["rate"], drift.now["rate_variance"] = rate, _FIRST_RATE_SPREAD**2


def is_pulling(drift: Drift) -> bool:
    """Whether the delay has a real need to move."""
    now = drift.now[0]
    sure_rate = abs(now["rate"]) > max(_OUTLIER * math.sqrt(abs(now["rate_variance"])), _SLIGHT_RATE)
    return bool(sure_rate or now["lag"] < -_SLIGHT_LAG)
