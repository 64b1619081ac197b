PYTHON ?= python3
VENV ?= .venv
PORT ?= 8000
BIN := $(VENV)/bin

.PHONY: run test lint lint-js openapi

run: $(VENV)/service.installed
	@echo "To classify the example, run this in another terminal:"
	@echo "  curl -H 'Content-Type: application/json' --data-binary '@$(CURDIR)/app/beatwise/example.json' http://127.0.0.1:$(PORT)/v1/ecg"
	$(BIN)/beatwise serve --port $(PORT)

# The tests of the network trainers need PyTorch, so .ci/run calls them apart.
# A file's tests share their servers, so each file stays in one process.
test: $(VENV)/test.installed
	$(BIN)/pytest --numprocesses=logical --maxprocesses=4 --dist=loadfile --ignore=tests/training/context

# Installs PyTorch, because mypy checks the network trainers against its types.
lint: $(VENV)/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(MAKE) lint-js

lint-js: .ci/eslint/node_modules
	.ci/eslint/node_modules/.bin/eslint --config .ci/eslint/eslint.config.mjs --max-warnings 0 .

.ci/eslint/node_modules: .ci/eslint/package.json
	cd .ci/eslint && npm install --no-package-lock --no-audit --no-fund --ignore-scripts
	@touch $@

openapi: $(VENV)/service.installed
	$(BIN)/python .ci/write_openapi.py

$(VENV)/test.installed: EXTRAS := [test]
$(VENV)/clients.installed: EXTRAS := [clients]
$(VENV)/lint.installed: EXTRAS := [lint,networks,test]
$(VENV)/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable '.$(EXTRAS)'
	@touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
