# `make run` and `make test` each set up .venv first. They need Python 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4

.PHONY: run test test-slow lint bench figures reference notebooks

.venv/.run: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "xscav needs Python 3.11 or newer: make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[plot]'
	touch $@

.venv/.dev: .venv/.run
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

run: .venv/.run
	$(BIN)/xscav run recipes/sample.toml --overwrite
	$(BIN)/xscav run recipes/host.toml --overwrite

test: .venv/.dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.dev
	$(PYTEST) -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/benchmarks/speed.py

figures: .venv/.dev
	for script in docs/figures/*.py; do $(BIN)/python $$script || exit 1; done

reference: .venv/.dev
	$(BIN)/python tools/make_reference.py

# The third reads a run of CMAQ under XSCAV_TEST_DATA.
notebooks: .venv/.dev
	$(BIN)/python tools/run_notebooks.py
