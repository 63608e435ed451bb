# Each target makes the virtual environment that it needs.
VENV ?= .venv
MARKS ?= not slow
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(VENV)/Scripts
else
PYTHON ?= python3
BIN := $(VENV)/bin
endif
# Windows' own shell has no touch, no single quotes, and no variables before a command.
TOUCH = "$(BIN)/python" -c "open('$@', 'w').close()"

.PHONY: app demo test lint docs notebooks

demo: $(VENV)/.base
	"$(BIN)/bayespv" compare dementia --seed 1

app: $(VENV)/.with-app
	"$(BIN)/bayespv" app

# MARKS= adds the slow tests, which compile samplers and run the notebooks and the docs.
test: export OMP_NUM_THREADS = 1
test: $(VENV)/.with-dev
	"$(BIN)/python" -m pytest -q -n auto --maxprocesses 4 -m "$(MARKS)"

lint: $(VENV)/.with-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

docs: $(VENV)/.with-docs
	"$(BIN)/python" -m sphinx -W --keep-going -q -E -c docs . build/site
	@echo "Open build/site/index.html"

notebooks: $(VENV)/.with-notebooks
	"$(BIN)/jupyter" lab notebooks

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'bayespv needs Python 3.11 or later: run make PYTHON=python3.12')"
	$(PYTHON) -m venv $(VENV)
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable .
	$(TOUCH)

$(VENV)/.with-%: $(VENV)/.base
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	$(TOUCH)
