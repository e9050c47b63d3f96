"""The process that `Fitter` starts: evidence in on stdin, a model's JSON out on stdout."""

import os
import pickle
import signal
import sys
from contextlib import suppress

_NICENESS = 15


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal's Ctrl-C is for the server, which ends this
    with suppress(AttributeError, OSError):
        os.nice(_NICENESS)
    requests, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr

    import pydantic_core

    from tapwise.models.identification import model_of

    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(pydantic_core.to_json(model_of(*pickle.load(requests)).to_json()), answers)
            answers.flush()


if __name__ == "__main__":
    main()
