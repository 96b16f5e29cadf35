import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fingerprint
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import count_ones, prefetch

KERNEL = """
from fingerprint.signal.kernels import kernel
from fingerprint.signal.near import VALUE

@kernel
def value():
    return VALUE

print(value(), sum(value.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_a_cached_kernel_is_rebuilt_when_a_constant_two_files_away_changes(tmp_path):
    signal = tmp_path / "fingerprint" / "signal"
    signal.mkdir(parents=True)
    (signal.parent / "__init__.py").touch()
    for name in ("kernels.py", "numba_compat.py"):
        shutil.copy(Path(fingerprint.__file__).parent / "signal" / name, signal)
    (signal / "near.py").write_text("from fingerprint.signal.far import VALUE\n")

    def value_and_hits(value):
        # Writing the same text again changes the file's time, which must not count.
        (tmp_path / "user.py").write_text(KERNEL)
        (signal / "far.py").write_text(f"VALUE = {value}\n")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "user.py"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [value_and_hits(each) for each in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


RACING_KERNEL = """
from fingerprint.signal.kernels import before_compiling, is_first_start, kernel

@kernel
def double(value):
    return 2 * value

def wait_for_the_other():
    print("missing", flush=True)
    input()

first = is_first_start()
with before_compiling(wait_for_the_other):
    print(first, double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_of_two_processes_that_miss_a_kernel_one_compiles_it_and_the_other_loads_it(tmp_path):
    (tmp_path / "user.py").write_text(RACING_KERNEL)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, tmp_path / "user.py"]
    both = [subprocess.Popen(command, env=environment, **pipes) for _ in range(2)]
    assert [each.stdout.readline() for each in both] == ["missing\n"] * 2
    for each in both:
        print(file=each.stdin, flush=True)
    assert sorted(each.communicate()[0] for each in both) == ["True 42 0\n", "True 42 1\n"]


@kernel
def _ones_after_prefetching(words, index):
    prefetch(words, index + 10**9)
    return count_ones(words[index])


def test_the_intrinsics_count_bits_and_prefetch_out_of_bounds_without_harm():
    words = np.array([0, 0b1011, 2**32 - 1], np.uint32)
    assert [_ones_after_prefetching(words, index) for index in range(3)] == [0, 3, 32]


def test_only_numba_compat_uses_the_internals_of_numba():
    package = Path(fingerprint.__file__).parent
    internal = re.compile(r"^(from|import) (numba\.|llvmlite)", re.MULTILINE)
    users = [path.name for path in package.rglob("*.py") if internal.search(path.read_text())]
    assert users == ["numba_compat.py"]
