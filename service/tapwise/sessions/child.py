"""How the server's child processes and background threads give way to the streams."""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import BinaryIO

_THREAD_NICENESS = 8


def begin(niceness: int) -> tuple[BinaryIO, BinaryIO]:
    """Give way to the streams. Returns the pipes from and to the server; prints go to its log."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal's Ctrl-C is for the server, which ends this
    with suppress(AttributeError, OSError):
        os.nice(niceness)
    requests, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    return requests, answers


def give_way() -> None:
    """The same for this thread alone, where the system can tell threads apart."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setpriority(
                os.PRIO_PROCESS,
                threading.get_native_id(),
                os.getpriority(os.PRIO_PROCESS, 0) + _THREAD_NICENESS,
            )
