"""`tapwise pipe`: samples on stdin, errors on stdout."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from tapwise.cli.connection import TokenOption, UrlOption, connect
from tapwise.cli.output import CommandError, err, printable
from tapwise.cli.signals import options
from tapwise.cli.signals.options import READING, RESULTS, option

if TYPE_CHECKING:
    import numpy as np

    from tapwise.recordings.selection import Selection

_READ_BYTES = 1 << 16


class Output(StrEnum):
    TEXT = "text"
    FLOAT32 = "float32"
    FLOAT64 = "float64"


def pipe(
    x: options.XOption = None,
    d: options.DOption = None,
    rate: options.RateOption = None,
    iq: options.IqOption = False,
    raw: options.RawOption = None,
    channels: options.ChannelsOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
    skip_bad_rows: Annotated[
        bool, option("--skip-bad-rows", READING, "Report a damaged row and go on, instead of stopping.")
    ] = False,
    algorithm: options.AlgorithmOption = None,
    taps: options.TapsOption = None,
    delay: options.DelayOption = None,
    remove_dc: options.RemoveDcOption = None,
    param: options.ParamOption = None,
    session: options.SessionOption = None,
    output: Annotated[
        Output | None, option("--output", RESULTS, "The errors' form. Default: text, or float32 with --raw.")
    ] = None,
    weights: options.WeightsOption = None,
    name: options.NameOption = None,
    keep: options.KeepOption = False,
    url: UrlOption = None,
    token: TokenOption = None,
    retry_for: options.RetryOption = options.RETRY_FOR_S,
) -> None:
    """Filter rows of text or raw samples from stdin, and write each error to stdout at once."""
    from tapwise.cli.signals.export import WEIGHT_FORMATS, check_target
    from tapwise.cli.signals.live import LiveRun
    from tapwise.cli.signals.sessions import open_session, refuse_settings_for, warn
    from tapwise.recordings import ReadOptions
    from tapwise.recordings.pipes import live_samples, open_pipe

    given = options.filter_settings(algorithm, taps, delay, remove_dc, param)
    options.check_server_options(url, keep, session)
    refuse_settings_for(session, given | ({"name": name} if name else {}))
    check_target(weights, WEIGHT_FORMATS)
    form = output or (Output.FLOAT32 if raw else Output.TEXT)
    if form != Output.TEXT and sys.stdout.isatty():
        raise CommandError("binary errors would garble the terminal: redirect stdout, or pass --output text")
    if sys.stdin.isatty():
        err.print("Reading rows of x and d from the terminal; Ctrl-D ends.")

    with suppress(KeyboardInterrupt), connect(url, token) as client:
        reading = ReadOptions(decimal, encoding, raw=raw, channels=channels)
        selection = open_pipe(_stdin(), x or (), d, iq=iq, options=reading)
        settings = given | _data_settings(selection, rate)
        with open_session(client, name or "pipe", settings, keep=keep, existing=session) as target:
            *inputs, measured = selection.labels
            at = f" at {settings['sample_rate']:.6g} Hz" if settings["sample_rate"] else ""
            err.print(printable(f"x is {', '.join(inputs)} and d is {measured}{at}. Watch at {client.url}"))
            live = LiveRun(target, retry_for)
            try:
                blocks = live_samples(selection, warn, skip_bad_rows=skip_bad_rows)
                live.stream(blocks, lambda _, errors: _write(errors, form))
            finally:
                if live.samples:
                    live.save_weights(weights)
            for notice in selection.table.notices:
                warn(notice)
            err.print(f"Filtered {live.samples} samples.")


def _stdin() -> Iterator[bytes]:
    """Whatever has arrived, without waiting for a buffer to fill."""
    while chunk := os.read(sys.stdin.fileno(), _READ_BYTES):
        yield chunk


def _data_settings(selection: "Selection", rate: float | None) -> dict[str, Any]:
    clock = selection.clock
    timed = (
        float(f"{1 / clock.usual_step_s:.6g}")
        if clock and clock.gives_seconds and clock.usual_step > 0
        else None
    )
    return {
        "inputs": len(selection.signals) - 1,
        "complex": selection.complex,
        "sample_rate": rate or selection.table.rate or timed,
    }


def _write(errors: "np.ndarray", form: Output) -> None:
    from tapwise.cli.signals.export import as_text

    # Past Python's buffer, which would delay the errors and complain at exit of a closed pipe.
    data = memoryview(
        as_text(errors) if form == Output.TEXT else errors.view(errors.real.dtype).astype(form).tobytes()
    )
    while data:
        data = data[os.write(sys.stdout.fileno(), data) :]
