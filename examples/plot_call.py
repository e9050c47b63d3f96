"""After make_call.py and `tapwise cancel`: says what became of the echo and the voice, and draws call.png."""

import numpy as np
import soundfile
from matplotlib.figure import Figure

(mic, rate), (near, _), (clean, _) = (soundfile.read(f"{name}.wav") for name in ("mic", "near", "clean"))
PARTS = {"Far end alone": (0, 6), "Both talk": (6, 9), "Near end alone": (9, 12)}


def level(sound: np.ndarray) -> np.ndarray:
    """Power in dB of full scale, along the last axis."""
    return 10 * np.log10(np.mean(sound**2, axis=-1) + 1e-12)


alone, both, after = (slice(start * rate, stop * rate) for start, stop in PARTS.values())
print(f"Far end alone: echo down by {level(mic[alone]) - level(clean[alone]):.0f} dB")
was, now = (level(near[both]) - level((sound - near)[both]) for sound in (mic, clean))
print(f"Both talk: the voice is {now:.0f} dB above echo and distortion, and was {was:.0f} dB")
print(f"Near end alone: the voice keeps {100 * clean[after].std() / near[after].std():.0f}% of its amplitude")

figure = Figure(figsize=(8, 3), layout="constrained")
axes, frame = figure.subplots(), rate // 20
time = (np.arange(len(mic) // frame) + 0.5) * frame / rate
axes.fill_between(time, -100, level(mic.reshape(-1, frame)), color="0.82", label="mic.wav")
axes.plot(time, level(clean.reshape(-1, frame)), color="#1565c0", label="clean.wav")
axes.plot(time, level(near.reshape(-1, frame)), "k:", linewidth=1, label="near.wav")
for name, (start, stop) in PARTS.items():
    axes.axvline(start, color="0.5", linewidth=0.5)
    axes.text((start + stop) / 2, -12, name, ha="center")
axes.set(xlim=(0, 12), ylim=(-100, -5), xlabel="time (s)", ylabel="level (dB of full scale)")
figure.legend(loc="outside upper right", ncols=3, frameon=False)
figure.savefig("call.png")
