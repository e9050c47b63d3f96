"""What the rig needs from outside the project."""

import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"

# Takes the reason, and does not return. A benchmark ends with that one line; the tests put a skip here.
on_missing = sys.exit


def program(name):
    """The path of a system program."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        on_missing(f"This needs the program {name}, which is not installed or not on the PATH.")
    return path
