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
