PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
LOWEST := .venv/lowest
REMOTE_TESTS := $(addprefix tests/cm_core/pipeline/ingest/,test_remote_sources.py test_host_keys.py)

.PHONY: setup demo test lint validate bench sequences lowest lock

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock cm_core/version.py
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

sequences: setup
	WINDCM_SEQUENCES=1000 $(BIN)/pytest tests/cm_core/pipeline/record/test_sequences.py --numprocesses 2

# The lower bounds in pyproject.toml must be true. The tests' own tools may be of any version.
lowest: setup
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet pyproject.toml --python $(LOWEST) --resolution lowest-direct \
		--extra dask --extra postgres --extra s3 --extra sftp --output-file $(LOWEST)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --requirement $(LOWEST)/lowest.txt \
		--editable . pytest hypothesis 'moto[s3]'
	$(LOWEST)/bin/windcm demo --workspace $(LOWEST)/demo
	$(LOWEST)/bin/pytest $(REMOTE_TESTS)

lock:
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
