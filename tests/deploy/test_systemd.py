"""The units' commands and variables, run as a user who has no home and may write little else."""

import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from benchmarks.service.monitoring.daemons import Postgres
from benchmarks.service.program import QUADPRINT
from tests.deploy.files import ROOT, systemd_options
from tests.service import Cluster, Service, found, music

# The capability lets the user read this installation wherever it is, and write nothing more.
_AS_NOBODY = "setpriv --reuid=nobody --regid=nogroup --clear-groups --pdeathsig=KILL"
_AS_NOBODY += " --inh-caps=+dac_read_search --ambient-caps=+dac_read_search"
IS_ROOT = os.getuid() == 0
HOMELESS = [*(_AS_NOBODY.split() if IS_ROOT else []), "env", "-u", "XDG_CACHE_HOME"]
HOMELESS += ["-u", "XDG_CONFIG_HOME", "HOME=/nonexistent"]


@pytest.fixture
def var():
    """Stands in for /var, with the two folders that systemd would make for the units."""
    with tempfile.TemporaryDirectory(prefix="quadprint-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "lib/quadprint").mkdir(parents=True)
        copy_kernels(folder / "cache/quadprint")
        if IS_ROOT:
            subprocess.run(["chown", "-R", "nobody", *folder.glob("*/quadprint")], check=True)
        yield folder


def copy_kernels(cache):
    """Only saves the time to compile. The names are those that numba gives in NUMBA_CACHE_DIR."""
    cache.mkdir(parents=True)
    for file in ROOT.glob("fingerprint/**/__pycache__/*.nb[ci]"):
        source = file.parents[1]
        folder = cache / f"{source.name}_{hashlib.sha1(bytes(source)).hexdigest()}"
        folder.mkdir(exist_ok=True)
        shutil.copy(file, folder)


def prefix_of(unit, subcommand, var):
    options = systemd_options(unit)
    assert options["ExecStart"] == f"/usr/local/bin/quadprint {subcommand}"
    assert options["StateDirectory"] == options["CacheDirectory"] == "quadprint"
    return [*HOMELESS, *shlex.split(options["Environment"].replace("=/var/", f"={var}/"))]


def finds_a_track(service):
    added = service.add(music(1, 20))
    result = service.identify(music(1, 6, start_s=9), evidence=True)
    assert found(result) == [added["file_id"]]
    assert service.http.get("/v1/streams").json()["streams"] == []
    for program in service.programs:
        assert "/nonexistent" not in program.log and "Permission denied" not in program.log


def test_the_single_unit_serves(var):
    with Service(var, prefix=prefix_of("quadprint", "serve", var), engines="quad") as service:
        finds_a_track(service)
        assert service.program.stop() == 0


@pytest.mark.skipif(not Postgres.programs(), reason="needs Debian's package postgresql")
def test_the_separate_units_serve_with_a_shard_and_postgresql(var):
    api, worker, recorder = (
        prefix_of(f"quadprint-{part}", part, var) for part in ("api", "worker", "recorder")
    )
    with (
        Postgres("fsync=off") as postgres,
        Cluster(var, api_prefix=api, engines="quad", database_url=postgres.new_database()) as host,
    ):
        recording = host.run("recorder", [*recorder, *QUADPRINT, "recorder"])
        host.report(node := host.start_node(prefix=worker, shard="1/1"))
        finds_a_track(host)
        recording.wait_for(lambda: "Recorder ready" in recording.log)
        assert [each.stop() for each in (recording, node, host.api)] == [0, 0, 0]


def test_a_shard_without_a_writable_cache_says_so_and_does_not_wait(tmp_path):
    (tmp_path / "file").touch()
    command = [*QUADPRINT, "worker", "--shard", "1/2", "--cache", tmp_path / "file/cache"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "QUADPRINT_CACHE" in done.stderr
