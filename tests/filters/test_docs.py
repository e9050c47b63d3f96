"""The pages on the filters say what the code does."""

import importlib.util
import re

from tapwise import create_filter
from tapwise.filters.linear import ALGORITHMS
from tapwise.filters.registry import REGISTRY
from tests.filters.cases import distance_db, signals
from tests.needs import ROOT


def test_the_new_algorithm_learns(tmp_path, monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    file = tmp_path / "signed.py"
    file.write_text(re.search(r'```python title="signed.py"\n(.*?)```', page, re.DOTALL)[1])
    spec = importlib.util.spec_from_file_location("signed", file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setitem(REGISTRY, "signed-nlms", module.ALGORITHMS[0])
    x, d, plant = signals(4000)
    f = create_filter("signed-nlms", taps=len(plant))
    f.process(x, d)
    assert distance_db(f.weights, plant) < -30


def test_every_filter_stands_with_its_parameters():
    page = (ROOT / "docs/algorithms.md").read_text(encoding="utf-8")
    table = page.partition("| Filters | Parameters |")[2].partition("\n\n")[0]
    documented = {}
    for names, parameters in re.findall(r"^\| (`.*`) \| (`.*`) \|$", table, re.MULTILINE):
        for name in re.findall(r"`(.*?)`", names):
            width = {"rza": ["epsilon"], "eza": ["beta"]}.get(name[:3], [])
            documented[name] = {*re.findall(r"`(.*?)`", parameters), *width, "whiten"}
    assert documented == {algorithm.name: set(algorithm.params.model_fields) for algorithm in ALGORITHMS}
