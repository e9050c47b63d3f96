"""What a test needs from outside the project: skipped for a user who lacks it, a failure in CI."""

import os

import pytest

from rig.needs import ROOT, SHARED_DATA, program

__all__ = ["ROOT", "SHARED_DATA", "missing", "program", "recording"]


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def recording(name):
    """The path of a public recording, or of a folder of them."""
    path = SHARED_DATA / name
    if not path.exists():
        missing(f"needs the public recording ../shared/data/{name}")
    return path
