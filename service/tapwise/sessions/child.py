"""What the server's child processes have in common."""

import os
import signal
import sys
from contextlib import suppress
from typing import BinaryIO


def begin(niceness: int) -> tuple[BinaryIO, BinaryIO]:
    """Give way to the streams. Returns the pipes from and to the server; prints go to its log."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal's Ctrl-C is for the server, which ends this
    with suppress(AttributeError, OSError):
        os.nice(niceness)
    requests, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    return requests, answers
