PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# FILE is your own table of readings, and OPTIONS its input options.
FILE ?=
OPTIONS ?=
# The dashboard's. If it is busy, a free one is taken.
PORT ?= 8080

WITH_TORCH := $(VENV)/pretrained
REAL_MODEL := tests/adapters/pretrained/test_real_model.py

# Most installed modules are never imported, so Python is left to compile those that are.
unexport PYTHONDONTWRITEBYTECODE

# The linters and the warm-up take about as long, and each uses one core.
ifeq ($(filter-out test lint warm,$(MAKECMDGOALS)),)
MAKEFLAGS += --jobs=2
endif

.PHONY: run test test-pretrained lint warm test-lowest lock

run: $(VENV)/.run
ifeq ($(FILE),)
	@rm -f demo/phasecast.db*
	$(BIN)/python -m phasecast.daemon.cli.evaluate.demo demo
	$(BIN)/phasecast replay demo/simulated.csv --config demo/phasecast.toml --periods 14
	$(BIN)/phasecast run --config demo/phasecast.toml --once
	@$(ANNOUNCE) exec $(BIN)/phasecast serve --config demo/phasecast.toml $$port
else
	$(BIN)/phasecast run "$(FILE)" --once $(OPTIONS)
	$(BIN)/phasecast forecast
	@$(ANNOUNCE) exec $(BIN)/phasecast run "$(FILE)" $(OPTIONS) --serve $$port
endif
TRY_PORT = $(BIN)/python -c 'import socket, sys; print(socket.create_server(("127.0.0.1", int(sys.argv[1]))).getsockname()[1])'
ANNOUNCE = port=$$($(TRY_PORT) $(PORT) 2>/dev/null || $(TRY_PORT) 0); printf '\nStarting the dashboard at http://127.0.0.1:%s (Ctrl-C stops it)\n\n' $$port;

test: lint warm
	$(BIN)/pytest $(IN_PARALLEL) --ignore $(REAL_MODEL)
IN_PARALLEL := --numprocesses auto --dist worksteal

# torch goes into an environment on top of the other, so that all else is tested without it.
test-pretrained: $(WITH_TORCH)/.installed
	$(WITH_TORCH)/bin/python -m pytest $(REAL_MODEL)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compiles the kernels and the modules once, and not in each of pytest's processes.
warm: $(VENV)/.test
	$(BIN)/python -m tests.warm
	$(BIN)/pytest --collect-only --verbosity=-2

# Needs uv. Runs the tests, or those in TESTS, on the lowest versions that pyproject.toml allows.
test-lowest:
	uv venv --quiet --clear --python $(PYTHON) $(LOWEST)
	uv pip compile pyproject.toml $(EXTRAS) --extra sklearn --resolution lowest-direct --quiet --python $(LOWEST) -o $(LOWEST)/lowest.txt
	uv pip install --quiet --python $(LOWEST) -r $(LOWEST)/lowest.txt pip --editable ".[test]"
	$(LOWEST)/bin/pytest $(or $(TESTS),$(IN_PARALLEL))
LOWEST := $(VENV)-lowest

# Needs uv. Run it after changing the dependencies in pyproject.toml.
lock:
	uv pip compile pyproject.toml --extra test $(EXTRAS) $(LOCK) -o requirements/test.txt
	uv pip compile pyproject.toml -c requirements/test.txt $(LOCK) -o requirements/run.txt
EXTRAS := --extra postgres --extra mqtt --extra socks --extra parquet --extra dask
LOCK := --quiet --universal --python-version 3.11 --no-header --no-annotate

$(VENV)/.%: requirements/%.txt pyproject.toml | $(BIN)/pip
	@echo "Installing pinned dependencies into $(VENV) ..."
	@$(BIN)/pip install --quiet --no-deps --no-compile --requirement $<
	@$(BIN)/pip install --quiet --no-deps --editable .
	@touch $@

$(WITH_TORCH)/.installed: requirements/pretrained.txt $(VENV)/.test
	$(BIN)/python -m venv --clear --without-pip $(WITH_TORCH)
	$(BIN)/python -c '$(SITE)' > "$$($(WITH_TORCH)/bin/python -c '$(SITE)')/below.pth"
	$(WITH_TORCH)/bin/python -m pip install --quiet --no-compile --requirement $<
	@touch $@
SITE := import sysconfig; print(sysconfig.get_path("purelib"))

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("phasecast needs Python 3.11 or newer; name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
