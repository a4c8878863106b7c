PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test test-parts lint docs

demo: .venv/psam-installed
	$(BIN)/psam run models/cantilever --report cantilever.html

test: .venv/dev-installed
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --ignore tests/examples/finite_elements

test-parts: .venv/dev-installed
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile tests/examples/finite_elements

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/docs-installed
	$(BIN)/python -m sphinx --fail-on-warning --quiet docs build/docs

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/psam-installed: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -c "open('$@', 'w').close()"

.venv/dev-installed: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(BIN)/python -c "open('$@', 'w').close()"

.venv/docs-installed: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	$(BIN)/python -c "open('$@', 'w').close()"
