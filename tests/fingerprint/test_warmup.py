import subprocess
import sys

import pytest

from fingerprint import Catalog

pytestmark = pytest.mark.slow

COLD_KERNELS = """
import sys
import numpy as np
from numba.core.dispatcher import Dispatcher
from fingerprint import Catalog
from fingerprint.signal.synthesis import synthesize_music as music

def loaded():
    modules = [each for name, each in sys.modules.items() if name.startswith("fingerprint.")]
    kernels = [k for each in modules for k in vars(each).values() if isinstance(k, Dispatcher)]
    return {(each.__name__, str(types)) for each in kernels for types in each.signatures}

with Catalog(sys.argv[1]) as catalog:
    catalog.warm_up()
    before = loaded()
    for seconds in (30, 20):
        catalog.add(music(1, seconds), sample_rate=8000)
    clip = np.concatenate((music(1, 9, tempo=1.02), music(2, 9), music(1, 9) + music(3, 9)))
    for engine in ("auto", "quad", "philips", "landmark"):
        catalog.identify(clip, sample_rate=8000, engine=engine, quality=True, evidence=True)
        catalog.scan(clip, sample_rate=8000, engine=engine)
print(sorted(loaded() - before))
"""
UNREACHED_KERNELS = """
import ast, inspect, sys
from numba.core.dispatcher import Dispatcher
from fingerprint import Catalog

Catalog(sys.argv[1]).warm_up()
unreached = set()
for module in [each for name, each in sys.modules.items() if name.startswith("fingerprint.")]:
    cold = {n for n, k in vars(module).items() if isinstance(k, Dispatcher) and not k.signatures}
    for node in ast.walk(ast.parse(inspect.getsource(module) if cold else "")):
        if isinstance(node, ast.FunctionDef) and node.name not in cold:
            if not isinstance(vars(module).get(node.name), Dispatcher):
                unreached |= cold & {n.id for n in ast.walk(node) if isinstance(n, ast.Name)}
print(sorted(unreached))
"""


def test_no_job_loads_a_kernel_that_warming_up_did_not(tmp_path):
    Catalog(tmp_path).close()
    command = [sys.executable, "-c", COLD_KERNELS, tmp_path]
    assert subprocess.check_output(command, text=True) == "[]\n"


def test_warming_up_reaches_every_kernel_that_python_calls(tmp_path):
    """Some are needed only in a large catalog, or for a faint clip."""
    Catalog(tmp_path).close()
    command = [sys.executable, "-c", UNREACHED_KERNELS, tmp_path]
    assert subprocess.check_output(command, text=True) == "[]\n"
