PYTHON ?= python3
BIN := .venv/bin
EXTRAS := dashboard,dask,optuna,postgres,sklearn
# Tests run side by side, where BLAS's own threads would only get in each other's way.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := -m pytest -q -rfEs --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-slow test-lowest test-packages lint docs benchmark clean

run: .venv/installed
	$(BIN)/spotlite run configs/digits.toml

test: .venv/installed
	$(ONE_THREAD) $(BIN)/python $(PYTEST) -m "not slow" --cov --cov-report term

test-slow: .venv/installed
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -c "import torch"
	$(ONE_THREAD) $(BIN)/python $(PYTEST) -m slow

# All tests, with each dependency at its declared lower bound.
test-lowest: .venv/installed
	$(PYTHON) -m venv --clear --without-pip build/lowest
	$(BIN)/python .ci/lowest.py > build/lowest.txt
	$(BIN)/python -m pip --python build/lowest install --quiet --constraint build/lowest.txt \
		--editable ".[$(EXTRAS),torch]" --group test
	$(ONE_THREAD) build/lowest/bin/python $(PYTEST)

test-packages: .venv/installed
	$(BIN)/python .ci/packages.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/mkdocs build --strict

# Options go in ARGS, as in: make benchmark ARGS="--suites hpo --seeds 1 2"
benchmark: .venv/benchmark-installed
	$(BIN)/python benchmarks/compare.py $(ARGS)

clean:
	rm -rf .venv build .coverage .hypothesis .*_cache

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]" --group dev
	touch $@

.venv/benchmark-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --group benchmark
	touch $@
