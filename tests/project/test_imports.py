"""The layout of docs/architecture.md: which room may import what, and in no circle."""

import ast
import sys
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.needs import ROOT

SERVICE, CLIENT = ROOT / "service", ROOT / "clients" / "python"
ROOMS = {
    "cli": {"api", "sessions", "checks", "models", "plots", "recordings", "study", "filters"},
    "api": {"sessions", "models", "filters", "store"},
    "sessions": {"checks", "models", "filters", "store"},
    "checks": {"models", "filters"},
    "models": {"filters", "plots"},
    "plots": set(),
    "study": {"filters"},
    "recordings": set(),
    "store": set(),
    "filters": set(),
}
# Packages that belong to some rooms alone.
ONLY_IN = {
    "fastapi starlette uvicorn websockets httpx": {"api"},
    "tapwise_client": {"cli", "api", "sessions"},
    "asyncio": {"api", "sessions", "store"},
    "typer rich": {"cli"},
    "sqlite3 redis": {"store"},
    "soundfile sounddevice h5py pyarrow openpyxl": {"recordings"},
    "numba llvmlite": {"filters"},
}
# What cli may run, beside the rooms and the standard library: so neither NumPy nor SciPy.
CLI_PACKAGES = {"tapwise", "tapwise_client", "typer", "rich"}
ARITHMETIC, HARMLESS = {"math", "cmath", "statistics", "random"}, {"math.inf", "math.isclose"}


def nodes_in(node, for_types):
    for child in ast.iter_child_nodes(node):
        if for_types or not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield child
            yield from nodes_in(child, for_types)


@cache
def imports(folder, root, for_types=True):
    """Each module in `folder` with the dotted names that it imports, inside functions too."""
    found = {}
    for path in folder.rglob("*.py"):
        *package, stem = path.relative_to(root).with_suffix("").parts
        names = found[".".join([*package, stem]).removesuffix(".__init__")] = set()
        for node in nodes_in(ast.parse(path.read_text(encoding="utf-8")), for_types):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(package))
                names |= {f"{module}.{alias.name}" for alias in node.names}
    assert any(found.values())
    return found


def breaches(modules, is_barred):
    return [f"{module} imports {name}" for module in modules for name in modules[module] if is_barred(name)]


def top(name):
    return name.partition(".")[0]


def test_every_room_is_listed_and_no_module_lies_outside_one():
    places = {module.split(".")[1] for module in imports(SERVICE / "tapwise", SERVICE) if "." in module}
    assert places == {*ROOMS, "__main__"}


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_those_below_it_and_its_own_packages(room):
    barred = {name for names, rooms in ONLY_IN.items() if room not in rooms for name in names.split()}

    def is_barred(name):
        first, second, *_ = *name.split("."), None
        return second not in {room, *ROOMS[room]} if first == "tapwise" else first in barred

    assert not breaches(imports(SERVICE / "tapwise" / room, SERVICE), is_barred)


def test_the_command_line_has_nothing_to_compute_with():
    allowed = CLI_PACKAGES | (sys.stdlib_module_names - ARITHMETIC)
    modules = imports(SERVICE / "tapwise" / "cli", SERVICE, for_types=False)
    assert not breaches(modules, lambda name: top(name) not in allowed and name not in HARMLESS)


def test_only_main_imports_a_command():
    modules = dict(imports(SERVICE / "tapwise" / "cli", SERVICE))
    assert breaches({"main": modules.pop("tapwise.cli.main")}, is_command)
    assert not breaches(modules, is_command)


def is_command(name):
    return name.startswith("tapwise.cli.commands")


@pytest.mark.parametrize(("root", "package"), [(SERVICE, "tapwise"), (CLIENT, "tapwise_client")])
def test_modules_import_in_no_circle(root, package):
    """Imports for type annotations alone do not count, as they are never run."""
    modules = imports(root / package, root, for_types=False)
    needs = {
        module: {name if name in modules else name.rpartition(".")[0] for name in names} & modules.keys()
        for module, names in modules.items()
    }
    assert any(needs.values())
    TopologicalSorter(needs).prepare()  # raises CycleError, which names the circle


def test_the_client_is_light():
    allowed = {"tapwise_client", "httpx", "numpy", "websockets", *sys.stdlib_module_names}
    assert not breaches(imports(CLIENT / "tapwise_client", CLIENT), lambda name: top(name) not in allowed)


@pytest.mark.parametrize(
    ("folder", "above"), [("benchmarks", set()), ("training", set()), ("rig", {"benchmarks", "training"})]
)
def test_the_benchmarks_the_training_and_their_rig_run_without_the_tests(folder, above):
    assert not breaches(imports(ROOT / folder, ROOT), lambda name: top(name) in {"tests", "pytest", *above})


def test_the_product_needs_nothing_that_is_not_installed_with_it():
    beside = {"tests", "rig", "benchmarks", "training", "torch"}
    assert not breaches(imports(SERVICE / "tapwise", SERVICE), lambda name: top(name) in beside)
