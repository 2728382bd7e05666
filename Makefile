PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
TESTS ?= tests

.PHONY: demo test test-lowest lint benchmark

demo: .venv/base
	$(BIN)/polsar demo

test: .venv/test
	$(BIN)/pytest -n 2

# The tests on the oldest releases that pyproject.toml allows, in an environment of their own.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -n 2 $(TESTS)

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/base
	$(BIN)/python benchmarks/whole_process.py

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/test .venv/lint: .venv/base
	$(BIN)/python -m pip install --quiet --editable ".[$(@F)]"
	touch $@

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--only-binary :all: --no-binary polsar-xr --editable ".[test,s3,ssh,jobqueue,kubernetes,dashboard]"
	touch $@
