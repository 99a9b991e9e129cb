PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-torch lint clean

run: .venv/installed
	$(BIN)/spotlite run configs/digits.toml

test: .venv/installed
	$(BIN)/python -m pytest -q

test-torch: .venv/installed
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -c "import torch"
	$(BIN)/python -m pytest -q tests/models/test_deep.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
