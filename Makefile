# Needs only Python 3.11 or later. Everything else is installed into $(VENV).

VENV ?= .venv
BIN := $(VENV)/bin
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	if $$name $(NEW_ENOUGH) 2>/dev/null; then echo $$name; break; fi; done)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: help demo kernels test lint clean

help:
	@echo "make demo    run a broker, simulated radars and the worker, and show the tracks (ARGS='--duration 60')"
	@echo "make test    run the tests (ARGS='-k asterix')"
	@echo "make lint    check style and types"
	@echo "make clean   remove $(VENV)"

demo: $(VENV)/installed
	@exec $(BIN)/stream-fusion demo $(ARGS)

# Before the tests, or each test process would compile them for itself.
kernels: $(VENV)/installed-test
	$(BIN)/python -m tests.precompile

# Four processes on two cores too, since the tests of live streams mostly wait.
test: kernels
	$(BIN)/python -m pytest --numprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	if [ -f $(VENV)/pyvenv.cfg ]; then rm -r $(VENV); fi

$(BIN)/pip:
	@$(or $(PYTHON),false) $(NEW_ENOUGH) || \
		{ echo "Python 3.11 or later was not found. Name it: make PYTHON=/path/to/python $(MAKECMDGOALS)"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing stream-fusion into $(VENV). The first time takes about a minute."
	@$(INSTALL) ".[plot,maps]"
	@touch $@

# After the test tools, so that mypy sees the types of the optional packages.
$(VENV)/installed-lint: $(VENV)/installed-test

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	@echo "Installing stream-fusion and its $* tools into $(VENV). The first time takes a minute or two."
	@$(INSTALL) ".[$*]"
	@touch $@ $(VENV)/installed
