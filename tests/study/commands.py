"""The `tapwise` command, as a user runs it."""

import sysconfig
from pathlib import Path

TAPWISE = str(Path(sysconfig.get_path("scripts")) / "tapwise")
