"""Comfort noise: the room's background, made anew to fill what the suppressor takes out."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler import helper
from ..fft import scaled
from .layout import TINY

# The background is the mean of the frames that hold only noise, over this many: more is steadier, and fewer
# follows a fan sooner. The first few count for less than they might, in case they are mistaken.
_FRAMES, _DOUBTED_FRAMES = 60.0, 0.5
# Once it is known, a frame counts as no more than so many times the background, and a share of the error's
# recent power. That keeps out an echo's onset, and still lets a background rise from nothing.
_LOUDEST, _RISE, _KNOWN_FRAMES = 4.0, 0.02, 6.0
# Nor can it exceed this many times the error's recent power, so that it goes when the microphone is gated.
_CEILING, _RECENT_KEEP = 2.5, 0.85
_PHASES = np.exp(2j * np.pi * np.arange(64) / 64)


class Comfort(NamedTuple):
    noise: np.ndarray  # the background's power, by bin
    frames: np.ndarray  # how many it has been heard in
    recent: np.ndarray


STATE = ("noise", "frames", "recent")


def new_comfort(bins: int) -> Comfort:
    return Comfort(np.zeros(bins), np.zeros(bins), np.zeros(bins))


@helper
def listen(comfort: Comfort, powers: np.ndarray, quiet: np.ndarray) -> None:
    """Take in the error's power in each bin, as far as `quiet` says that it is only noise."""
    noise, frames, recent = comfort
    for k in range(len(noise)):
        recent[k] = _RECENT_KEEP * recent[k] + (1 - _RECENT_KEEP) * powers[k] + TINY
        loudest = _LOUDEST * noise[k] + _RISE * quiet[k] * recent[k]
        heard = powers[k] if frames[k] < _KNOWN_FRAMES else min(powers[k], loudest)
        frames[k] = min(frames[k] + quiet[k], _FRAMES)
        mean = noise[k] + quiet[k] * (heard - noise[k]) / (frames[k] + _DOUBTED_FRAMES)
        noise[k] = min(mean, _CEILING * recent[k])


@helper
def take_out(comfort: Comfort, spectrum: np.ndarray, gains: np.ndarray, level: float, frames: int) -> None:
    """Turn `spectrum` into what must be taken from it to apply `gains` and fill in with the background.

    The phases are a hash of the frame's number and the bin's, so a stream's breaks do not show in them.
    """
    seed = np.uint64(frames) * np.uint64(0x9E3779B97F4A7C15)
    for k in range(len(gains)):
        mixed = (seed + np.uint64(k)) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
        size = math.sqrt(level * (1 - gains[k] ** 2) * comfort.noise[k])
        spectrum[k] = scaled(spectrum[k], 1 - gains[k]) - scaled(_PHASES[mixed >> np.uint64(58)], size)
