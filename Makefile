PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint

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

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
