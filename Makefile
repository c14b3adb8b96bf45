PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: setup demo test lint validate bench lock

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.lock uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --requirement requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@

demo: setup
	$(BIN)/windcm demo

test: setup
	$(BIN)/pytest --ignore tests/validate --numprocesses 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: setup
	@test -d "$(WINDCM_DATA)" || { echo "Set WINDCM_DATA to the folder of public recordings."; exit 2; }
	WINDCM_DATA="$(abspath $(WINDCM_DATA))" $(BIN)/pytest tests/validate -raP --numprocesses 2 --dist loadfile

bench: setup
	$(BIN)/python -m benchmarks

lock:
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
