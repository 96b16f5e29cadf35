"""A service whose parts share only Redis and a bucket, and what the benchmarks read from it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.scale.seaweed import Seaweed
from benchmarks.service import Cluster, Program, wait_until
from benchmarks.service.deployments import Deployment


@contextmanager
def scratch_with_store() -> Iterator[tuple[Path, Seaweed]]:
    """This process, and those that it starts, then know of no other store."""
    with TemporaryDirectory() as work, Seaweed(Path(work, "server")) as server:
        for name in [each for each in os.environ if each.startswith("AWS_")]:
            del os.environ[name]
        os.environ.update(server.environment)
        yield Path(work), server


class SeparateCluster(Cluster):
    """Every part has a cache of its own."""

    def run(self, name: str, command: Any, **settings: Any) -> Program:
        return super().run(name, command, **{"cache": self.folder / f"{name}-cache"} | settings)

    def start_shards(self, count: int, **settings: Any) -> list[Program]:
        nodes = [self.start_node(shard=f"{n + 1}/{count}", **settings) for n in range(count)]
        for node in nodes:
            self.report(node)
        return nodes

    def stop_nodes(self, nodes: list[Program]) -> None:
        """These must be all that run, because every node's cache is deleted."""
        for node in nodes:
            node.process.terminate()
        wait_until(lambda: all(node.process.poll() is not None for node in nodes))
        for cache in self.folder.glob("node-*-cache"):
            shutil.rmtree(cache)


def metric(service: Deployment, name: str, **labels: str) -> float | None:
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    wanted = f"quadprint_{name}", labels
    return next((each.value for each in samples if (each.name, each.labels) == wanted), None)
