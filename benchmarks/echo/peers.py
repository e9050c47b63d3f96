"""The cancellers that we compare with, each as a function from (far end, microphone, rate) to its output."""

import ctypes
import ctypes.util

import numpy as np

SPEEX_SET_SAMPLING_RATE = 24
TAIL_S = 0.256


def _frames(signal, rate, dtype):
    """The signal as rows of 10 ms, the last one padded."""
    size = rate // 100
    return np.pad(signal, (0, -len(signal) % size)).astype(dtype).reshape(-1, size)


def _pcm_frames(signal, rate):
    return _frames(np.clip(np.round(signal * 32768), -32768, 32767), rate, np.int16)


def speex(far, mic, rate):
    """SpeexDSP's linear canceller, from the system's libspeexdsp, with 10 ms frames and a 256 ms tail."""
    path = ctypes.util.find_library("speexdsp")
    if path is None:
        raise SystemExit("This benchmark needs SpeexDSP: apt install libspeexdsp1")
    library = ctypes.CDLL(path)
    library.speex_echo_state_init.restype = ctypes.c_void_p
    library.speex_echo_cancellation.argtypes = [ctypes.c_void_p] * 4
    far_frames, mic_frames = _pcm_frames(far, rate), _pcm_frames(mic, rate)
    out = np.empty_like(mic_frames)
    state = ctypes.c_void_p(library.speex_echo_state_init(out.shape[1], round(TAIL_S * rate)))
    library.speex_echo_ctl(state, SPEEX_SET_SAMPLING_RATE, ctypes.byref(ctypes.c_int(rate)))
    mic_at, far_at, out_at = mic_frames.ctypes.data, far_frames.ctypes.data, out.ctypes.data
    for offset in range(0, out.nbytes, out.strides[0]):
        library.speex_echo_cancellation(state, mic_at + offset, far_at + offset, out_at + offset)
    library.speex_echo_state_destroy(state)
    return out.ravel()[: len(mic)] / 32768


def webrtc(far, mic, rate):
    """WebRTC's AEC3, whose suppressor is always on."""
    from pywebrtc_audio import EchoCanceller

    out = EchoCanceller(sample_rate=rate).process(
        _frames(mic, rate, np.float32).ravel(), _frames(far, rate, np.float32).ravel()
    )
    return out[: len(mic)].astype(float)
