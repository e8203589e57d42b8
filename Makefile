PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
PYTEST := $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test types test-quick test-slow test-long docs bench lowest

demo: .venv/.core
	$(BIN)/lfjax example pondicherry results/pondicherry
	$(BIN)/lfjax run results/pondicherry/study.toml --out results/pondicherry

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) --no-print-directory -j 2 types test-quick

types: .venv/.dev
	$(BIN)/mypy

test-quick: .venv/.dev
	$(PYTEST)

test-slow: .venv/.dev
	$(PYTEST) -m "slow and not long"

test-long: .venv/.dev
	$(PYTEST) -m long

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.first_run
	$(BIN)/python -m benchmarks.plan
	$(BIN)/python -m benchmarks.gpu

# The demo on the oldest version of each library that pyproject.toml allows. Use Python 3.11, as
# they have no wheels for the newest.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install -q uv
	$(LOWEST)/bin/uv pip install -q --python $(LOWEST) --resolution lowest-direct -e ".[cluster]"
	$(LOWEST)/bin/lfjax example pondicherry results/lowest
	$(LOWEST)/bin/lfjax run results/lowest/study.toml --out results/lowest

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

# Most of these packages' modules are never imported, so each is compiled on its first use.
# uv is much the quicker, but only pip knows of a mirror that is named in pip's settings.
unexport PYTHONDONTWRITEBYTECODE
.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv pip install -q --python .venv -e ".[$*]" || $(BIN)/python -m pip install -q --no-compile -e ".[$*]"
	touch $@
