"""The process that `Fitter` starts: it fits models to evidence, and says how two models differ."""

import gc
import pickle
from contextlib import suppress

from . import child

_NICENESS = 15


def main() -> None:
    requests, answers = child.begin(_NICENESS)
    gc.set_threshold(20_000)  # or the collector would search the libraries again and again as they load

    import pydantic_core

    from tapwise.checks.change.wording import told
    from tapwise.models.identification import model_of
    from tapwise.models.model import Model

    with suppress(EOFError, BrokenPipeError):
        while True:
            task, *arguments = pickle.load(requests)
            if task == "model":
                pickle.dump(pydantic_core.to_json(model_of(*arguments).to_json()), answers)
            else:
                pickle.dump(told(*map(Model.from_json, arguments)), answers)
            answers.flush()


if __name__ == "__main__":
    main()
