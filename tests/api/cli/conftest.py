import gc
import os
import shlex
import shutil

import pytest
from click.testing import CliRunner

from api.cli import quadprint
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
    """Runs a command line in this process, and checks its exit status."""

    def invoke(line, status=0, **options):
        words = shlex.split(line) if isinstance(line, str) else line
        result = CliRunner().invoke(quadprint, words, catch_exceptions=False, **options)
        assert result.exit_code == status, result.output
        return result

    thresholds = gc.get_threshold()
    yield invoke
    gc.set_threshold(*thresholds)
