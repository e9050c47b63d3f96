"""The options that several commands share."""

import json
from math import inf
from pathlib import Path
from typing import Annotated, Any

import typer

from tapwise.cli.output import CommandError

READING, FILTER, RESULTS = "Reading", "Filter", "Results"


def option(flag: str, panel: str, text: str, metavar: str | None = None, **details: Any) -> Any:
    return typer.Option(
        flag, help=text, metavar=metavar, rich_help_panel=panel, show_default=False, **details
    )


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < inf:
        raise typer.BadParameter("must be a number above 0")
    return value


def _decimal_mark(value: str | None) -> str | None:
    if value not in (None, ".", ","):
        raise typer.BadParameter("must be . or ,")
    return value


XOption = Annotated[
    list[str] | None,
    option("--x", READING, "The input: a column's name, or its number from 1. Repeat for several.", "COL"),
]
DOption = Annotated[str | None, option("--d", READING, "The measured output's column.", "COL")]
DsOption = Annotated[list[str] | None, option("--d", READING, "The measured output's column.", "COL")]
IqOption = Annotated[bool, option("--iq", READING, "Each signal is two columns side by side: I, then Q.")]
MissingOption = Annotated[
    list[str] | None,
    option(
        "--missing", READING, "A number that marks a missing reading. Default: -9999 and the like.", "N|none"
    ),
]
RawOption = Annotated[
    str | None,
    option("--raw", READING, "Bare interleaved samples of this type: int16, float32, cu8, cf32...", "TYPE"),
]
ChannelsOption = Annotated[
    int | None,
    option("--channels", READING, "Channels in raw data. Default: as many as are used.", min=1, max=1024),
]
RateOption = Annotated[
    float | None,
    option("--rate", READING, "The sample rate, if not the source's own.", "HZ", callback=positive),
]
DecimalOption = Annotated[
    str | None,
    option(
        "--decimal", READING, "The decimal mark, where text leaves it open.", ".|,", callback=_decimal_mark
    ),
]
EncodingOption = Annotated[str | None, option("--encoding", READING, "The text's encoding.", "NAME")]

AlgorithmOption = Annotated[str | None, option("--algorithm", FILTER, "The adaptive filter.", "NAME")]
TapsOption = Annotated[int | None, option("--taps", FILTER, "The filter's length.", min=1)]
DelayOption = Annotated[
    str | None, option("--delay", FILTER, "Samples by which x is held back; auto follows them.", "N|auto")
]
RemoveDcOption = Annotated[
    bool | None, option("--remove-dc/--no-remove-dc", FILTER, "Take offsets out of x and d first.")
]
ParamOption = Annotated[
    list[str] | None, option("--param", FILTER, "A parameter of the algorithm. Repeatable.", "NAME=VALUE")
]

WeightsOption = Annotated[
    Path | None, option("--weights", RESULTS, "Write the weights: .csv, .npy, .npz, .mat or .wav.", "FILE")
]
ModelOption = Annotated[Path | None, option("--model", RESULTS, "Write the model: .json or .mat.", "FILE")]
PlotOption = Annotated[Path | None, option("--plot", RESULTS, "Draw the result: .png, .svg or .pdf.", "PNG")]
JsonOption = Annotated[bool, option("--json", RESULTS, "Print one JSON object.")]
KeepOption = Annotated[bool, option("--keep", RESULTS, "Leave the session on the server at --url.")]
SessionOption = Annotated[
    str | None, option("--session", FILTER, "Stream into this session at --url, and leave it there.", "ID")
]
NameOption = Annotated[str | None, option("--name", RESULTS, "What the dashboard calls the session.", "TEXT")]
RetryOption = Annotated[
    float,
    typer.Option(
        help="Seconds for which to wait for a server that has gone away.", metavar="S", callback=positive
    ),
]
RETRY_FOR_S = 60.0


def one_output(d: list[str] | None) -> str | None:
    """For a command whose one session has one output."""
    if d and len(d) > 1:
        raise CommandError(
            f"--d is given {len(d)} times, but a session has one output: run this once for each"
        )
    return d[0] if d else None


def marks(missing: list[str] | None) -> list[float] | None:
    """The numbers that `--missing` names; None for the customary ones."""
    try:
        return [float(word) for word in missing if word.lower() != "none"] if missing else None
    except ValueError:
        raise CommandError(f"--missing takes a number or none, not {' and '.join(missing or ())}") from None


def filter_settings(
    algorithm: str | None,
    taps: int | None,
    delay: str | None,
    remove_dc: bool | None,
    params: list[str] | None,
) -> dict[str, Any]:
    """The session settings that the user gave, and no others."""
    if delay not in (None, "auto") and not (delay and delay.isdecimal()):
        raise CommandError(f"--delay takes a number of samples or auto, not {delay!r}")
    settings = {
        "algorithm": algorithm,
        "taps": taps,
        "delay": int(delay) if delay and delay != "auto" else delay,
        "remove_dc": remove_dc,
        "params": dict(map(_parameter, params)) if params else None,
    }
    return {name: value for name, value in settings.items() if value is not None}


def _parameter(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise CommandError(f"--param takes NAME=VALUE, as in mu=0.3, not {text!r}")
    for parse in (lambda word: json.loads(word, parse_constant=float), float):
        try:
            return name.strip(), parse(value)
        except ValueError:
            continue
    return name.strip(), value


def check_server_options(url: str | None, keep: bool, session: str | None = None) -> None:
    if url is None and (keep or session):
        flag = "--keep" if keep else "--session"
        raise CommandError(f"{flag} needs --url: without it, the server ends with this command")
