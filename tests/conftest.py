import gc
import os

from hypothesis import settings

# Set before numpy loads, here and in every process that a test starts.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# Most objects here belong to imported modules, and the collector would visit them again and again.
gc.set_threshold(50_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow tests")


def pytest_configure(config):
    # These modules load numpy, which must see the variables above.
    from tests import scheduling, tiers

    if config.getoption("quick"):
        config.pluginmanager.register(tiers.QuickTier())
    if config.getoption("loadgroup", False):
        config.pluginmanager.register(scheduling)
