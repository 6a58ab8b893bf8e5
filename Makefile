PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# FILE is your own table of readings, and OPTIONS its input options.
FILE ?=
OPTIONS ?=

.PHONY: run test lock

run: $(VENV)/.run
ifeq ($(FILE),)
	@mkdir -p demo && rm -f demo/phasecast.db*
	$(BIN)/phasecast simulate demo/simulated.csv --force
	$(BIN)/phasecast run demo/simulated.csv --db demo/phasecast.db --once
	$(BIN)/phasecast forecast --db demo/phasecast.db
else
	$(BIN)/phasecast run "$(FILE)" --once $(OPTIONS)
	$(BIN)/phasecast forecast
	@echo 'To keep forecasting as the file grows: $(BIN)/phasecast run "$(FILE)" $(OPTIONS)'
endif

test: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

# Needs uv. Run it after changing the dependencies in pyproject.toml.
lock:
	uv pip compile pyproject.toml --extra test --extra postgres --extra mqtt --extra parquet --extra dask $(LOCK) -o requirements/test.txt
	uv pip compile pyproject.toml -c requirements/test.txt $(LOCK) -o requirements/run.txt
LOCK := --quiet --universal --python-version 3.11 --no-header --no-annotate

$(VENV)/.%: requirements/%.txt pyproject.toml | $(BIN)/pip
	@echo "Installing pinned dependencies into $(VENV) ..."
	@$(BIN)/pip install --quiet --requirement $<
	@$(BIN)/pip install --quiet --no-deps --editable .
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("phasecast needs Python 3.11 or newer; name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
