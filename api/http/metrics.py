"""Prometheus metrics. They are read from Redis and the history, so they cover every node."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import accumulate, product
from typing import Any, get_args

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from redis import Redis

from api.http.backend import Backend
from fingerprint.errors import CatalogError
from tasks.broker.nodes import list_nodes
from tasks.broker.queues import Work, queue_of
from tasks.fanout.shards import Nodes, shard_states
from tasks.jobs.costs import PURPOSES, SEARCH_STAGES, SEARCH_WORK, cost_field
from tasks.jobs.listing import queue_states
from tasks.jobs.record import ENDINGS
from tasks.jobs.store import LATENCY_BUCKETS_S, METRICS_KEY
from tasks.moments import now_ms, parse_moment
from tasks.monitoring.audio.retention import kept_bytes
from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outbox import count_pending
from tasks.monitoring.history.streams import list_streams
from tasks.settings import KINDS

_STATES = ("recordings", "connecting", "up", "silent", "down", "paused")
_STAGES = ("upload", "queue", "run", "total")
_WORK: dict[str, tuple[Work, ...]] = {"identify": ("search",), "scan": ("live", "piece")}


class ServiceMetrics(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        redis, catalog = self._backend.redis, self._backend.catalog
        nodes = list_nodes(redis)
        yield from _queues(redis, nodes)
        yield from _jobs(redis.hgetall(METRICS_KEY))
        yield from _shards(redis, nodes)
        answers = sorted(self._backend.answers.totals().items())
        yield counter("http_responses", "HTTP answers.", answers, "code")
        yield from _streams(self._backend.history)
        with suppress(CatalogError):
            stats = catalog.stats()
            yield gauge("catalog_tracks", "Tracks.", [(stats.tracks,)])
            yield gauge("catalog_bytes", "Size on disk.", [(stats.size_bytes,)])
            yield gauge("catalog_segments", "Segments.", [(stats.segments,)])


def _family(kind: Any, name: str, meaning: str, rows: Iterable[Any], *labels: str) -> Metric:
    """Each row has a value for each of the `labels`, and then the figures."""
    family = kind(f"quadprint_{name}", meaning, labels=labels)
    for row in rows:
        family.add_metric(list(map(str, row[: len(labels)])), *row[len(labels) :])
    return family


gauge, counter = partial(_family, GaugeMetricFamily), partial(_family, CounterMetricFamily)
histogram = partial(_family, HistogramMetricFamily)


def _queues(redis: Redis, nodes: Nodes) -> Iterator[Metric]:
    states = queue_states(redis)
    for name, meaning, field in (
        ("queue_depth", "Jobs that wait.", "queued"),
        ("queue_oldest_seconds", "Age of the oldest.", "oldest_s"),
        ("jobs_running", "Jobs that run.", "running"),
    ):
        yield gauge(name, meaning, [(kind, states[kind][field]) for kind in states], "queue")
    ready = (node for node in nodes if node["state"] == "ready")
    served = Counter(process["queue"] for node in ready for process in node["processes"])
    yield gauge("worker_processes", "Ready processes.", [(k, served[k]) for k in states], "queue")


def _shards(redis: Redis, nodes: Nodes) -> Iterator[Metric]:
    ready = [(each["shard"], kind, each[kind]) for each in shard_states(nodes) for kind in _WORK]
    yield gauge("shard_nodes", "Ready nodes.", ready, "shard", "queue")
    depths = [
        (shard, kind, sum(redis.llen(queue_of(work, shard)) for work in _WORK[kind]))
        for shard, kind, _ in ready
    ]
    yield gauge("shard_queue_depth", "Parts that wait.", depths, "shard", "queue")


def _jobs(counts: Mapping[Any, Any]) -> Iterator[Metric]:
    def read(*words: object) -> float:
        return float(counts.get(":".join(map(str, words)), 0))

    ended = [(kind, status, read(kind, status)) for kind, status in product(KINDS, ENDINGS)]
    yield counter("jobs", "Jobs ended.", ended, "queue", "status")
    requeued = [(kind, read(kind, "requeued")) for kind in KINDS]
    yield counter("jobs_requeued", "Jobs queued again after a fault.", requeued, "queue")
    bounds, stages = [*(str(float(bound)) for bound in LATENCY_BUCKETS_S), "+Inf"], []
    for kind, stage in product(KINDS, _STAGES):
        below = accumulate(read(kind, stage, bucket) for bucket in range(len(bounds)))
        stages.append((kind, stage, [*zip(bounds, below, strict=True)], read(kind, stage, "sum")))
    yield histogram("stage_seconds", "Time in each stage of a job.", stages, "queue", "stage")
    parts = [(work, read("parts", work)) for work in get_args(Work)]
    yield counter("parts", "Parts begun.", parts, "work")
    for name, meaning, label, figures in (
        ("search_work", "Probes, votes and candidates of searches.", "work", SEARCH_WORK),
        ("search_cpu_seconds", "CPU time in each stage of a search.", "stage", SEARCH_STAGES),
    ):
        rows = [(*each, read(cost_field(*each))) for each in product(PURPOSES, figures)]
        yield counter(name, meaning, rows, "queue", label)


def _streams(history: Database) -> Iterator[Metric]:
    """While the history is away, only `quadprint_history_up` is given."""
    try:
        streams, kept, pending = list_streams(history), kept_bytes(history), count_pending(history)
    except HistoryError:
        streams = None
    is_up = streams is not None and history.can_write()
    yield gauge("history_up", "1 if it can be read and written.", [(int(is_up),)])
    if streams is None:
        return
    states = Counter(each["state"] for each in streams)
    yield gauge("streams", "Streams.", [(state, states[state]) for state in _STATES], "state")
    followed = [each for each in streams if each["state"] not in ("paused", "recordings")]
    up = [(each["id"], int(each["state"] == "up")) for each in followed]
    yield gauge(
        "stream_up",
        "1 if its state is up. Streams that are paused or fed by recordings are left out.",
        up,
        "stream",
    )
    waiting = [(each["id"], each["waiting_pieces"]) for each in followed]
    yield gauge(
        "stream_waiting_pieces", "Pieces that are recorded and not scanned.", waiting, "stream"
    )
    ends = {
        each["id"]: parse_moment(each["heard_until"] or each["created_at"]) for each in followed
    }
    lags = [(id_, max(0, now_ms() - end_ms) / 1000) for id_, end_ms in ends.items()]
    yield gauge("stream_lag_seconds", "How long ago the scanned audio ends.", lags, "stream")
    yield gauge("kept_audio_bytes", "The streams' kept audio.", [(kept,)])
    yield gauge("webhook_pending", "Messages still to deliver.", [(pending,)])
