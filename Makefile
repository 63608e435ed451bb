# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
MARKS ?= not slow
BIN := $(VENV)/bin

.PHONY: demo test lint docs notebooks

demo: $(VENV)/.base
	$(BIN)/bayespv compare dementia --seed 1

# MARKS= adds the slow tests, which compile samplers and run the notebooks and the docs.
test: $(VENV)/.with-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m "$(MARKS)"

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.with-docs
	$(BIN)/python -m sphinx -W --keep-going -q -E -c docs . build/site
	@echo "Open build/site/index.html"

notebooks: $(VENV)/.with-notebooks
	$(BIN)/jupyter lab notebooks

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayespv needs Python 3.11 or later: run make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.with-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
