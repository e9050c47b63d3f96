"""Writes step_test.csv: a simulated heater with a gain of 0.7 °C for each percent, a time constant of 100 s
and a dead time of 15 s. It is switched on and off again, and a noisy sensor is read once a second."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

time = np.arange(1000)
heater = 50.0 * ((time >= 30) & (time < 530))
pole = np.exp(-1 / 100)
rise = lfilter([*np.zeros(16), 0.7 * (1 - pole)], [1, -pole], heater)
temperature = 21 + rise + 0.3 * np.random.default_rng(1).standard_normal(len(time))
rows, heading = np.column_stack([time, heater, temperature]), "Time (s),Heater (%),Temperature (C)"
np.savetxt(Path(__file__).with_name("step_test.csv"), rows, "%d,%d,%.2f", header=heading, comments="")
