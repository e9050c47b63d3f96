PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCHMARKS := models kernels service.wire service.capacity service.footprint service.breaks \
	accuracy change study diagnostics echo echo.speed lengths files
# Something of every package, with no browser, crash or replica.
QUICK := $(addprefix tests/, \
	filters/test_contract.py filters/test_equations.py filters/test_hard_signals.py filters/test_samples.py \
	filters/test_settings.py filters/test_stages.py echo/test_duplex.py echo/test_streaming.py \
	models/test_warnings.py change/test_memory.py change/test_warnings.py \
	recordings/test_binary.py recordings/test_columns.py recordings/test_grid.py recordings/test_refusals.py \
	recordings/test_text.py service/test_rest.py service/test_stores.py \
	service/test_stream.py client/test_wire.py project/test_imports.py project/test_links.py project/test_tables.py)
# The workers fill the cores, so more threads would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo live kernels test quick lint bench

demo: $(BIN)/tapwise
	$(BIN)/tapwise demo

live: $(BIN)/tapwise
	$(BIN)/tapwise demo --live

# Compiled once, and not by every process that the tests start.
kernels: $(VENV)/.test
	$(BIN)/python -m rig.kernels

test: kernels
	$(PYTEST)

quick: kernels
	$(PYTEST) $(QUICK)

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
$(BIN)/tapwise $(VENV)/.test $(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) -c constraints.txt -e '.$(EXTRAS)'
	touch $@
