"""The docs' reference tables say what the code does."""

import inspect
import re
from dataclasses import fields
from typing import get_type_hints

from tapwise import create_filter
from tapwise.api import problems
from tapwise.sessions.limits import Limits
from tapwise.sessions.settings import SessionSettings
from tapwise_client import Client, Session, Stream
from tests.needs import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_every_limit_stands_with_its_default():
    rows = re.findall(r"^\| `--([a-z-]+)` \| ([\d,]+) \|", page("server.md"), re.MULTILINE)
    documented = {flag.replace("-", "_"): int(default.replace(",", "")) for flag, default in rows}
    assert documented == {field.name: field.default for field in fields(Limits)}


def test_every_error_code_is_listed():
    listed = set(re.findall(r"`(\w+)`", page("api.md").partition("## Errors")[2]))
    assert problems._OUTCOMES.keys() - listed == {"cannot_resume", "internal_error"}


def test_every_setting_is_listed():
    assert set(re.findall(r"^\| `(\w+)` \|", page("settings.md"), re.MULTILINE)) == set(
        SessionSettings.model_fields
    )


def test_the_exported_format_is_the_codes():
    assert f'{{"format": {create_filter(taps=1).export_state()["format"]},' in page("library.md")


def documented_returns(name):
    """The second cell of each table's rows, by the class that heads the table and each method of the row."""
    found = {}
    for owner, rows in re.findall(
        r"^\| `(\w+)` \| (?:Returns|Promise of) .*\n.*\n((?:\|.*\n)+)", page(name), re.M
    ):
        for methods, returned in re.findall(r"^\| (.*?) \| `(.*?)` \|", rows, re.MULTILINE):
            found |= {(owner, method): returned for method in re.findall(r"`(\w+)\(", methods)}
    return found


def test_the_python_clients_methods_stand_with_their_return_types():
    declared = {}
    for owner in (Client, Session, Stream):
        for name, method in inspect.getmembers(owner, inspect.isfunction):
            if not name.startswith("_"):
                returned = inspect.formatannotation(get_type_hints(method)["return"])
                short = re.sub(r"[\w.]+\.", "", returned).replace("dict[str, Any]", "dict")
                declared[owner.__name__, name] = short.replace("NoneType", "None")
    assert documented_returns("python.md") == declared


def test_the_javascript_clients_methods_stand_with_their_return_types():
    types = (ROOT / "clients/js/tapwise.d.ts").read_text(encoding="utf-8")
    declared = {
        (owner, name): re.sub(r": [^;}]*?(;|(?= }))", lambda end: "," if end[1] else "", promised)
        for owner, body in re.findall(r"^export \w+ (Client|Session) \{(.*?)^\}", types, re.M | re.DOTALL)
        for name, promised in re.findall(r"^  (\w+)\(.*\): Promise<(.*)>;", body, re.MULTILINE)
    }
    assert len(declared) > 20
    assert documented_returns("javascript.md") == declared
