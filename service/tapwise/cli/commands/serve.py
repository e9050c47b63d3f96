"""`tapwise serve`. Its flags and TAPWISE_* variables are the fields of the settings."""

import inspect
from dataclasses import Field, fields
from typing import Annotated, Any

import typer

from tapwise.api.settings import ServerSettings
from tapwise.sessions.limits import Limits


def serve(**options: Any) -> None:
    """Run the service and its dashboard."""
    from tapwise.api import server

    limits = Limits(**{field.name: options.pop(field.name) for field in fields(Limits)})
    server.serve(ServerSettings(**options, limits=limits))


def _parameter(field: Field[Any], panel: str | None) -> inspect.Parameter:
    option = typer.Option(
        "--" + field.name.replace("_", "-"),
        envvar="TAPWISE_" + field.name.upper(),
        help=field.metadata["help"],
        rich_help_panel=panel,
    )
    annotation = Annotated[field.type, option]  # type: ignore[name-defined]
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=annotation
    )


serve.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [_parameter(field, None) for field in fields(ServerSettings) if field.metadata]
    + [_parameter(field, "Limits") for field in fields(Limits)]
)
