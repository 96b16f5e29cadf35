"""`quadprint worker` and `celery -A tasks worker`: opens the catalog, warms up and runs a node."""

import gc
import logging
import os
from contextlib import ExitStack
from importlib import import_module
from typing import Any

import click
from threadpoolctl import threadpool_limits

import tasks.handlers.audio
import tasks.handlers.duplicates
import tasks.handlers.past
import tasks.handlers.streams  # noqa: F401
from fingerprint.errors import QuadprintError
from tasks.broker.checks import check_permissions, warn_if_absent, warn_if_forgetful
from tasks.broker.client import wait_for
from tasks.broker.queues import STREAM_QUEUE, WHOLE, queue_of, queues_of
from tasks.celery_compat.host import create_pidlock, default_nodename, nodesplit
from tasks.celery_compat.worker import is_prefork
from tasks.imports import importing
from tasks.jobs.app import JobApp
from tasks.logs import set_up_logging
from tasks.processes import on_stop_signal
from tasks.settings import KINDS, Kind, Settings, split_commas
from tasks.workers.catalogs import Catalogs, open_catalogs
from tasks.workers.cores import usable_cores
from tasks.workers.health_probe import HealthProbe
from tasks.workers.node import Node
from tasks.workers.pool import PoolPlan

log = logging.getLogger(__name__)

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)
# Flags of `celery worker` that must reach one pool only.
_ONCE = ("beat", "statedb")


def run(settings: Settings, **options: Any) -> None:
    """Serves jobs until SIGTERM or Ctrl-C, then drains. `options` go to each Celery worker."""
    set_up_logging(settings, "worker", options.get("logfile"))
    # There is nothing to drain yet, and an exception could be swallowed inside the compiler.
    on_stop_signal(lambda: os._exit(0))
    # The variables limit the libraries that load later, and the call limits those already loaded.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    threadpool_limits(1)

    app = JobApp(settings)
    app.set_current()
    app.set_default()
    app.finalize()
    warn_if_absent(settings)
    catalogs = open_catalogs(settings)
    usable_cores(settings)
    log.info("Loading kernels. A first start compiles them, which takes some tens of seconds")
    with importing():
        import_module("fingerprint.warmup")
        # Otherwise each process would import it for its first search on shards.
        import_module("fingerprint.search.shards")
    catalogs.warm_up(settings)
    node = Node(app, HealthProbe(catalogs.reader, settings), _plan_pools(app, catalogs, options))
    wait_for(lambda: check_permissions(app.redis, settings))
    warn_if_forgetful(app.redis)
    # Otherwise the collector in each fork would write to, and so copy, every inherited object.
    gc.freeze()
    on_stop_signal(node.drain)
    node.run()
    log.info("Node stopped")


def _plan_pools(app: JobApp, catalogs: Catalogs, options: dict[str, Any]) -> list[PoolPlan]:
    """With a hostname such as a@h, the first pool is a@h, and the others are like a-scan@h."""
    asked = options.get("hostname")
    name, host = nodesplit(default_nodename(asked))
    plans: list[PoolPlan] = []
    for pool, queues in _queues_by_pool(app.settings).items():
        own: dict[str, Any] = {"queues": queues, "hostname": f"{pool}@{app.node_id}"}
        if asked:
            own["hostname"] = f"{name}-{pool}@{host}" if plans else f"{name}@{host}"
        if plans:
            own |= dict.fromkeys(_ONCE)
        niceness = 0 if pool in ("identify", "search") else app.settings.background_nice
        catalog = catalogs.writer if pool == "ingest" else catalogs.reader
        plans.append(PoolPlan(pool, catalog, pool in ("search", "piece"), niceness, options | own))
    return plans


def _queues_by_pool(settings: Settings) -> dict[str, list[str]]:
    """A task that waits for other tasks never shares a pool with them, which could deadlock."""
    pools: dict[str, list[str]] = {kind: [*queues_of(kind)] for kind in settings.queues}
    shard = settings.shard
    if shard and "identify" in pools:
        pools["search"] = [queue_of("search", shard)]
    if shard and "scan" in pools:
        pools["stream"] = [STREAM_QUEUE]
        pools["piece"] = [queue_of("live", shard), queue_of("piece", shard)]
    elif "scan" in pools:
        pools["piece"] = [STREAM_QUEUE, queue_of("piece", WHOLE)]
    return pools


class WorkerProgram:
    """`celery worker` starts this in place of its own worker. Its flags override the settings."""

    exitcode = 0

    def __init__(self, app: JobApp, **options: Any) -> None:
        if options.get("autoscale") or not is_prefork(options):
            raise click.UsageError("Workers are pinned to cores, in a prefork pool of fixed size.")
        if options.get("purge"):
            raise click.UsageError("Accepted jobs outlive their messages. Cancel them instead.")
        wanted = _kinds(options.pop("queues", None)) or app.settings.queues
        unwanted = _kinds(options.pop("exclude_queues", None))
        changes: dict[str, Any] = {"queues": tuple(k for k in wanted if k not in unwanted)}
        if not changes["queues"]:
            raise click.UsageError("No queue is left to take jobs from.")
        if isinstance(workers := options.get("concurrency"), int) and workers > 0:
            changes["workers"] = workers
        if options.get("hostname") == default_nodename(None):
            del options["hostname"]
        self._settings = app.settings.model_copy(update=changes)
        self._pidfile = options.pop("pidfile", None)
        self._options = options

    def start(self) -> None:
        with ExitStack() as stack:
            if self._pidfile:
                stack.callback(create_pidlock(self._pidfile).release)
            try:
                run(self._settings, **self._options)
            except QuadprintError as error:
                raise click.ClickException(str(error)) from error


def _kinds(queues: Any) -> tuple[Kind, ...]:
    known = {name: kind for kind in KINDS for name in (kind, queues_of(kind).new)}
    names = split_commas(queues) or ()
    if unknown := set(names) - set(known):
        raise click.UsageError(f"There is no queue {min(unknown)}. Choose from {', '.join(known)}.")
    return tuple(dict.fromkeys(known[name] for name in names))
