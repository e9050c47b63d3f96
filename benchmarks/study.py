"""Time the whole study. With --docs, also put its plots and tables into the manual."""

import re
import shutil
import tempfile
import time
from pathlib import Path

from benchmarks import report
from tapwise.study.monte_carlo import Study, run_study
from tapwise.study.report import write_report
from tapwise.study.tables import tables

RUNS = 3000
TARGET_SECONDS = 300
DOCS = Path(__file__).resolve().parent.parent / "docs"


def update_manual(study: Study, folder: Path) -> None:
    """Copy the plots, and replace what stands between each `<!-- table: name -->` and `<!-- end -->`."""
    for plot in folder.glob("*.png"):
        shutil.copy(plot, DOCS / "images")
    page, fresh = DOCS / "study.md", tables(study)
    text = re.sub(
        r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)",
        lambda match: f"{match[1]}{fresh[match[2]].markdown()}\n{match[3]}",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    page.write_text(text, encoding="utf-8")


def main() -> None:
    parser = report.parser(__doc__)
    parser.add_argument("--docs", action="store_true", help="rewrite docs/study.md's tables and plots")
    args = parser.parse_args()
    if args.quick and args.docs:
        parser.error(f"the manual's figures need all {RUNS} runs: leave out --quick")
    runs = 2 if args.quick else RUNS
    report.heading("Study")
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        study = run_study(runs)
        write_report(study, Path(folder))
        seconds = time.perf_counter() - start
        if args.docs:
            update_manual(study, Path(folder))
    target = report.Target(f"{runs} runs, with plots", seconds, at_most=TARGET_SECONDS, unit="s")
    report.targets("All four experiments", [target])


if __name__ == "__main__":
    main()
