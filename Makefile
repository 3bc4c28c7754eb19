PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint figures bench

demo: .venv/.run
	$(BIN)/nlbeam demo

test: .venv/.dev
	$(BIN)/pytest -q -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

figures: .venv/.run
	set -e; for script in scripts/*.py; do echo $$script; $(BIN)/python $$script; done

bench: .venv/.run
	-$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python scripts/benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/.run
