"""Six public records of real plants."""

import numpy as np

from rig.needs import SHARED_DATA
from tapwise.recordings import open_recording

RECORDS = {
    "Hair dryer": ("dryer.dat", {}),
    "Hydraulic actuator": ("actuator.mat", {"x": ["u"], "d": "p"}),
    "Buck converter": ("buck_id.csv", {}),
    "Silverbox, rows 45,000 to 65,000": ("SNLS80mV.csv", {"rows": slice(45_000, 65_000)}),
    "Robot arm": ("robot-arm.csv", {}),
    "Cascaded tanks": ("cascaded_tanks.csv", {"x": ["uEst"], "d": "yEst"}),
}


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    file, options = RECORDS[name]
    with open_recording(SHARED_DATA / "instruments" / file, **options) as recording:
        return recording.read()


def second_half_fit(d: np.ndarray, simulated: np.ndarray) -> float:
    late = slice(len(d) // 2, None)
    return float(100 * (1 - np.std((d - simulated)[late]) / np.std(d[late])))
