"""The client as npm installs it, and the types and layout of all the JavaScript."""

import json
import re
import shutil

import pytest

from tests.needs import ROOT
from tests.web.node_runner import CLIENT, DASHBOARD, HERE, run

CONSUMER_FLAGS = ["--strict", "--skipDefaultLibCheck", "--target", "es2022", "--module", "nodenext"]


@pytest.fixture(scope="module")
def tools():
    """The folder of the programs that package.json names, installed on first use."""
    wanted = json.loads((HERE / "package.json").read_text())["devDependencies"]
    if not all((HERE / "node_modules" / name).is_dir() for name in wanted):
        run("npm", "install", "--no-package-lock", "--no-audit", "--no-fund")
    return HERE / "node_modules"


def test_types_layout_and_the_packed_client(tools, server, tmp_path):
    """One test, so that parallel workers never install the tools at the same time."""
    tsc = tools / "typescript" / "bin" / "tsc"
    run("node", tsc, "-p", "tsconfig.json")
    run("node", tsc, "-p", "tsconfig.dashboard.json")
    run(
        "node",
        tools / "prettier" / "bin" / "prettier.cjs",
        "--print-width=110",
        "--check",
        CLIENT,
        DASHBOARD,
        HERE,
    )

    archive = run("npm", "pack", "--silent", CLIENT, cwd=tmp_path).strip()
    (tmp_path / "package.json").write_text('{"type": "module"}')
    run("npm", "install", "--offline", "--no-audit", "--no-fund", f"./{archive}", cwd=tmp_path)
    shutil.copy(HERE / "node" / "consumer.ts", tmp_path)
    run("node", tsc, *CONSUMER_FLAGS, "consumer.ts", cwd=tmp_path)
    printed = run(
        "node",
        "--input-type=module",
        "-e",
        f"(await import('./consumer.js')).use({server.url!r})",
        cwd=tmp_path,
    )
    assert json.loads(printed) == {"weights": [0.5], "position": 2, "code": "no_such_session"}


def test_the_manual_s_example(server):
    (example,) = re.findall(r"```js\n(.*?)```", (ROOT / "docs" / "javascript.md").read_text(), re.DOTALL)
    printed = run("node", "--input-type=module", "-e", example, cwd=CLIENT, TAPWISE_URL=server.url)
    weights = json.loads(re.search(r"\[.*?\]", printed, re.DOTALL).group())
    assert weights == pytest.approx([0.8, 0, -0.4, 0], abs=1e-3)
