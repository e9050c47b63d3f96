"""What goes wrong in calls, each as a built scene and the seconds over which it is judged."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .scenes import EVENT_S, ratio_db

_UNMUTED_S = 12


def _first_second(scene):
    return scene.far, scene.mic, (0, 1)


def _clipped(scene):
    limit = np.quantile(np.abs(scene.mic), 0.99)
    return scene.far, np.clip(scene.mic, -limit, limit), (EVENT_S, None)


def _louder(scene):
    gain = np.where(np.arange(len(scene.echo)) < EVENT_S * scene.rate, 1, 2)
    return scene.far, replace(scene, echo=gain * scene.echo).mic, (EVENT_S, EVENT_S + 2)


def _unmuted(scene):
    echo = scene.echo.copy()
    echo[(_UNMUTED_S - 7) * scene.rate : _UNMUTED_S * scene.rate] = 0
    return scene.far, replace(scene, echo=echo).mic, (_UNMUTED_S, _UNMUTED_S + 1)


def _lost_frame(scene):
    at, lost = EVENT_S * scene.rate, scene.rate // 50
    return np.r_[scene.far[:at], scene.far[at + lost :], np.zeros(lost)], scene.mic, (EVENT_S, EVENT_S + 2)


def _gaps(scene):
    missing = (np.arange(len(scene.far)) / scene.rate + 1) % 2 < 0.06
    return np.where(missing, 0, scene.far), scene.mic, (EVENT_S, None)


def _late(scene):
    """The steady scene's echo comes after 40 ms."""
    return np.pad(scene.far, (round(0.045 * scene.rate), 0))[: len(scene.far)], scene.mic, (EVENT_S, None)


def _gated(scene):
    level = np.sqrt(np.abs(ndimage.uniform_filter1d(scene.mic**2, scene.rate // 100)))
    return scene.far, np.where(level < 0.2 * scene.mic.std(), 0, scene.mic), (EVENT_S, None)


MISHAPS = {
    "The first second of a call": _first_second,
    "1% of the microphone's samples clip": _clipped,
    "Volume up 6 dB: the next 2 s": _louder,
    "Unmuted after 7 s of bare noise: the next second": _unmuted,
    "The reference loses a 20 ms frame: the next 2 s": _lost_frame,
    "60 ms gaps in the reference, every 2 s": _gaps,
    "The reference comes 5 ms after its echo": _late,
    "A noise gate ahead of the canceller": _gated,
}


def removed_db(mishap, studio, canceller):
    """The microphone over the output of `canceller`, when that befalls the studio's steady scene."""
    far, mic, (start_s, stop_s) = MISHAPS[mishap](studio.steady())
    part = slice(start_s * studio.rate, stop_s and stop_s * studio.rate)
    return ratio_db(mic[part], canceller(far, mic, studio.rate)[part] + 1e-12)
