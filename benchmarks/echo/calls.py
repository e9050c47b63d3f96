"""Real calls, and AECMOS's estimate of what listeners would say of a canceller's output for them."""

import numpy as np
import soundfile
from scipy import signal

from .recordings import RATE

# Of these, only the scores have been seen. The others were studied while the canceller was designed.
SET_ASIDE = ("1N-e", "F_i0", "6558", "echofree")
# AECMOS hears 20 s at most. The near end speaks late in a call with double talk.
_LONGEST_S, _SHORTEST_TALK_S = 20, 12


def names(data):
    return sorted(path.name.removesuffix("_lpb.flac") for path in (data / "calls").glob("*_lpb.flac"))


def read(data, name, rate=RATE):
    """The far end and the microphone at that rate, or with None at their own; and the rate."""
    (far, own), (mic, _) = (soundfile.read(data / "calls" / f"{name}_{end}.flac") for end in ("lpb", "mic"))
    length, rate = min(len(far), len(mic)), rate or own
    return *(signal.resample_poly(clip[:length], rate, own) for clip in (far, mic)), rate


def scores(name, far, mic, out, rate=RATE):
    """For echo and for other degradation, from 1 to 5: over the second half, or the end of double talk."""
    from speechmos import aecmos

    kind = "dt" if "doubletalk" in name else "nst" if "nearend" in name else "st"
    clips = [np.clip(signal.resample_poly(clip, RATE, rate), -1, 1) for clip in (far, mic, out)]
    length = max(len(clips[0]) // 2, 0 if kind == "st" else _SHORTEST_TALK_S * RATE)
    ends = (clip[-length:][: _LONGEST_S * RATE - 1] for clip in clips)
    found = aecmos.run(dict(zip(("lpb", "mic", "enh"), ends, strict=True)), RATE, kind)
    return found["echo_mos"], found["deg_mos"]


def background_swing_db(out, rate=RATE):
    """How far the quietest moments of each half second differ, from the third second on."""
    powers = np.mean(
        out[2 * rate :][: (len(out) // rate - 2) * rate].reshape(-1, 10, rate // 20) ** 2, axis=2
    )
    low, high = np.percentile(10 * np.log10(powers.min(axis=1) + 1e-20), [10, 90])
    return float(high - low)
