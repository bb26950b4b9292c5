PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

# Packages are installed without bytecode, to save time, so Python must be allowed to keep its own.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint

demo: $(VENV)/.core
	@$(BIN)/seail train --env HalfCheetah-v4 --pairs 100 --seeds 1 --steps 1200000 \
		--out runs/demo-$$(date +%Y%m%d-%H%M%S)

test: $(VENV)/.dev
	@$(PYTEST)

test-slow: $(VENV)/.dev
	@$(BIN)/pytest --verbose --capture no -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"seail-jax needs Python 3.11 or newer: run make PYTHON=python3.11")'
	@$(PYTHON) -m venv $(VENV)

$(VENV)/.core: EXTRAS =
$(VENV)/.dev: EXTRAS = [dev,atari,minari,video]
$(VENV)/.core $(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing seail-jax$(EXTRAS) into $(VENV)"
	@$(BIN)/pip install --disable-pip-version-check --no-compile --constraint constraints.txt \
		--editable ".$(EXTRAS)" > $(VENV)/install.log 2>&1 || { cat $(VENV)/install.log; exit 1; }
	@touch $@
