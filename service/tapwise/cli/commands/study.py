"""`tapwise study`: the paper's experiments."""

from pathlib import Path
from typing import Annotated

import typer

from tapwise.cli.output import out, printable, progress

_PRINTED_TABLES = ("claims", "update-rates")


def study(
    runs: Annotated[int, typer.Option(min=1, help="Runs to average.")] = 3000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same figures.")] = 0,
    workers: Annotated[int | None, typer.Option(min=1, help="Processes.", show_default="all cores")] = None,
    output: Annotated[
        Path,
        typer.Option("--output", "--out", "-o", file_okay=False, help="Folder for the plots and tables."),
    ] = Path("tapwise-study"),
) -> None:
    """Run the paper's four experiments, draw their learning curves and check its claims."""
    from tapwise.study.monte_carlo import run_study
    from tapwise.study.report import write_report
    from tapwise.study.tables import tables

    output.mkdir(parents=True, exist_ok=True)  # before the work, so that a bad path costs nothing
    out.print(f"Averaging {runs} runs of four experiments, with seed {seed}.")
    with progress() as bar:
        task = bar.add_task("Simulating", total=runs)
        result = run_study(runs, seed, workers, lambda done: bar.advance(task, done))
    page = write_report(result, output)
    figures = tables(result)
    for name in _PRINTED_TABLES:
        out.print(f"\n{figures[name].plain()}")
    out.print(f"\nThe plots and every table are in {printable(str(page))}")
