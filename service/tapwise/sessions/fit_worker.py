"""The process that `Fitter` starts: evidence in on stdin, a model's JSON out on stdout."""

import pickle
from contextlib import suppress

from . import child

_NICENESS = 15


def main() -> None:
    requests, answers = child.begin(_NICENESS)

    import pydantic_core

    from tapwise.models.identification import model_of

    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(pydantic_core.to_json(model_of(*pickle.load(requests)).to_json()), answers)
            answers.flush()


if __name__ == "__main__":
    main()
