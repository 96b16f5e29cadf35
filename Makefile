# Needs only Python 3.11 or later, pip and make. Everything is installed inside this folder.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

# Every process of the service would otherwise compile its modules anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint install seaweedfs

demo: install
	$(BIN)/quadprint demo

test: install
	$(BIN)/pytest -n 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(UV)
	$(UV) sync --quiet --frozen --all-extras --python $(PYTHON)

# The S3 server for the tests of buckets, which skip without it. It needs micromamba.
seaweedfs: .tools/seaweedfs/bin/weed

.tools/seaweedfs/bin/weed:
	micromamba create -q -y -p $(CURDIR)/.tools/seaweedfs --override-channels -c conda-forge seaweedfs=4.18

$(UV):
	$(PYTHON) -m pip install --quiet --target .tools uv
