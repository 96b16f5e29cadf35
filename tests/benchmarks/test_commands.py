"""The benchmarks need a corpus and hours, so a moved module would break one unnoticed."""

import importlib
import pkgutil

import pytest

import benchmarks


@pytest.mark.slow
def test_every_benchmark_can_be_imported():
    found = [each.name for each in pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")]
    assert sum(hasattr(importlib.import_module(name), "main") for name in found) > 30
