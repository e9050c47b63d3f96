"""Libraries that come with an extra, and what to tell a user who lacks one."""

import importlib
from typing import Any

from tapwise.recordings.table import RecordingError

# By module: the package that pip knows, and the extra that brings it.
PACKAGES = {
    "h5py": ("h5py", "formats"),
    "matio": ("mat-io", "formats"),
    "nptdms": ("npTDMS", "formats"),
    "pyarrow": ("pyarrow", "formats"),
    "pyuff": ("pyuff", "formats"),
    "sigmf": ("sigmf", "formats"),
    "serial": ("pyserial", "serial"),
    "paho": ("paho-mqtt", "mqtt"),
}


def library(module: str, subject: str) -> Any:
    """The module, which `subject` needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package, extra = PACKAGES[module.partition(".")[0]]
        raise RecordingError(
            "missing_extra",
            f"{subject} needs the {package} package (the extra `{extra}`): pip install {package}",
        ) from None
