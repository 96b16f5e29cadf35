"""What can be checked by reading the files."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec

import pytest

from tasks.broker.queues import STREAM_QUEUE, queues_of
from tasks.jobs.store import index_key
from tasks.settings import KINDS, Settings
from tests.deploy.files import (
    DEPLOY,
    ROOT,
    compose_file,
    compose_unit,
    image,
    instructions,
    kubernetes_unit,
    manifests,
    pods,
    systemd_options,
)

UNITS = sorted(path.stem for path in DEPLOY.glob("systemd/*.service"))
DRAIN_S = Settings.model_fields["drain_s"].default


def test_every_variable_is_a_setting():
    text = "".join(path.read_text() for path in DEPLOY.rglob("*") if path.is_file())
    names = {name.lower() for name in re.findall(r"QUADPRINT_(\w+)", text)}
    assert names - set(Settings.model_fields) == {"publish"}


def test_the_image_holds_every_package_and_does_not_run_as_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", "uv.lock", project["project"]["readme"]}
    needed |= {*project["project"]["license-files"]}
    needed |= {*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]}
    copies = [
        rest.split() for word, rest in instructions() if word == "COPY" and "--from" not in rest
    ]
    assert {source for words in copies for source in words[:-1]} == needed
    allowed = re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    assert set(allowed) == needed
    assert dict(instructions())["USER"] == f"{pods()['api']['securityContext']['runAsUser']}:10001"


def test_compose_workers_can_be_scaled_and_redis_is_not_exposed():
    file = compose_file()
    assert not {"ports", "container_name", "cpuset"} & set(file["services"]["worker"])
    redis = file["services"]["redis"]
    assert "ports" not in redis
    assert all(file["networks"][name]["internal"] for name in redis["networks"])


def test_pods_have_whole_cpus_and_no_root():
    for pod in [*pods().values(), *pods("kubernetes-cluster").values()]:
        (container,) = pod["containers"]
        assert container["resources"]["requests"] == container["resources"]["limits"]
        assert container["resources"]["limits"]["cpu"].isdigit()
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["enableServiceLinks"] is False


def megabytes(size):
    return int(size[:-2]) * {"gb": 1024, "Gi": 1024, "mb": 1, "Mi": 1}[size[-2:]]


def test_redis_and_workers_meet_their_own_limit_before_that_of_their_pod():
    assert "--maxmemory" in compose_unit("redis").command
    for name in ("redis", "identify", "ingest"):
        limits, unit = pods()[name]["containers"][0]["resources"]["limits"], kubernetes_unit(name)
        if name == "redis":
            most_mb = 2 * megabytes(unit.command[unit.command.index("--maxmemory") + 1])
        else:
            processes = int(limits["cpu"]) * (3 if name == "identify" else 1)
            most_mb = processes * int(unit.environment["QUADPRINT_MAX_WORKER_MEMORY_MB"])
        assert most_mb <= megabytes(limits["memory"])


def test_the_cluster_variants_share_no_volume_and_serve_every_shard():
    variant = "kubernetes-cluster"
    assert not manifests("PersistentVolumeClaim", variant)
    assert all("emptyDir" in v for pod in pods(variant).values() for v in pod.get("volumes", []))
    count = manifests("StatefulSet", variant)["shard"]["spec"]["replicas"]
    assert kubernetes_unit("shard", variant, count).command[-1] == f"{count}/{count}"
    services = compose_file("compose.cluster.yaml")["services"]
    named = [v for each in services.values() for v in each["volumes"] if ":" in v]
    assert len(named) == len({each.partition(":")[0] for each in named})
    commands = [
        each["command"] for each in services.values() if "--shard" in each.get("command", [])
    ]
    assert [each[-1] for each in commands] == ["1/2", "2/2"]


def test_the_image_starts_from_the_kernels_that_its_build_has_compiled(tmp_path):
    build = next(rest for _, rest in instructions() if "compiling" in rest)
    assert build.startswith("NUMBA_CACHE_DIR=/app/kernels ") and find_spec(build.split()[3])
    (tmp_path / "app" / "kernels").mkdir(parents=True)
    (tmp_path / "app" / "kernels" / "one.nbi").touch()
    (tmp_path / "tmp").mkdir()
    shell, flag, script, name = json.loads(dict(instructions())["ENTRYPOINT"])
    script = script.replace(" /", " ./").replace("exec quadprint", "exec ls")
    cache = "." + image().environment["NUMBA_CACHE_DIR"]
    assert subprocess.check_output([shell, flag, script, name, cache], cwd=tmp_path) == b"one.nbi\n"


def test_no_folder_is_left_for_the_kubelet_to_make():
    mounts = [mount for pod in pods().values() for mount in pod["containers"][0]["volumeMounts"]]
    assert mounts and not any("subPath" in mount for mount in mounts)


def test_each_queue_scales_the_pods_that_serve_it():
    served = []
    for scaled in manifests("ScaledObject").values():
        command = kubernetes_unit(scaled["spec"]["scaleTargetRef"]["name"]).command
        queues = command[command.index("--queues") + 1].split(",")
        lists = [trigger["metadata"]["listName"] for trigger in scaled["spec"]["triggers"]]
        wanted = {STREAM_QUEUE} if "scan" in queues else set()
        for kind in queues:
            downloads = f"quadprint:downloads:{kind}"
            wanted |= {queues_of(kind).new, index_key(kind, "running"), downloads}
        assert set(lists) == wanted
        served += queues
    assert sorted(served) == sorted(KINDS)


def test_every_manager_waits_longer_than_a_worker_drains():
    patience = [int(compose_file()["services"]["worker"]["stop_grace_period"].removesuffix("s"))]
    patience += [pods()[name]["terminationGracePeriodSeconds"] for name in manifests("Deployment")]
    patience += [int(systemd_options(name)["TimeoutStopSec"]) for name in UNITS]
    assert min(patience) >= DRAIN_S + 10


def test_the_units_may_open_enough_files_for_every_station_and_client():
    limits = Settings()
    for name in UNITS:
        needed = 2.5 * limits.max_connections + 10 * limits.max_streams_per_recorder
        assert int(systemd_options(name)["LimitNOFILE"]) >= needed


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs Debian's package systemd")
def test_systemd_accepts_the_units(tmp_path):
    for name in UNITS:
        text = (DEPLOY / "systemd" / f"{name}.service").read_text()
        text = text.replace("/usr/local/bin/quadprint", sys.executable)
        (tmp_path / f"{name}.service").write_text(text)
    command = ["systemd-analyze", "verify", "--man=no", *tmp_path.iterdir()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, [x for x in done.stderr.splitlines() if "quadprint" in x]) == (0, [])
