PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow bench

demo: .venv/.core
	$(BIN)/lfjax example pondicherry results/pondicherry
	$(BIN)/lfjax run results/pondicherry/study.toml --out results/pondicherry

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist loadfile

test-slow: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m slow

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
