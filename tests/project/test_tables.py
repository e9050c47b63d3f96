"""The docs' reference tables say what the code does."""

import re
from dataclasses import fields

from tapwise.api import problems
from tapwise.sessions.limits import Limits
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
