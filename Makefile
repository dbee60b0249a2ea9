PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-containers bench chaos lint recording setup lock proto

demo: setup
	$(BIN)/emery demo

test: setup
	$(BIN)/pytest $(or $(ARGS),-n 2)

# The engine and the checks share a network of their own, so that they can't touch this machine's.
test-containers: setup
	$(BIN)/python -m tests.containers.images
	unshare --net --mount $(BIN)/pytest --timeout=0 tests/containers/check_compose.py $(ARGS)

bench: setup
	$(BIN)/python -m benchmarks.system $(ARGS)

chaos: setup
	$(BIN)/python -m tests.chaos $(if $(SEED),--seed $(SEED)) $(if $(FAULTS),--faults $(FAULTS)) $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

recording: setup
	$(BIN)/python -m tests.compatibility.record

setup: .venv/installed

$(BIN)/uv:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Emery needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --require-hashes -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --no-build-isolation -e .
	$(BIN)/python -m compileall -q libs services proto
	touch $@

lock: | $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --generate-hashes --python-version 3.11 --no-header --no-annotate \
		--all-extras --group dev pyproject.toml -o requirements.lock

proto: setup
	PATH=$(BIN):$$PATH $(BIN)/python -m grpc_tools.protoc -Iproto --python_out=proto --grpc_python_out=proto \
		--mypy_out=proto --mypy_grpc_out=proto proto/emery/rpc/v1/*.proto
