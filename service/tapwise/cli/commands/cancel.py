"""`tapwise cancel`: a microphone recording without the far end's echo."""

from pathlib import Path
from typing import Annotated

import typer

from tapwise.cli.connection import TokenOption, UrlOption, connect
from tapwise.cli.output import out, printable


def cancel(
    far: Annotated[Path, typer.Argument(help="What the loudspeaker played.", show_default=False)],
    mic: Annotated[Path, typer.Argument(help="What the microphone recorded.", show_default=False)],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The sound file to write.", show_default=False)
    ],
    suppress: Annotated[bool, typer.Option(help="Also suppress the echo that the filter leaves.")] = True,
    url: UrlOption = None,
    token: TokenOption = None,
) -> None:
    """Take the far end's echo out of a microphone recording.

    The files may differ in length, format, rate and channels.
    The output has the microphone's rate, length and channels, and is aligned with it.
    """
    from tapwise.cli.cancellation import cancel_echo
    from tapwise.recordings.call import open_call

    with open_call(far, mic, output) as call, connect(url, token) as client:
        lines = [*call.notes(), *cancel_echo(client, call, suppress)]
    for line in (*lines, f"Wrote {output}"):
        out.print(printable(line))
