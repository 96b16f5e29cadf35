"""Prometheus metrics. The counts live in Redis, so they cover every process of every node."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, product
from typing import get_args

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from api.http.backend import Backend
from api.http.stream_metrics import StreamMetrics
from fingerprint.errors import CatalogError
from tasks.broker.nodes import list_nodes
from tasks.broker.queues import Work, queue_of
from tasks.fanout.shards import shard_states
from tasks.jobs.listing import queue_states
from tasks.jobs.record import ENDINGS
from tasks.jobs.store import LATENCY_BUCKETS_S, METRICS_KEY
from tasks.settings import KINDS

_STAGES = ("upload", "queue", "run", "total")
_WORK: dict[str, tuple[Work, ...]] = {"identify": ("search",), "scan": ("live", "piece")}


class ServiceMetrics(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        yield from self._queues()
        yield from self._jobs()
        yield from self._shards()
        yield self._answers()
        yield from StreamMetrics(self._backend.history).collect()
        with suppress(CatalogError):
            yield from self._catalog()

    def _queues(self) -> Iterator[Metric]:
        states = queue_states(self._backend.redis)
        nodes = [node for node in list_nodes(self._backend.redis) if node["state"] == "ready"]
        served = [process["queue"] for node in nodes for process in node["processes"]]
        gauges = {
            ("queue_depth", "Jobs that wait."): [each.queued for each in states.values()],
            ("queue_oldest_seconds", "Age of the oldest."): [s.oldest_s for s in states.values()],
            ("jobs_running", "Jobs that run."): [each.running for each in states.values()],
            ("worker_processes", "Ready processes."): [served.count(kind) for kind in states],
        }
        for (name, meaning), values in gauges.items():
            gauge = GaugeMetricFamily(f"quadprint_{name}", meaning, labels=["queue"])
            for kind, value in zip(states, values, strict=True):  # type: ignore[call-overload]
                gauge.add_metric([kind], value)
            yield gauge

    def _shards(self) -> Iterator[Metric]:
        labels, redis = ["shard", "queue"], self._backend.redis
        nodes = GaugeMetricFamily("quadprint_shard_nodes", "Ready nodes.", labels=labels)
        depth = GaugeMetricFamily("quadprint_shard_queue_depth", "Parts that wait.", labels=labels)
        for state, kind in product(shard_states(list_nodes(redis)), _WORK):
            shard = state["shard"]
            nodes.add_metric([shard, kind], state[kind])
            waiting = sum(redis.llen(queue_of(work, shard)) for work in _WORK[kind])
            depth.add_metric([shard, kind], waiting)
        parts = CounterMetricFamily("quadprint_parts", "Parts begun.", labels=["work"])
        for work in get_args(Work):
            parts.add_metric([work], float(redis.hget(METRICS_KEY, f"parts:{work}") or 0))
        yield from (nodes, depth, parts)

    def _jobs(self) -> Iterator[Metric]:
        counts = self._backend.redis.hgetall(METRICS_KEY)

        def read(*words: object) -> float:
            return float(counts.get(":".join(map(str, words)), 0))

        ended = CounterMetricFamily("quadprint_jobs", "Jobs ended.", labels=["queue", "status"])
        for kind, status in product(KINDS, ENDINGS):
            ended.add_metric([kind, status], read(kind, status))
        requeued = CounterMetricFamily(
            "quadprint_jobs_requeued", "Jobs queued again after a fault.", labels=["queue"]
        )
        for kind in KINDS:
            requeued.add_metric([kind], read(kind, "requeued"))
        latency = HistogramMetricFamily(
            "quadprint_stage_seconds", "Time in each stage of a job.", labels=["queue", "stage"]
        )
        bounds = [*(str(float(bound)) for bound in LATENCY_BUCKETS_S), "+Inf"]
        for kind, stage in product(KINDS, _STAGES):
            below = accumulate(read(kind, stage, bucket) for bucket in range(len(bounds)))
            buckets = list(zip(bounds, below, strict=True))
            latency.add_metric([kind, stage], buckets, read(kind, stage, "sum"))
        yield from (ended, requeued, latency)

    def _answers(self) -> Metric:
        answers = CounterMetricFamily("quadprint_http_responses", "HTTP answers.", labels=["code"])
        for status, count in sorted(self._backend.answers.totals().items()):
            answers.add_metric([status], count)
        return answers

    def _catalog(self) -> Iterator[Metric]:
        stats = self._backend.catalog.stats()
        yield GaugeMetricFamily("quadprint_catalog_tracks", "Tracks.", stats.tracks)
        yield GaugeMetricFamily("quadprint_catalog_bytes", "Size on disk.", stats.size_bytes)
        yield GaugeMetricFamily("quadprint_catalog_segments", "Segments.", stats.segments)
