import os
import shutil
import subprocess
import sys
from pathlib import Path

import fingerprint

KERNEL = """
from fingerprint.signal.kernels import kernel
from fingerprint.signal.near import VALUE

@kernel
def value():
    return VALUE

print(value(), sum(value.stats.cache_hits.values()))
"""


def test_a_cached_kernel_is_rebuilt_when_a_constant_two_files_away_changes(tmp_path):
    signal = tmp_path / "fingerprint" / "signal"
    signal.mkdir(parents=True)
    (signal.parent / "__init__.py").touch()
    shutil.copy(Path(fingerprint.__file__).parent / "signal" / "kernels.py", signal)
    (signal / "near.py").write_text("from fingerprint.signal.far import VALUE\n")
    (tmp_path / "user.py").write_text(KERNEL)

    def value_and_hits(value):
        (signal / "far.py").write_text(f"VALUE = {value}\n")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "user.py"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [value_and_hits(each) for each in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
