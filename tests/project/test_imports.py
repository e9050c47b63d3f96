"""Imports run one way."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.needs import ROOT

MAY_IMPORT = {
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
WEB = {"fastapi", "starlette", "uvicorn", "httpx", "websockets"}


def imports(folder, root):
    """Every module that the files in `folder` name, inside functions too."""
    found = set()
    for path in folder.rglob("*.py"):
        package = ".".join(path.parent.relative_to(root).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                found |= {f"{module}.{alias.name}" for alias in node.names}
    assert found
    return [name.split(".") for name in found]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    names = imports(ROOT / "service" / "tapwise" / layer, ROOT / "service")
    layers = {name[1] for name in names if name[0] == "tapwise"} & MAY_IMPORT.keys()
    assert layers <= MAY_IMPORT[layer] | {layer}
    roots = {name[0] for name in names}
    assert layer in ("api", "cli") or not roots & WEB
    assert layer not in ("filters", "models", "checks") or "tapwise_client" not in roots


def test_every_layer_is_listed():
    assert {
        path.parent.name for path in (ROOT / "service" / "tapwise").glob("*/__init__.py")
    } == MAY_IMPORT.keys()


def test_the_client_is_light():
    folder = ROOT / "clients" / "python"
    roots = {name[0] for name in imports(folder / "tapwise_client", folder)}
    assert not roots & {"tapwise", "numba", "fastapi", "scipy", "pydantic"}


@pytest.mark.parametrize(("folder", "above"), [("benchmarks", set()), ("rig", {"benchmarks"})])
def test_the_benchmarks_and_their_rig_run_without_the_tests(folder, above):
    assert not {name[0] for name in imports(ROOT / folder, ROOT)} & {"tests", "pytest", *above}


def test_the_clients_modules_import_in_no_circle():
    modules = {}
    for path in (ROOT / "clients" / "python" / "tapwise_client").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        near = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level]
        modules[path.stem] = {node.module or alias.name for node in near for alias in node.names}
    order = list(TopologicalSorter(modules).static_order())
    assert order.index("_errors") < order.index("wire")
