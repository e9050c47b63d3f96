"""`tapwise identify`: the system between two recorded signals."""

import re
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tapwise.cli import options
from tapwise.cli.connection import TokenOption, UrlOption, connect
from tapwise.cli.options import FILTER, READING, RESULTS, option
from tapwise.cli.output import CommandError, progress


def identify(
    file: Annotated[Path, typer.Argument(help="A recording of x and d, or of x alone.", show_default=False)],
    more_files: Annotated[
        list[Path] | None, typer.Argument(help="A recording of d, or further runs.", show_default=False)
    ] = None,
    x: options.XOption = None,
    d: Annotated[
        list[str] | None,
        option("--d", READING, "The measured output's column. Repeat for a model of each.", "COL"),
    ] = None,
    runs: Annotated[
        bool | None, option("--runs/--no-runs", READING, "Whether two files are two runs, or x and d.")
    ] = None,
    missing: options.MissingOption = None,
    hold: Annotated[bool, option("--hold", READING, "An empty cell of x has the value above it.")] = False,
    rows: Annotated[
        str | None, option("--rows", READING, "Only these rows, counted from 0, STOP left out.", "START:STOP")
    ] = None,
    rate: options.RateOption = None,
    resample: Annotated[
        bool, option("--resample", READING, "Interpolate rows at uneven times onto an even grid.")
    ] = False,
    iq: options.IqOption = False,
    raw: options.RawOption = None,
    channels: options.ChannelsOption = None,
    sheet: Annotated[str | None, option("--sheet", READING, "The sheet of a workbook.", "NAME")] = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
    algorithm: options.AlgorithmOption = None,
    taps: options.TapsOption = None,
    delay: options.DelayOption = None,
    remove_dc: options.RemoveDcOption = None,
    param: options.ParamOption = None,
    passes: Annotated[
        int, option("--passes", FILTER, "Go over the record so often. The figure is the first pass's.", min=1)
    ] = 1,
    holdout: Annotated[
        bool, option("--holdout", FILTER, "Learn from the first half only, and judge on the second.")
    ] = False,
    compare: Annotated[
        bool, option("--compare", FILTER, "Rank the algorithms: all that suit, or those of --algorithm A,B.")
    ] = False,
    as_json: options.JsonOption = False,
    plot: options.PlotOption = None,
    model: options.ModelOption = None,
    weights: options.WeightsOption = None,
    residual: Annotated[
        Path | None, option("--residual", RESULTS, "Write the error: .csv, .npy or .wav.", "FILE")
    ] = None,
    keep: options.KeepOption = False,
    url: UrlOption = None,
    token: TokenOption = None,
) -> None:
    """Say what the system between two recorded signals is, and how sure that is.

    Reads text, spreadsheets, sound, instruments' formats and raw samples, and fits around holes and gaps.
    It also runs an adaptive filter, whose length and delay it picks unless --taps is given.
    """
    from tapwise.cli.identification.delivery import Targets, deliver
    from tapwise.cli.identification.job import Identification
    from tapwise.cli.identification.run import Schedule
    from tapwise.recordings import ReadOptions, open_recording

    named = [name.strip() for name in algorithm.split(",")] if algorithm else []
    if len(named) > 1 and not compare:
        raise CommandError("several algorithms need --compare")
    given = options.filter_settings(named[0] if named else None, taps, delay, remove_dc, param)
    options.check_server_options(url, keep)
    targets = Targets(weights, residual, plot, model)
    files, outputs = [file, *(more_files or ())], list(dict.fromkeys(d or ()))
    own_targets = targets.for_each(outputs)
    for each in (targets, *own_targets):
        each.check(files)
    given |= {"sample_rate": rate} if rate else {}
    read = partial(
        open_recording,
        *files,
        x=x or (),
        iq=iq,
        rows=_row_range(rows),
        resample=resample,
        hold=hold,
        runs=runs,
        missing=options.marks(missing),
        options=ReadOptions(decimal, encoding, sheet, raw, channels),
    )

    with ExitStack() as stack:
        with progress() as bar:
            reading = bar.add_task("Reading", total=None)
            wanted: list[str | None] = [*outputs] or [None]
            recordings = [stack.enter_context(read(d=each, outputs=outputs)) for each in wanted]
            bar.update(reading, description="Choosing settings")
            schedules = [Schedule(recording.samples, passes, holdout) for recording in recordings]
            jobs = [
                stack.enter_context(closing(Identification(recording, given, schedule)))
                for recording, schedule in zip(recordings, schedules, strict=True)
            ]
            fields = [job.contenders(named) if compare else [] for job in jobs]
            total = sum(each.total * (len(names) or 1) for each, names in zip(schedules, fields, strict=True))
            with connect(url, token) as client:
                bar.remove_task(reading)
                advance = partial(bar.advance, bar.add_task("Streaming", total=total))
                reports = [
                    job.compare(client, names, advance, keep=keep)
                    if compare
                    else job.single(client, advance, keep=keep)
                    for job, names in zip(jobs, fields, strict=True)
                ]
        deliver(reports, targets, own_targets, as_json=as_json)


def _row_range(text: str | None) -> slice:
    match = re.fullmatch(r"(\d*):(\d*)", re.sub(r"[,_ ]", "", text or ":"))
    if match is None:
        raise CommandError(f"--rows takes START:STOP, as in 45000:65000 or 100:, not {text!r}")
    start, stop = (int(bound) if bound else None for bound in match.groups())
    if stop is not None and stop <= (start or 0):
        raise CommandError(f"--rows {text} holds no rows: STOP must be above START")
    return slice(start, stop)
