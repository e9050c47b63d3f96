"""The terminal, as every command uses it."""

import logging

from rich.console import Console
from rich.progress import Progress

from tapwise.api.logs import printable as printable

# Markup is off so that file, column and session names print as the text they are.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


class CommandError(Exception):
    """A fault that the user can mend: printed as one message, with no traceback."""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        err.print(record.getMessage())


def tell_of_compiling() -> None:
    compiler = logging.getLogger("tapwise.compiler")
    compiler.setLevel(logging.INFO)
    compiler.addHandler(_Notices())


def progress() -> Progress:
    """A progress bar on stderr that leaves no trace, and stays out of pipes."""
    return Progress(console=err, transient=True, disable=not err.is_terminal, redirect_stdout=False)
