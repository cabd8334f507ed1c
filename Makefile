# Every target sets up what it needs, in .venv, with nothing but Python 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check

# Generated code refuses a runtime older than its generator, so the generator is the oldest
# gRPC that pyproject.toml allows, in an environment of its own.
GENERATOR := grpcio-tools==1.76.0
PROTOC := .venv-proto/bin/python -m grpc_tools.protoc -Iprotos protos/csec/v1/*.proto

.PHONY: demo test test-scale test-mutations test-release test-newest test-lowest test-object-store
.PHONY: test-containers test-kubernetes test-slurm check-deploy lint proto check-proto bench-setup clean

demo: .venv/.core  ## Watch a job outlive its workers
	$(BIN)/csec demo

test: .venv/.test  ## Run the tests
	$(BIN)/pytest -n 3 --dist worksteal

test-scale: .venv/.test  ## Run the tests that need many workers, large matrices or long waits
	$(BIN)/pytest tests/scale

test-mutations: .venv/.test  ## Break one mechanism at a time, and fail unless the tests notice
	$(BIN)/python -m tests.mutations

test-release: .venv/.test  ## Run the last release's client, workers and data against this master
	$(BIN)/pytest --timeout 600 tests/release

test-newest:  ## Run the quick tests on the newest Python here, with the newest dependencies
	tests/versions/run.sh newest

test-lowest:  ## Run them on the lowest versions that pyproject.toml allows
	tests/versions/run.sh lowest

test-object-store: .venv/.test  ## Attach from a real S3 server
	tests/object_store/run.sh

test-kubernetes: .venv/.test  ## Run the image on a real one-node cluster
	tests/kubernetes/run.sh

test-slurm: .venv/.test  ## Run a job on a real Slurm, through a preemption
	tests/slurm/run.sh

test-containers: .venv/.test  ## Build the image, and disturb a job under Compose
	tests/containers/run.sh

check-deploy: .venv/.test .venv/.deploy  ## Check the Dockerfile, Compose file and manifests
	$(BIN)/pytest tests/deploy

lint: .venv/.test .venv/.lint  ## Check style, types and protos
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/buf lint protos

proto: .venv-proto/.ready  ## Regenerate csec/v1 from protos/
	$(PROTOC) --python_out=. --pyi_out=. --grpc_python_out=.

check-proto: .venv-proto/.ready  ## Fail unless csec/v1 is what `make proto` would write
	rm -rf build/proto && mkdir -p build/proto
	$(PROTOC) --python_out=build/proto --pyi_out=build/proto --grpc_python_out=build/proto
	diff -r -x __pycache__ -x __init__.py build/proto/csec/v1 csec/v1

bench-setup: .venv/.bench  ## Install what benchmarks/ needs

clean:
	rm -rf .venv .venv-proto build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "csec needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python $(PIP) --editable .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python $(PIP) --editable '.[$*]'
	@touch $@

.venv-proto/.ready: Makefile
	$(PYTHON) -m venv .venv-proto
	.venv-proto/bin/python $(PIP) $(GENERATOR)
	@touch $@
