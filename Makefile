PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
TESTS ?= tests

.PHONY: demo test test-lowest lint docs pictures benchmark

demo: .venv/base
	$(BIN)/polsar demo

test: .venv/test
	$(BIN)/python -m compileall -q polsar_xr # Many tests start a process of their own.
	$(BIN)/pytest -n 2 --dist worksteal

# The tests on the oldest releases that pyproject.toml allows, in an environment of their own.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -n 2 $(TESTS)

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in docs/_build/html. Any warning fails it.
docs: .venv/docs
	rm -rf docs/_build
	$(BIN)/sphinx-build -M html docs docs/_build --quiet --fail-on-warning

# Draws the pictures of the tutorials and the how-to pages again, from their own code.
pictures: .venv/test
	POLSAR_DRAW_PICTURES=1 $(BIN)/pytest tests/test_docs.py -k walkthroughs

benchmark: .venv/base
	$(BIN)/python benchmarks/whole_process.py

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/test .venv/lint .venv/docs: .venv/base
	$(BIN)/python -m pip install --quiet --editable ".[$(@F)]"
	touch $@

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--only-binary :all: --no-binary polsar-xr --editable ".[test,s3,ssh,jobqueue,kubernetes,dashboard]"
	touch $@
