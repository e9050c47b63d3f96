"""The process that `Kernels` starts: a kernel's name in, and its code out and into the cache."""

import gc
import os
import pickle
import sys
from contextlib import suppress

from . import child


def main() -> None:
    requests, answers = child.begin(int(sys.argv[1]))
    gc.disable()  # the process is short-lived
    with suppress(EOFError, BrokenPipeError):
        answers.write(pickle.load(requests).code())
        answers.flush()
    os._exit(0)  # the server waits, and tidying up takes a second


if __name__ == "__main__":
    main()
