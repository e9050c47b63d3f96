"""The study's results, as files."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from tapwise.study.experiments import EXPERIMENTS, Tuning
from tapwise.study.monte_carlo import Study
from tapwise.study.plots import plots
from tapwise.study.tables import tables

# Line plots need few colours, and a palette makes their files a third of the size.
_PALETTE_COLOURS = 256


def write_plots(study: Study, folder: Path) -> list[Path]:
    paths = []
    for name, figure in plots(study):
        paths.append(folder / f"study-{name}.png")
        full_colour = io.BytesIO()
        figure.savefig(full_colour, format="png", dpi=100)
        image = Image.open(full_colour).convert("RGB")
        image.quantize(_PALETTE_COLOURS, Image.Quantize.MAXCOVERAGE).save(paths[-1], optimize=True)
    return paths


def _write_curves(study: Study, path: Path) -> None:
    arrays: dict = {}
    for experiment in EXPERIMENTS:
        for colour, scenario in experiment.scenarios.items():
            for algorithm in experiment.algorithms:
                for tuning in Tuning:
                    curves = study.curves(scenario, algorithm, tuning)
                    key = f"{experiment.name},{colour},{tuning.name.lower()},{algorithm}"
                    arrays[key] = np.stack([curves.excess, curves.updated, curves.alpha])
    np.savez_compressed(path, **arrays)


def write_report(study: Study, folder: Path) -> Path:
    """Write the plots, the mean curves, and a page with the plots and every table. Return the page."""
    _write_curves(study, folder / "curves.npz")
    sections = [
        f"# Study of {study.runs} runs, seed {study.seed}\n",
        *(f"![{path.stem}]({path.name})\n" for path in write_plots(study, folder)),
        *(table.markdown() for table in tables(study).values()),
    ]
    page = folder / "results.md"
    page.write_text("\n".join(sections), encoding="utf-8")
    return page
