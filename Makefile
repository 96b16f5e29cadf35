# Needs only Python 3.11 or later, pip and make. Everything is installed inside this folder.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

# Every process of the service would otherwise compile its modules anew.
unexport PYTHONDONTWRITEBYTECODE

# One more than two cores, because many tests spend part of their time waiting for a server.
TEST_WORKERS ?= 3
PYTEST := $(BIN)/pytest --dist loadgroup --no-loadscope-reorder

.PHONY: demo test quick lint install kernels librosa-kernels seaweedfs

demo: install
	$(BIN)/quadprint demo

test: kernels librosa-kernels
	$(PYTEST) -n $(TEST_WORKERS)

quick: kernels
	$(PYTEST) -n 2 --quick

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(UV)
	$(UV) sync --quiet --frozen --all-extras --python $(PYTHON)

# Without these, each of pytest's workers and each service would compile the same kernels at once.
kernels: install
	$(BIN)/python -m tasks.workers.compiling

librosa-kernels: install
	$(BIN)/python -c 'from librosa import istft, phase_vocoder, resample'

# The S3 server for the tests of buckets, which skip without it. It needs micromamba.
seaweedfs: .tools/seaweedfs/bin/weed

.tools/seaweedfs/bin/weed:
	micromamba create -q -y -p $(CURDIR)/.tools/seaweedfs --override-channels -c conda-forge seaweedfs=4.18

$(UV):
	$(PYTHON) -m pip install --quiet --target .tools uv
