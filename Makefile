PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCHMARKS := models kernels service.wire service.capacity service.footprint service.breaks \
	accuracy change study diagnostics echo lengths files

.PHONY: demo live kernels test lint bench

demo: $(VENV)/.tapwise
	$(BIN)/tapwise demo

live: $(VENV)/.tapwise
	$(BIN)/tapwise demo --live

# Compiled once, and not by every process that the tests start.
kernels: $(VENV)/.test
	$(BIN)/python -m rig.kernels

test: kernels
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# make bench BENCHMARKS=kernels runs one; FLAGS=--quick only shows that they run.
bench: $(VENV)/.bench
	for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name $(FLAGS) || exit 1; done

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('Tapwise needs Python 3.11 or later')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.test: EXTRAS := [test]
$(VENV)/.bench: EXTRAS := [test,bench]
$(VENV)/.tapwise $(VENV)/.test $(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) -c constraints.txt -e '.$(EXTRAS)'
	touch $@
