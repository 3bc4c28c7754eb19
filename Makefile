PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
NEWEST := .venv/newest
# The newest Python for which every dependency has wheels.
NEWEST_PYTHON := 3.14
# A quick part of the suite that calls every dependency.
QUICK := tests/engine tests/results tests/sweeps/test_datasets.py tests/plot/test_style.py \
	tests/plot/test_plots_of_paths.py::test_a_film_moves_and_opens_no_window \
	tests/cli/test_command.py::test_bad_input \
	tests/cli/test_command.py::test_help_and_version \
	tests/cli/test_command.py::test_a_map_of_two_parameters \
	tests/sweeps/test_executors.py::test_a_dask_worker_with_threads

.PHONY: demo test lowest newest lint docs figures bench

demo: .venv/.run
	$(BIN)/nlbeam demo

test: .venv/.dev
	$(BIN)/pytest -q -n 2 $(TESTS)

lowest: $(LOWEST)/.ready
	$(LOWEST)/bin/pytest -q --disable-warnings $(QUICK)

# Made anew each time, so that it meets every new release.
newest:
	python=$$(.ci/python $(NEWEST_PYTHON)) && "$$python" -m venv --clear $(NEWEST)
	$(NEWEST)/bin/pip install -q --only-binary :all: -e ".[dev]"
	$(NEWEST)/bin/pytest -q -n 2 $(TESTS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From nothing each time, since Sphinx warns only of the pages that it reads.
docs: .venv/.docs
	rm -rf build/docs
	$(BIN)/sphinx-build -q --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

figures: .venv/.run
	set -e; for script in scripts/*.py; do echo $$script; $(BIN)/python $$script; done
	@# The tutorial shows what its own code draws.
	cd docs/pictures && awk '/^```/ { code = /python/; next } code' ../tutorial.md | ../../$(BIN)/python -

bench: .venv/.run
	-$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python scripts/benchmarks/run.py
	$(BIN)/python scripts/benchmarks/everyday.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/.run

.venv/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[docs]"
	touch $@ .venv/.run

# Each lower bound becomes an exact version, so pip also refuses bounds that contradict each other.
define PINS
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    assert ">=" in requirement, f"Give {requirement} a lowest version in pyproject.toml."
    print(requirement.replace(">=", "==", 1))
endef
export PINS

$(LOWEST)/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -c "$$PINS" > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install -q -r $(LOWEST)/pins.txt -e . hypothesis pytest
	touch $@
