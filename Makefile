PYTHON ?= python3
PORT ?= 8000
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: serve test lint bench soak openapi install install-dev pins

serve: install
	exec $(BIN)/catprice serve --port $(PORT)

test: install-dev
	$(BIN)/python -c "from workers.warm_up import warm_up; warm_up()"
	$(BIN)/python -m pytest -n 3 --dist loadfile

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

soak: install-dev
	$(BIN)/python -m benchmarks.soak

openapi: install
	$(BIN)/catprice openapi > openapi/openapi.json

install: $(VENV)/.run
install-dev: $(VENV)/.dev

$(VENV)/.run: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "catprice needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) --constraint constraints.txt --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.run
	$(INSTALL) --constraint constraints.txt --editable ".[$*]"
	touch $@

# Rewrites constraints.txt from what is installed; run it after an upgrade.
pins: install-dev
	$(BIN)/python -m pip freeze --exclude-editable | grep -E '^[A-Za-z0-9_.-]+==' > constraints.txt
