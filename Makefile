# Each target sets up what it needs in .venv. Finished fits are stored, and never redone.
PYTHON ?= python3
BIN := .venv/bin
HBSIM := $(BIN)/hbsim
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
RELEASE := 7886a2f
LAST_RELEASE := 01d6301

.PHONY: tables figures battery beyond arena shape replications report all publish copy-published docs
.PHONY: test test-slow lint lowest bench accuracy wheel-check slurm-check windows-check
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

arena: .venv/.bench .venv/.neural
	$(HBSIM) run experiment=arena > /dev/null || [ $$? = 1 ]  # Some rivals fail on some laws.
	$(HBSIM) tables --study arena
	$(HBSIM) figures --study arena

shape: .venv/.base
	$(HBSIM) run experiment=shape > /dev/null
	$(HBSIM) tables --study shape
	$(HBSIM) figures --study shape

# Each example is a project of its own, with its own results folder.
replications: .venv/.bench
	cd examples/marron_wand_1992 && ../../$(HBSIM) run experiment=kernels > /dev/null
	cd examples/capretto_2020 && ../../$(HBSIM) run experiment=rebuilt > /dev/null
	cd examples/capretto_2020 && ../../$(HBSIM) run experiment=centres > /dev/null
	cd examples/capretto_2020 && { ../../$(HBSIM) run experiment=field > /dev/null || [ $$? = 1 ]; }
	cd examples/marron_wand_1992 && ../../$(HBSIM) tables && ../../$(HBSIM) figures
	cd examples/capretto_2020 && ../../$(HBSIM) tables && ../../$(HBSIM) figures

# The report shows every study that is stored.
report: figures
	$(HBSIM) report

all: battery beyond arena shape report

# The one target that changes tracked files: each file in results/published/ is replaced by today's.
# The other kinds of file say which version made them, so a CSV file gets a column for that.
publish: figures battery beyond arena shape replications
	$(HBSIM) report --short
	$(MAKE) copy-published

copy-published:
	made_by="$$($(HBSIM) --version)" && cd results/published && find . -type f | while read -r file; do \
		made="$$(ls -d ../$$file ../../examples/*/results/$$file 2> /dev/null | tail -1)"; \
		test -n "$$made" || { echo "$$file has not been made."; exit 1; }; \
		case $$file in \
			*.csv) sed "1s/$$/,made_by/; 2,\$$s/$$/,$$made_by/" "$$made" > $$file;; \
			*) cp "$$made" $$file;; \
		esac; \
	done

docs: .venv/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

test: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

test-slow: .venv/.dev .venv/.neural
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests, with each direct dependency at the lower bound that pyproject.toml gives it.
lowest: .venv/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct -e '.[test]'
	NUMBA_CACHE_DIR=$(CURDIR)/build/lowest/kernels build/lowest/bin/python -m pytest -n 2 --dist worksteal -m "not slow"

bench: .venv/.dev build/release build/last-release
	$(BIN)/python -m benchmarks $(ONLY)

accuracy: .venv/.dev
	$(BIN)/python -m benchmarks.accuracy shapes
	$(BIN)/python -m benchmarks.accuracy ingredients

wheel-check: .venv/.dev
	bash .ci/check-wheel

slurm-check: .venv/.dev
	bash .ci/check-slurm

windows-check: .venv/.dev
	bash .ci/check-windows

build/release: | .venv/.dev
	$(INSTALL) --no-deps --target $@ git+file://$(CURDIR)@$$(git rev-parse $(RELEASE))

build/last-release: | .venv/.dev
	$(INSTALL) --no-deps --target $@ git+file://$(CURDIR)@$$(git rev-parse $(LAST_RELEASE))

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hbsim needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[bench]'
	touch .venv/.base $@

.venv/.neural: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[neural]'
	touch .venv/.base $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch .venv/.base .venv/.bench $@
