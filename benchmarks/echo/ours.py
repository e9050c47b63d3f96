"""Our canceller, called as the peers are."""

import numpy as np

from tapwise import create_filter


def run(far, mic, rate, **settings):
    """The output, aligned with the microphone, and the filter as it ended."""
    far = np.atleast_2d(far)
    canceller = create_filter("echo-canceller", sample_rate=rate, inputs=len(far), **settings)
    flush = (0, canceller.latency)
    error = canceller.process(np.pad(far, ((0, 0), flush)), np.pad(mic, flush)).error
    return error[canceller.latency :], canceller


def linear(far, mic, rate):
    return run(far, mic, rate)[0]


def suppressed(far, mic, rate):
    return run(far, mic, rate, suppress=True)[0]
