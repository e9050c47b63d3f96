"""Every example in the README and the docs runs, with files in place of the reader's own and of hardware.

Those that show their output are in test_walkthroughs.py.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys

import httpx
import numpy as np
import openpyxl
import pytest
import soundfile

from rig.servers import free_port, wait_for
from tapwise_client import Client
from tests.needs import ROOT, program
from tests.project.walkthroughs import PICTURES, SET_UP, environment
from tests.raw import signals
from tests.recordings.test_listen import DEVICE

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STAND_INS = {
    "/dev/ttyUSB0": "serial.txt",
    "sox -d": "sox card.wav",
    "daq-tool": "cat serial.txt",
    "--session ID": "--session $ID",
    "--device USB": "--device tape --seconds 1",
    "--play --level -30 --seconds 10": "--device tape --play --level -30 --seconds 1",
    "tapwise study  ": "tapwise study --runs 2 ",
    "--runs 100": "--runs 2",
    "tapwise serve": "until_up tapwise serve --port 0 --store memory",
    "tapwise demo --live": "until_up tapwise demo --live --no-open --port 0",
    "curl ": "curl --fail ",
}
PRELUDE = """
set -euo pipefail
until_up() {
    : > up.log
    "$@" >> up.log 2>&1 &
    until grep -q http:// up.log; do kill -0 $!; sleep 0.1; done
    kill $!
    wait $!
}
"""


def examples(*languages):
    for page in PAGES:
        for language, text in re.findall(
            r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
        ):
            followed = page.relative_to(ROOT).as_posix() in PICTURES and language in ("console", "python")
            if language in languages and not followed:
                yield (
                    page.name,
                    "\n".join(re.findall(r"^\$ (.*)", text, re.M)) if language == "console" else text,
                )


def by_page(*languages):
    pages = {}
    for name, text in examples(*languages):
        lines = [line for line in text.splitlines() if not SET_UP.match(line)]
        pages.setdefault(name, []).extend(lines)
    return {name: "\n".join(lines) for name, lines in pages.items() if lines}


SHELL, PYTHON = by_page("sh", "console"), by_page("python")
CLUSTER = SHELL.pop("scaling.md")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files that the examples name."""
    path = tmp_path_factory.mktemp("examples")
    x, d = (part / 8 for part in signals(65_000))
    both, time = np.column_stack([x, d])[:2000], np.arange(2000) / 1000
    np.savetxt(path / "scope.csv", np.column_stack([time, both]), delimiter=",", header="Time (s),CH1,CH2")
    np.savetxt(path / "CH1.CSV", np.column_stack([time, both[:, 0]]), delimiter=",")
    np.savetxt(path / "CH2.CSV", np.column_stack([time, both[:, 1]]), delimiter=",")
    np.savetxt(
        path / "ecg.dat", np.column_stack([time, both[:, 1], *(signals(2000, n)[0] for n in range(7))])
    )
    np.savetxt(path / "serial.txt", both)
    for number, part in enumerate(np.split(both, 2), 1):
        np.savetxt(path / f"run{number}.csv", part, delimiter=",", header="u,y")
    for name, part in (("tx.cf32", x), ("rx.cf32", d)):
        (part[:2000] * (1 + 1j)).astype(np.complex64).tofile(path / name)
    soundfile.write(path / "far.wav", x, 16_000)
    soundfile.write(path / "mic.wav", d, 16_000)
    soundfile.write(path / "card.wav", both, 48_000)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("drive", "Sense (V)"), *np.column_stack([x, d])[:46_000].round(4).tolist()]:
        sheet.append(row)
    book.save(path / "log.xlsx")
    np.column_stack([x, d]).astype("f4").tofile(path / "heard")
    (path / ".asoundrc").write_text(DEVICE.format(played=path / "played", heard=path / "heard"))
    return path


def run(command, script, server, folder, **env):
    script = script.replace("http://127.0.0.1:8000", server.url)
    result = subprocess.run(
        [*command, script], cwd=folder, env=environment(**env), capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("page", SHELL)
def test_shell_examples(page, server, client, request, tmp_path):
    if page == "README.md":  # It may use only what a clone holds.
        folder = shutil.copytree(ROOT / "examples", tmp_path / "examples").parent
    else:
        folder = request.getfixturevalue("folder")
    script = SHELL[page]
    for written, used in STAND_INS.items():
        script = script.replace(written, used)
    for name in re.findall(r"\b(?:curl|sox)\b", script):
        program(name)
    session = client.create_session()
    with session.stream() as stream:
        stream.process(*signals(200))
    known = {
        "HOME": str(folder),
        "ID": session.id,
        "TAPWISE_URL": server.url,
        "TAPWISE_TOKEN": "any",
    }
    run([program("bash"), "-c"], PRELUDE + script, server, folder, **known)


@pytest.mark.parametrize("page", PYTHON)
def test_python_examples(page, server, tmp_path):
    run([sys.executable, "-c"], PYTHON[page], server, tmp_path)


def test_json_examples_are_json_and_the_block_is_taken(client, http):
    documents = [json.loads(text) for _, text in examples("json")]
    (block,) = (document for document in documents if document.get("type") == "block")
    assert (
        http.post(f"/v1/sessions/{client.create_session().id}/blocks", json=block).json()["error"][0] == 0.5
    )


def test_the_commands_for_every_core_of_one_machine(tmp_path):
    program("haproxy"), program("redis-server")
    ports = {port: str(free_port()) for port in ("6379", "8000", "8001", "8002", "8003", "8004")}

    def moved(text):
        return re.sub("|".join(ports), lambda found: ports[found[0]], text)

    deploy = shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    (deploy / "replicas-local.cfg").write_text(moved((deploy / "replicas-local.cfg").read_text()))
    url = f"http://127.0.0.1:{ports['8000']}"

    def ready():
        try:
            return all(httpx.get(f"{url}/readyz").is_success for _ in range(4))
        except httpx.TransportError:
            return False

    command = ["bash", "-c", moved(CLUSTER)]
    with subprocess.Popen(command, cwd=tmp_path, env=environment(), start_new_session=True) as group:
        try:
            wait_for(ready, 120)
            with Client(url) as client, client.create_session().stream() as stream:
                assert len(stream.process(*signals(1000)).error) == 1000
        finally:
            os.killpg(group.pid, signal.SIGKILL)
