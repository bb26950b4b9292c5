PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
MINIMUM_VENV ?= .venv-minimum
PYTEST = $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

# Packages are installed without bytecode, to save time, so Python must be allowed to keep its own.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-heavy test-slow test-minimum lint

demo: $(VENV)/.core
	@$(BIN)/seail train --env HalfCheetah-v4 --pairs 100 --seeds 1 --steps 1200000 \
		--out runs/demo-$$(date +%Y%m%d-%H%M%S)

test: $(VENV)/.dev
	@$(PYTEST) -m 'not slow and not heavy'

test-heavy: $(VENV)/.dev
	@$(PYTEST) -m 'not slow and heavy'

test-slow: $(VENV)/.dev
	@$(BIN)/pytest --verbose --capture no -m slow

# A short, broad check with every dependency at the lower bound that pyproject.toml states.
test-minimum: MINIMUM_TESTS = tests/core tests/demos tests/maths tests/runs \
	tests/test_stored_runs.py tests/envs/test_gymnasium.py tests/reporting/test_filming.py
test-minimum: SEAIL = $(MINIMUM_VENV)/bin/seail
test-minimum: OUT = $(MINIMUM_VENV)/check[1]
test-minimum: $(MINIMUM_VENV)/.minimum
	$(MINIMUM_VENV)/bin/pytest --quiet $(MINIMUM_TESTS)
	rm -rf "$(OUT)"
	$(SEAIL) train --env Hopper-v4 --seeds 1 --steps 4000 --job.final-episodes 1 --out "$(OUT)/run"
	$(SEAIL) train --resume --steps 12000 --out "$(OUT)/run"
	$(SEAIL) report "$(OUT)/run" --out "$(OUT)/report"
	$(SEAIL) video "$(OUT)/run" --seconds 0.2 --out "$(OUT)/video.mp4"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"seail-jax needs Python 3.11 or newer: run make PYTHON=python3.11")'
	@$(PYTHON) -m venv $(VENV)

$(VENV)/.core: EXTRAS =
$(VENV)/.dev: EXTRAS = [dev,atari,dmc,minari,video,wandb,zarr]
$(VENV)/.core $(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing seail-jax$(EXTRAS) into $(VENV)"
	@$(BIN)/pip install --disable-pip-version-check --no-compile --constraint constraints.txt \
		--editable ".$(EXTRAS)" > $(VENV)/install.log 2>&1 || { cat $(VENV)/install.log; exit 1; }
	@touch $@

$(MINIMUM_VENV)/.minimum: UV_INSTALL = $(MINIMUM_VENV)/bin/uv pip install --quiet --python $(MINIMUM_VENV)
$(MINIMUM_VENV)/.minimum: pyproject.toml
	$(PYTHON) -m venv --clear $(MINIMUM_VENV)
	$(MINIMUM_VENV)/bin/pip install --quiet --disable-pip-version-check uv
	$(UV_INSTALL) --resolution lowest-direct --requirements pyproject.toml \
		--extra atari --extra minari --extra video --extra wandb
	$(UV_INSTALL) --constraints constraints.txt pytest onnxruntime
	$(UV_INSTALL) --no-deps --editable .
	@touch $@
