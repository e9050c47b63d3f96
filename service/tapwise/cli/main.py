"""The `tapwise` command: its subcommands, and how a failure is told."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from tapwise.api.settings import ignore_service_link
from tapwise.cli.commands import sessions
from tapwise.cli.commands.cancel import cancel
from tapwise.cli.commands.demo import demo
from tapwise.cli.commands.identify import identify
from tapwise.cli.commands.listen import listen
from tapwise.cli.commands.pipe import pipe
from tapwise.cli.commands.serve import serve
from tapwise.cli.commands.study import study
from tapwise.cli.output import CommandError, err, out, printable, tell_of_compiling

app = typer.Typer(
    help="Real-time system identification with adaptive filters that need no tuning.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (demo, serve, identify, cancel, pipe, listen, study):
    app.command()(_command)
app.add_typer(sessions.app, name="sessions")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        out.print(f"tapwise {version('tapwise')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # No product here is large enough to share out, and BLAS threads that spin take a core from streams.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # What the libraries make as they load is there to stay. Searching it for garbage, then and again at the
    # end, would take a fifth of a short command's time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    ignore_service_link()
    tell_of_compiling()
    try:
        app(prog_name="tapwise")
    except Exception as error:
        if (message := _explain(error)) is None:
            raise
        err.print("tapwise: " + "\n".join(map(printable, message.splitlines())))
        sys.exit(1)


def _explain(error: Exception) -> str | None:
    """The message for a fault that the user can mend; None for a bug, which keeps its traceback."""
    if isinstance(error, CommandError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return getattr(error, "detail", None) if hasattr(error, "code") else None
