"""`tapwise sessions`: manage the sessions of a running server."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tapwise.cli.connection import TokenOption, connect
from tapwise.cli.options import DelayOption, ModelOption, ParamOption, PlotOption, filter_settings
from tapwise.cli.output import CommandError, err, out, printable

if TYPE_CHECKING:
    from tapwise_client import Client

_LOCAL_URL = "http://127.0.0.1:8000"

# Only the group reads the variables, so that a flag beats them on either side of the subcommand.
GroupUrl = Annotated[
    str | None, typer.Option("--url", envvar="TAPWISE_URL", help="The server.", show_default=_LOCAL_URL)
]
Url = Annotated[str | None, typer.Option("--url", help="The server.", show_default=_LOCAL_URL)]
Token = Annotated[str | None, typer.Option("--token", help="Its token; or set TAPWISE_TOKEN.")]
Id = Annotated[str, typer.Argument(help="The session's id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

app = typer.Typer(help="List, create, describe, export and delete the sessions of a running server.")


@app.callback(invoke_without_command=True)
def _group(
    context: typer.Context, url: GroupUrl = None, token: TokenOption = None, as_json: AsJson = False
) -> None:
    context.obj = url, token
    if context.invoked_subcommand is None:
        list_sessions(context, url, token, as_json)


@contextmanager
def _client(context: typer.Context, url: str | None, token: str | None) -> Iterator["Client"]:
    """The options count before the subcommand and after it."""
    group_url, group_token = context.obj
    with connect(url or group_url or _LOCAL_URL, token or group_token) as client:
        yield client


@app.command("list")
def list_sessions(
    context: typer.Context, url: Url = None, token: Token = None, as_json: AsJson = False
) -> None:
    """List the sessions, oldest first."""
    from rich.table import Column, Table

    with _client(context, url, token) as client:
        found = [session.info for session in client.sessions()]
    if as_json:
        return _print_json(found)
    if not found:
        return out.print("No sessions. Make one with `tapwise sessions create`.")
    whole_id = Column("id", no_wrap=True, min_width=len(found[0]["id"]))
    headings = ("name", "algorithm", "taps", "position", "state", "health", "ERLE dB", "warnings")
    table = Table(whole_id, *(Column(name, overflow="fold") for name in headings), box=None, pad_edge=False)
    for info in found:
        erle = info["stats"]["erle_db"]
        table.add_row(
            info["id"],
            printable(info["name"] or ""),
            *(str(info[name]) for name in ("algorithm", "taps", "position", "state")),
            info.get("health", ""),
            "" if erle is None else f"{erle:.1f}",
            " ".join(warning["code"] for warning in info["warnings"]),
        )
    if not out.is_terminal:
        out.width = 1000  # a line a session, for grep
    out.print(table)


@app.command()
def create(
    context: typer.Context,
    algorithm: Annotated[str | None, typer.Option(help="Default: the one that needs no tuning.")] = None,
    taps: Annotated[int | None, typer.Option(help="The filter's length.")] = None,
    name: Annotated[str | None, typer.Option(help="A label.")] = None,
    sample_rate: Annotated[float | None, typer.Option(help="Hz.")] = None,
    remove_dc: Annotated[bool, typer.Option("--remove-dc", help="Take offsets out first.")] = False,
    delay: DelayOption = None,
    param: ParamOption = None,
    inputs: Annotated[int | None, typer.Option(help="Channels of x.")] = None,
    url: Url = None,
    token: Token = None,
) -> None:
    """Create a session, and print its id."""
    given: dict[str, Any] = {"name": name, "sample_rate": sample_rate, "inputs": inputs}
    given |= filter_settings(None, taps, delay, remove_dc, param)
    with _client(context, url, token) as client:
        settings = {key: value for key, value in given.items() if value is not None}
        out.print(client.create_session(algorithm, **settings).id)


@app.command()
def show(context: typer.Context, id: Id, url: Url = None, token: Token = None) -> None:
    """Print a session's settings, statistics and warnings as JSON."""
    with _client(context, url, token) as client:
        _print_json(client.session(id).info)


@app.command("model")
def show_model(
    context: typer.Context,
    id: Id,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
    plot: PlotOption = None,
    file: ModelOption = None,
) -> None:
    """Say what a session's system is, and how sure that is."""
    from tapwise.cli.model_file import write_model
    from tapwise.cli.own_session import warn
    from tapwise.models.model import Model
    from tapwise.recordings import Notice, export

    export.check_target(plot, export.PLOT_FORMATS)
    export.check_target(file, export.MODEL_FORMATS)
    with _client(context, url, token) as client:
        document = client.session(id).model()
    model = Model.from_json(document)
    if as_json:
        _print_json(document)
    else:
        out.print("\n".join(map(printable, model.summary().splitlines())))
        for warning in model.warnings:
            warn(Notice(**warning))
    if file:
        err.print(printable(write_model(file, model)))
    if plot:
        model.plot(plot)
        err.print(printable(f"Wrote the plot to {plot}"))


@app.command()
def events(
    context: typer.Context, id: Id, url: Url = None, token: Token = None, as_json: AsJson = False
) -> None:
    """List what has happened to a session: changes, warnings and silences."""
    with _client(context, url, token) as client:
        found = client.session(id).events()
    if as_json:
        return _print_json(found)
    for event in found:
        moment = datetime.fromtimestamp(event["time"]).isoformat(" ", "seconds")
        out.print(printable(f"{moment}  {event['kind']:8}  at {event['position']}: {event['detail']}"))


@app.command()
def baseline(
    context: typer.Context,
    id: Id,
    take: Annotated[bool, typer.Option("--take", help="Accept the system as it is now.")] = False,
    url: Url = None,
    token: Token = None,
) -> None:
    """Say what a session's changes are judged against."""
    with _client(context, url, token) as client:
        session = client.session(id)
        out.print(printable((session.take_baseline() if take else session.baseline())["summary"]))


@app.command()
def reset(context: typer.Context, id: Id, url: Url = None, token: Token = None) -> None:
    """Make a session forget what it learned."""
    with _client(context, url, token) as client:
        client.session(id).reset()


@app.command()
def evict(context: typer.Context, id: Id, url: Url = None, token: Token = None) -> None:
    """Close a session's producer for good, so that another may attach."""
    with _client(context, url, token) as client:
        client.session(id).evict_producer()


@app.command()
def delete(context: typer.Context, id: Id, url: Url = None, token: Token = None) -> None:
    """Delete a session, even one that cannot be opened."""
    with _client(context, url, token) as client:
        client.delete_session(id)


@app.command()
def export(context: typer.Context, id: Id, url: Url = None, token: Token = None) -> None:
    """Print a session's whole state."""
    with _client(context, url, token) as client:
        print(json.dumps(client.session(id).export_state()))


@app.command("import")
def import_state(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="An exported state.")],
    url: Url = None,
    token: Token = None,
) -> None:
    """Create a session from an exported state, and print its id."""
    try:
        # From bytes, json finds a byte-order mark or the UTF-16 of a PowerShell redirect by itself.
        state = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise CommandError(f"{file} is not an exported state: {error}") from None
    with _client(context, url, token) as client:
        out.print(client.import_session(state).id)


def _print_json(document: object) -> None:
    print(json.dumps(document, indent=2))
