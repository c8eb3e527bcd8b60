# Each target sets up what it needs in .venv. Finished fits are stored, and never redone.
PYTHON ?= python3
BIN := .venv/bin
HBSIM := $(BIN)/hbsim
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: tables figures battery beyond report all test lint bench accuracy wheel-check
.NOTPARALLEL:

tables: .venv/.base
	$(HBSIM) run experiment=thresholding > /dev/null
	$(HBSIM) tables --study thresholding

figures: tables
	$(HBSIM) run experiment=resolution > /dev/null
	$(HBSIM) run experiment=old_faithful > /dev/null
	$(HBSIM) tables --study resolution,old_faithful
	$(HBSIM) figures --study thresholding,resolution,old_faithful

battery: .venv/.base
	$(HBSIM) run experiment=thresholding_full > /dev/null
	$(HBSIM) tables --study thresholding_full
	$(HBSIM) figures --study thresholding_full

beyond: .venv/.base
	$(HBSIM) run experiment=beyond > /dev/null
	$(HBSIM) tables --study beyond
	$(HBSIM) figures --study beyond

# The report shows every study that is stored. The published one comes from `make all`.
report: figures
	$(HBSIM) report

all: battery beyond report

test: .venv/.dev
	$(BIN)/python -m pytest -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ONLY)

accuracy: .venv/.dev
	$(BIN)/python -m benchmarks.accuracy shapes
	$(BIN)/python -m benchmarks.accuracy ingredients

wheel-check: .venv/.dev
	bash .ci/check-wheel

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hbsim needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch .venv/.base $@
