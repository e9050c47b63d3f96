"""The acoustic echo canceller.

far_end holds x back and resamples it; kalman is the adaptive filter and pair runs two of them; guard keeps
the output no louder than the microphone; onset, jump and span find and follow the echo in time; drift and
fast_drift follow the clocks. suppressor takes out what is left: features and clues describe each frame to its
network, and comfort fills in the background. loop strings them together, and canceller serves it.
"""

from ..engine import Algorithm
from .canceller import EchoCanceller, EchoParams

ALGORITHM = Algorithm(
    "echo-canceller",
    "Acoustic echo canceller: a frequency-domain Kalman filter that follows delay and clock drift.",
    EchoParams,
    EchoCanceller,
    complex=False,
    own_delay=True,
    default_seconds=0.256,
)
