"""Each way to deploy, run from its own commands, variables and probes."""

import os
from functools import partial

import psutil
import pytest

from tests.bucket import use_bucket
from tests.deploy.files import (
    Host,
    compose_unit,
    image,
    kubernetes_unit,
    manifests,
)
from tests.service import MANAGE_KEY, found, music, wait_until

pytestmark = pytest.mark.slow


def wait_for_nodes(host, count):
    host.programs[-1].wait_for(lambda: len(host.nodes()) == count)


def serves_and_stops(host):
    host.wait_for_probes()
    added = host.add(music(1, 20))
    assert found(host.identify(music(1, 6, start_s=9))) == [added["file_id"]]
    assert not any("Set `" in each.log for each in host.programs)
    for program in reversed(host.programs):
        family = program.family()
        assert program.stop() == 0
        assert psutil.wait_procs(family, 120)[1] == []


def test_compose_replicas_serve_from_different_cores(tmp_path):
    with Host(tmp_path) as host:
        for name in ("redis", "api", "worker", "worker"):
            host.start_unit(compose_unit(name))
        assert not any(host.probe())
        host.start_unit(compose_unit("recorder"))
        wait_for_nodes(host, 2)
        if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1:

            def cores():
                pids = [process["pid"] for process in host.processes("identify")]
                return {frozenset(os.sched_getaffinity(pid)) for pid in pids}

            wait_until(lambda: [len(each) for each in cores()] == [1, 1], what="two cores")
        serves_and_stops(host)


def test_kubernetes_pods_serve_and_scale_on_the_lists_that_hold_the_jobs(tmp_path):
    with Host(tmp_path) as host:
        for name in ("redis", "api"):
            host.start_unit(kubernetes_unit(name))
        # Without workers, the API stays in its Service.
        host.programs[-1].wait_for(lambda: host.probe() == [True, True, True])
        jobs = [host.submit(kind, music(2, 5)) for kind in ("identify", "scan", "ingest")]
        for scaled in manifests("ScaledObject").values():
            lists = [trigger["metadata"]["listName"] for trigger in scaled["spec"]["triggers"]]
            assert {host.redis().llen(each) for each in lists if ":queue:" in each} == {1}
        for name in ("identify", "ingest", "recorder"):
            host.start_unit(kubernetes_unit(name))
        assert all(host.result(job) for job in jobs)
        serves_and_stops(host)


def test_the_cluster_variants_serve_from_a_bucket(tmp_path, monkeypatch):
    """Each gives one of the two shards, which saves starting every part twice."""
    compose = partial(compose_unit, file="compose.cluster.yaml")
    pod = partial(kubernetes_unit, variant="kubernetes-cluster")
    for name in ("api", "ingest", "recorder"):
        words = [word for word in compose(name).command if word not in ("--workers", "1")]
        assert words == pod(name).command
    units = [compose("redis"), compose("api"), pod("ingest"), compose("shard-1")]
    units += [pod("shard", index=2), pod("recorder")]
    with Host(tmp_path) as host:
        host.bucket = use_bucket(monkeypatch, tmp_path)
        for unit in units:
            unit.environment["QUADPRINT_REDIS_URL"] = "redis://redis:6379"
            host.start_unit(unit)
        wait_for_nodes(host, 3)
        serves_and_stops(host)


def test_the_image_serves_by_itself_once_it_has_a_key(tmp_path):
    unit = image()
    unit.environment["QUADPRINT_MANAGE_KEYS"] = MANAGE_KEY
    with Host(tmp_path) as host:
        host.start_unit(unit)
        wait_for_nodes(host, 1)
        serves_and_stops(host)
