"""Installs a built wheel into a new environment, which borrows this one's dependencies."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import psutil
import pytest

from fingerprint import Catalog
from tests.manual import ROOT

pytestmark = pytest.mark.slow

PACKAGES = ("api", "fingerprint", "tasks")


def pip(*words):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *words], check=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    pip("wheel", "--no-index", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, ROOT)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture
def command(wheel, tmp_path):
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    pip("--python", home / "bin/python", "install", "--no-index", "--no-deps", wheel)
    (site,) = home.glob("lib/python*/site-packages")
    # The folder's own .pth files are not read, so the editable install stays out of sight.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    # Compiling again would take a minute, and numba trusts a cache whose source has not changed.
    Catalog(tmp_path / "catalog").warm_up()
    for source in (ROOT / "fingerprint").rglob("*.py"):
        installed = site / source.relative_to(ROOT)
        shutil.copystat(source, installed)
        for kernel in source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
            shutil.copy(kernel, installed.parent / "__pycache__")
    return home / "bin/quadprint"


def test_the_wheel_holds_every_file_of_the_packages_and_nothing_else(wheel):
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("[!.]*.*"))
    expected = {str(file.relative_to(ROOT)) for file in files if "__pycache__" not in file.parts}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


def test_the_demo_works_beside_other_peoples_modules_and_leaves_nothing(command, tmp_path):
    work, scratch = tmp_path / "work", tmp_path / "scratch"
    work.mkdir()
    scratch.mkdir()
    decoys = [work / f"{package}.py" for package in PACKAGES]
    for decoy in decoys:
        decoy.write_text("open('imported', 'w').close()\nraise SystemExit('the wrong module')\n")
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    environment |= {"TMPDIR": str(scratch), "QUADPRINT_REDIS_URL": "not for the demo"}
    done = subprocess.run(
        [command, "demo"], cwd=work, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for line in ("Match     Paper Kites", "Position  0:23", "Tempo     +8.", "Pitch     +8."):
        assert line in done.stdout.replace("+7.9", "+8.0")
    assert sorted(work.iterdir()) == decoys
    assert list(scratch.iterdir()) == []
    places = (process.info["cwd"] for process in psutil.process_iter(["cwd"]))
    assert [place for place in places if place and Path(place).is_relative_to(tmp_path)] == []
