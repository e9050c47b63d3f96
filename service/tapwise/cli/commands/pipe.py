"""`tapwise pipe`: samples from stdin or an instrument, errors on stdout."""

import os
import signal
import sys
from contextlib import suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from tapwise.cli import options
from tapwise.cli.connection import TokenOption, UrlOption, connect
from tapwise.cli.options import READING, RESULTS, option
from tapwise.cli.output import CommandError, err, printable

if TYPE_CHECKING:
    import numpy as np

    from tapwise.recordings.sources.feed import Feed

_SAME_RATE, _SAME_GRID = 0.05, 0.75
_SOURCE = "Source"


class Output(StrEnum):
    TEXT = "text"
    FLOAT32 = "float32"
    FLOAT64 = "float64"


def pipe(
    serial: Annotated[
        str | None, option("--serial", _SOURCE, "Read this serial port, not stdin.", "PORT")
    ] = None,
    baud: Annotated[int | None, option("--baud", _SOURCE, "Its speed. Default: 115200.", "N", min=1)] = None,
    mqtt: Annotated[
        str | None,
        option(
            "--mqtt",
            _SOURCE,
            "Read mqtt://HOST/TOPIC, where --x and --d name fields. With no topic, they name a topic each.",
            "URL",
        ),
    ] = None,
    topic: Annotated[str | None, option("--topic", _SOURCE, "The topic, if not in the URL.", "TOPIC")] = None,
    x: options.XOption = None,
    d: options.DsOption = None,
    rate: options.RateOption = None,
    iq: options.IqOption = False,
    raw: options.RawOption = None,
    channels: options.ChannelsOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
    missing: options.MissingOption = None,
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
    """Filter samples from stdin, a serial port or MQTT, and write each error to stdout at once."""
    from tapwise.cli.live.lasting_session import lasting_session
    from tapwise.cli.live.sources import Choice, choose_source
    from tapwise.cli.live.streaming import LiveRun
    from tapwise.cli.own_session import open_session, refuse_settings_for
    from tapwise.recordings import ReadOptions
    from tapwise.recordings.export import WEIGHT_FORMATS, check_target

    given = options.filter_settings(algorithm, taps, delay, remove_dc, param)
    options.check_server_options(url, keep, session)
    if url and url.lower().startswith("mqtt"):
        raise CommandError("--url takes a Tapwise server, and --mqtt a broker")
    refuse_settings_for(session, given | ({"name": name} if name else {}))
    check_target(weights, WEIGHT_FORMATS)
    reading = ReadOptions(decimal, encoding, raw=raw, channels=channels)
    choice = Choice(x or (), options.one_output(d), iq, rate, options.marks(missing), reading)
    source = choose_source(choice, serial, baud, mqtt, topic, skip_bad_rows)
    form = output or (Output.FLOAT32 if raw else Output.TEXT)
    # On a terminal, an instrument's errors would scroll its messages away for ever.
    quiet = source.is_instrument and output is None and sys.stdout.isatty()
    if form != Output.TEXT and sys.stdout.isatty() and not quiet:
        raise CommandError("binary errors would garble the terminal: redirect stdout, or pass --output text")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), source.opened(), connect(url, token) as client:
        feed = source.feed()
        settings = given | {
            "inputs": len(feed.labels) - 1,
            "complex": feed.complex,
            "sample_rate": rate or feed.rate,
        }
        if source.is_instrument and url and not session:
            # A rate that was measured comes out a little otherwise each time, and a grid's is ours to choose.
            within = 1e-9 if rate else _SAME_GRID if feed.timed_by else _SAME_RATE
            opened = lasting_session(client, name or source.session_name(feed), settings, within)
        else:
            opened = open_session(
                client, name or source.session_name(feed), settings, keep=keep, existing=session
            )
        with opened as target:
            if feed.timed_by and not rate:
                feed.rate = target.info["sample_rate"] or feed.rate
            _introduce(feed, rate or feed.rate, f"{client.url}/#/sessions/{target.id}")
            if source.is_instrument and not url:
                err.print("The session ends with this command. To keep it, run tapwise serve and pass --url.")
            live = LiveRun(target, retry_for)
            try:
                live.stream(
                    feed.blocks,
                    lambda _, errors: None if quiet else _write(errors, form),
                    follows_on=not source.is_instrument,
                )
            finally:
                source.losses.resume()
                if source.is_instrument or source.losses.gaps:
                    err.print(str(source.losses))
                if live.samples:
                    live.save_weights(weights)
            err.print(f"Filtered {live.samples} samples.")


def _introduce(feed: "Feed", rate: float | None, page: str) -> None:
    *inputs, measured = feed.labels
    at = f" at {rate:.6g} Hz" if rate else ""
    grid = f", put on one grid by {feed.timed_by}" if feed.timed_by else ""
    err.print(printable(f"x is {', '.join(inputs)} and d is {measured}{grid}{at}. Watch at {page}"))


def _write(errors: "np.ndarray", form: Output) -> None:
    from tapwise.recordings.export import as_binary, as_text

    # Past Python's buffer, which would delay the errors and complain at exit of a closed pipe.
    data = memoryview(as_text(errors) if form == Output.TEXT else as_binary(errors, form))
    while data:
        data = data[os.write(sys.stdout.fileno(), data) :]
