PYTHON ?= python3
BIN := .venv/bin
LOWEST := $(CURDIR)/.venv-lowest

.PHONY: demo test quick lowest lint

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo-installed: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv; this takes a minute."
	$(BIN)/python -m pip install -qq --editable ".[demo]"
	touch $@

.venv/test-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -qq "pip>=25.1"
	$(BIN)/python -m pip install -qq --editable ".[all]" --group test --group lint
	touch $@

demo: .venv/demo-installed
	$(BIN)/online-robust demo --out demo

quick: SELECTION := -m "not slow"
test quick: .venv/test-installed
	$(BIN)/online-robust warm-up
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(SELECTION)

# The quick tests, with each dependency at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -n '/^dependencies/,/^\[dependency-groups/p' pyproject.toml | grep -oE '"[^"]+>=[0-9.]+' \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/versions.txt
	$(LOWEST)/bin/python -m pip install -qq "pip>=25.1"
	$(LOWEST)/bin/python -m pip install -qq --group test
	$(LOWEST)/bin/python -m pip install -qq --constraint $(LOWEST)/versions.txt --editable ".[all]"
	NUMBA_CACHE_DIR=$(LOWEST)/kernels $(LOWEST)/bin/python -m pytest -m "not slow"

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
