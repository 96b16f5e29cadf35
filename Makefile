# Needs only Python 3.11 or later, pip and make. Everything is installed inside this folder.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

# Every process of the service would otherwise compile its modules anew.
unexport PYTHONDONTWRITEBYTECODE

# More than the two cores, because many tests spend part of their time waiting for a server.
TEST_WORKERS ?= 4
PYTEST := $(BIN)/pytest --dist loadgroup --no-loadscope-reorder

.PHONY: demo test quick lint install kernels librosa-kernels seaweedfs fast-python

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

# librosa compiles dozens of kernels as it is imported. We call almost none, so none is optimised.
librosa-kernels: install
	NUMBA_OPT=0 $(BIN)/python -c 'from librosa import istft, resample; from librosa.util import frame'

# The S3 server for the tests of buckets, which skip without it. It needs micromamba.
seaweedfs: .tools/seaweedfs/bin/weed

.tools/seaweedfs/bin/weed:
	micromamba create -q -y -p $(CURDIR)/.tools/seaweedfs --override-channels -c conda-forge seaweedfs=4.18

# Python 3.11 built with profile-guided optimisation, as the image's is. It needs micromamba.
fast-python: .tools/python/bin/python

.tools/python/bin/python:
	micromamba create -q -y -p $(CURDIR)/.tools/python --override-channels -c conda-forge python=3.11

$(UV):
	$(PYTHON) -m pip install --quiet --target .tools uv
