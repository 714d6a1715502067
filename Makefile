PYTHON ?= python3
VENV ?= .venv
PORT ?= 8000
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock

.PHONY: run test lint tools lock bundle

run: $(VENV)/.serving
	$(BIN)/glucast serve --demo --port $(PORT)

test: tools
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Refits the shipped bundle on the people whom COHORTS/people.csv marks as `train`.
bundle: tools
	@test -f "$(COHORTS)/people.csv" || { echo "usage: make bundle COHORTS=FOLDER, a folder with a people.csv"; exit 2; }
	$(BIN)/glucast-train fit $$(awk -F, '$$3 == "train" { print "$(COHORTS)/" $$1 }' "$(COHORTS)/people.csv") \
		--methods steady,residual,dcp,persistence,ar2 --night --out models/pretrained/population.zip $(FIT_FLAGS)

tools: $(VENV)/.everything

# Keeps the versions that still fit. LOCK_FLAGS=--upgrade takes the newest.
lock: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 --no-annotate \
		--custom-compile-command "make lock" --output-file requirements.lock $(LOCK_FLAGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Glucast needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.serving: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing Glucast into $(VENV) ..."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.everything: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing Glucast with torch and the test tools into $(VENV) ..."
	$(INSTALL) --editable '.[data,train,sim,cluster,dev]'
	@touch $@ $(VENV)/.serving
