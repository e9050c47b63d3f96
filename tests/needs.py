"""What a test needs from outside the project: skipped for a user who lacks it, a failure in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"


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


def program(name):
    """The path of a system program."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        missing(f"needs the program {name}")
    return path
