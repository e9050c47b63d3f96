"""Tapwise installed afresh, outside the checkout. These tests download its dependencies."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml
from numba.core.caching import UserProvidedCacheLocator

import tapwise
from rig.servers import Process, clean_environment, free_port
from rig.signals import signals
from tapwise_client import Client
from tests.needs import ROOT, program

pytestmark = pytest.mark.timeout(900)
NOT_LENT = "offset."


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


class Image:
    """The Dockerfile's steps as plain processes, with its absolute paths moved under `root`."""

    def __init__(self, root):
        self.root, self.env = root, {}
        text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
        text = re.sub(r"/(opt/tapwise|home/tapwise|data|source)\b", rf"{root}/\1", text)
        self.steps = [line.split(" ", 1) for line in text.splitlines() if re.match("[A-Z]", line)]
        (root / "source").mkdir()
        (root / "python").symlink_to(Path(sys.executable).resolve())
        for instruction, arguments in self.steps:
            if instruction == "COPY" and not arguments.startswith("--from"):
                self._copy(*arguments.split())
            elif instruction == "ENV":
                pairs = (pair.split("=") for pair in arguments.split())
                self.env |= {name: value.replace("$PATH", "/usr/bin:/bin") for name, value in pairs}
            elif instruction == "RUN" and not arguments.startswith("useradd"):
                if "NUMBA_CACHE_DIR" in self.env:
                    self._lend_kernels()
                self.shell(arguments.replace("--no-cache-dir", "--no-compile"))

    def step(self, instruction):
        return next(arguments for found, arguments in self.steps if found == instruction)

    def shell(self, command, **env):
        settings = clean_environment(
            {"PATH": f"{self.root}:/usr/bin:/bin", "PYTHONPATH": ""} | self.env | env
        )
        return run("sh", "-c", command, cwd=self.root / "source", env=settings)

    def _lend_kernels(self):
        """The checkout has compiled the same source. The image is left the quickest kernels to do itself."""
        (installed,) = self.root.glob("opt/tapwise/lib/*/site-packages/tapwise")
        own = Path(tapwise.__file__).parent
        for file in own.rglob("__pycache__/*.nb[ic]"):
            if not file.name.startswith(NOT_LENT):
                source = installed / file.parent.parent.relative_to(own) / "any.py"
                place = UserProvidedCacheLocator.get_suitable_cache_subpath(source)
                (folder := Path(self.env["NUMBA_CACHE_DIR"], place)).mkdir(parents=True, exist_ok=True)
                shutil.copy(file, folder)

    def _copy(self, *words):
        for name in words[:-1]:
            if (ROOT / name).is_dir():
                ignore = shutil.ignore_patterns("__pycache__", "node_modules")
                shutil.copytree(ROOT / name, self.root / "source" / words[-1], ignore=ignore)
            else:
                shutil.copy(ROOT / name, self.root / "source")


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    program("sh")
    return Image(tmp_path_factory.mktemp("image"))


@pytest.fixture(scope="module")
def compose():
    return yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_images_commands_serve_with_a_token_and_pass_its_health_check(image, compose):
    assert "TAPWISE_TOKEN:?" in compose["tapwise"]["environment"]["TAPWISE_TOKEN"]
    assert image.step("USER") != "root"
    port = free_port()
    here = {
        "TAPWISE_HOST": "127.0.0.1",
        "TAPWISE_PORT": str(port),
        "TAPWISE_TOKEN": "secret",
        "PYTHONPATH": "",
    }
    kernels = sorted((image.root / "home").rglob("*.nbc"))
    with Process(json.loads(image.step("CMD")), port, image.env | here) as server:
        image.shell(image.step("HEALTHCHECK").partition("CMD ")[2], **here)
        url = f"http://127.0.0.1:{port}"
        with Client(url, "secret") as client, client.create_session().stream() as stream:
            assert len(stream.process(*signals(100)).error) == 100
        assets = re.findall(r'"/?(static/[^"]+)"', httpx.get(url).text + httpx.get(f"{url}/docs").text)
        assert {httpx.get(f"{url}/{asset}").status_code for asset in assets} == {200}
        assert server.stop() == 0
    assert (image.root / "data" / "sessions.db").exists()
    assert any(file.name.startswith(NOT_LENT) for file in kernels), "the image compiles no kernel"
    assert sorted((image.root / "home").rglob("*.nbc")) == kernels, "a kernel was not warm"


def test_the_proxy_of_the_scale_profile_takes_its_configuration(compose):
    command = [word.replace("/deploy", str(ROOT / "deploy")) for word in compose["proxy"]["command"][1:]]
    run(program("haproxy"), "-c", *command, env=compose["proxy"]["environment"])
    assert [name for name, service in compose.items() if "profiles" not in service] == ["tapwise"]


def test_the_demo_runs_from_a_built_wheel_and_ends_by_itself(image, tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
    wheel, folder = (shlex.quote(str(path)) for path in (next(tmp_path.glob("*.whl")), tmp_path))
    image.shell(f"pip install --no-deps --force-reinstall {wheel}")
    assert "dB" in image.shell(f"cd {folder} && tapwise demo")
    (packages,) = image.root.glob("opt/tapwise/lib/*/site-packages")
    carried = {file.name for file in (packages / "_tapwise_uplot").iterdir()}
    assert carried == {"uPlot.iife.js", "uPlot.min.css", "LICENSE"}
    assert not [name for name in ("IPython", "youplot", "torch") if (packages / name).exists()]


def test_the_light_client_builds_alone(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT / "clients" / "python")
    code = (
        "import sys; sys.path[:0] = sys.argv[1:]; import tapwise_client as c; print(c.__file__, *sys.modules)"
    )
    location, *modules = run(sys.executable, "-c", code, next(tmp_path.glob("*.whl"))).split()
    assert ".whl" in location
    assert not {"tapwise", "numba", "fastapi"} & set(modules)
