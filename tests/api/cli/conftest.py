import gc
import os
import shutil

import pytest

from tests import commands
from tests.samples import write_samples


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith("QUADPRINT_")]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def pristine_samples(tmp_path_factory):
    return write_samples(tmp_path_factory.mktemp("samples"))


@pytest.fixture
def folder(pristine_samples, tmp_path, monkeypatch):
    """A working folder with the sample files and their catalog."""
    shutil.copytree(pristine_samples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run():
    thresholds = gc.get_threshold()
    yield commands.run
    gc.set_threshold(*thresholds)
