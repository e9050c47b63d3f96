"""Follows a page that shows what its commands print, in a folder that holds only examples/.

Output stands under a `$` line of a console block, or in a text block straight after a Python one. A last line
of `...` stands for the rest. To write today's output and pictures into pages:

    python -m tests.project.walkthroughs docs/cancel-echo.md
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from rig.needs import ROOT
from rig.servers import Server, clean_environment

# For each page: the picture that it draws, its name in docs/images, and the share of its height to show.
PICTURES = {
    "README.md": ("fit.png", "step-test.png", 0.283),
    "docs/rig-to-model.md": ("oven.png", "oven.png", 1),
    "docs/watch-for-change.md": ("change.png", "change.png", 1),
    "docs/cancel-echo.md": ("call.png", "call.png", 1),
}
# These set things up, and run elsewhere: make in .ci/run, pip in test_install.py, npm in tests/web.
SET_UP = re.compile(r"(make|pip|python3 -m venv|\. \.venv|npm) ")
_STEP = re.compile(
    r"^```python\n(?P<python>(?:(?!```).*\n)*)```\n(?:\n```text\n(?P<text>(?:(?!```).*\n)*))?"
    r"|^\$ (?P<shell>.*)\n(?P<console>(?:(?!```|\$ ).*\n)*)",
    re.MULTILINE,
)
_REST = "...\n"


class Step(NamedTuple):
    code: str
    shown: str
    span: tuple[int, int]  # of `shown` in the page

    def as_shown(self, printed):
        if not self.shown.endswith(_REST):
            return printed
        return "".join(printed.splitlines(keepends=True)[: self.shown.count("\n") - 1]) + _REST


def environment(**more):
    return clean_environment(
        {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin", **more}
    )


def steps(text):
    for found in _STEP.finditer(text):
        if found["python"]:
            yield Step(found["python"], found["text"] or "", found.span("text"))
        elif not SET_UP.match(found["shell"]):
            code = f"__import__('subprocess').run({found['shell']!r}, shell=True, check=True)"
            yield Step(code, found["console"], found.span("console"))


def follow(page, url, folder):
    """Each step of the page, with what it prints. They share one process, as in a reader's session."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    found = list(steps((ROOT / page).read_text("utf-8")))
    script = "\nprint(end='\\f')\n".join(step.code for step in found).replace("http://127.0.0.1:8000", url)
    result = subprocess.run(
        [sys.executable, "-u", "-c", script],
        cwd=folder,
        env=environment(PYTHONUTF8="1"),
        capture_output=True,
        encoding="utf-8",
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return [(step, step.as_shown(out)) for step, out in zip(found, result.stdout.split("\f"), strict=True)]


def remake(page, url, folder):
    text = (ROOT / page).read_text("utf-8")
    for step, printed in reversed(follow(page, url, folder)):
        if printed != step.shown:
            start, stop = step.span
            assert start >= 0, f"this needs a text block for its output:\n{step.code}"
            text = text[:start] + printed + text[stop:]
    (ROOT / page).write_text(text, "utf-8")
    drawn, name, share = PICTURES[page]
    with Image.open(folder / drawn) as picture:
        shown = picture.crop((0, 0, picture.width, round(share * picture.height))).convert("RGB")
    shown.quantize(64, Image.Quantize.FASTOCTREE).save(ROOT / "docs/images" / name, optimize=True)


if __name__ == "__main__":
    with Server() as server:
        for named in sys.argv[1:] or PICTURES:
            with tempfile.TemporaryDirectory() as scratch:
                remake(named, server.url, Path(scratch))
