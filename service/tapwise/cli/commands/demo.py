"""`tapwise demo`: the service at work on a simulated plant."""

import signal
import threading
import webbrowser
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from tapwise.cli.connection import connect
from tapwise.cli.output import err, out

if TYPE_CHECKING:
    from tapwise_client import Client

_DEFAULT_PORT = 8000


def _start_service(stack: ExitStack, port: int | None, live: bool) -> "Client":
    """Start on the port asked for. With none, the live demo tries the usual one before any that is free."""
    from tapwise.sessions.errors import Refusal

    if port is None and live:
        try:
            return stack.enter_context(connect(None, None, port=_DEFAULT_PORT))
        except Refusal as refusal:
            if refusal.code != "cannot_listen":
                raise
            err.print(f"Port {_DEFAULT_PORT} is taken; using a free one.")
    return stack.enter_context(connect(None, None, port=port or 0))


def demo(
    live: Annotated[bool, typer.Option("--live", help="Open the dashboard on a rig that changes.")] = False,
    open_page: Annotated[bool, typer.Option("--open/--no-open", help="With --live, open a browser.")] = True,
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, help="The service's port.", show_default="8000 with --live, or a free one"
        ),
    ] = None,
) -> None:
    """Start the service, stream a changing sparse plant into it, and watch the filter converge."""
    from tapwise.cli.demos import resonant_rig, sparse_plant

    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        with ExitStack() as stack:
            err.print("Starting the service.")
            client = _start_service(stack, port, live)
            session = (resonant_rig if live else sparse_plant).create_session(client)
            if not live:
                out.print(f"Streaming a simulated plant to {client.url}; the filter is told only its length.")
                sparse_plant.run_briefly(session)
                out.print("To watch it on the dashboard: tapwise demo --live")
                return
            page = f"{client.url}/#/sessions/{session.id}"
            out.print(f"Dashboard: {page}\nCtrl-C stops the demo.")
            if open_page:  # in a thread, since some browsers return only when they are closed
                threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()
            resonant_rig.run_until_stopped(session)
    except KeyboardInterrupt:
        out.print("Stopped.")
