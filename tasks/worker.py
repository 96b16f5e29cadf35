"""`quadprint worker`: opens the catalog, compiles the kernels and runs a node."""

import gc
import logging
import os
import time

from threadpoolctl import threadpool_limits

from fingerprint import Catalog
from fingerprint.errors import CatalogError
from tasks.connection import connect, wait_for, warn_if_absent, warn_if_forgetful
from tasks.logs import set_up_logging
from tasks.node import Node
from tasks.processes import on_stop_signal
from tasks.settings import Settings
from tasks.store import JobStore

__all__ = ["run"]

log = logging.getLogger(__name__)

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)


def run(settings: Settings) -> None:
    """Serves jobs until SIGTERM or Ctrl-C, then drains."""
    set_up_logging(settings, "worker")
    # There is nothing to drain yet, and an exception could be swallowed inside the compiler.
    on_stop_signal(lambda: os._exit(0))
    # The variables reach the libraries that are still to be loaded, the call those that are.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    threadpool_limits(1)

    store = JobStore(connect(settings), settings)
    warn_if_absent(settings)
    catalog = _open_catalog(settings)
    node = Node(store, catalog)
    log.info("Loading kernels. A first start compiles them, which takes some tens of seconds")
    catalog.warm_up()
    wait_for(store.redis)
    warn_if_forgetful(store.redis)
    # Otherwise the collector in each fork would write to, and so copy, every inherited object.
    gc.freeze()
    on_stop_signal(node.drain)
    node.run()
    log.info("Node stopped")


def _open_catalog(settings: Settings) -> Catalog:
    if "ingest" in settings.queues:
        return Catalog(settings.data, engines=settings.engines, preload=settings.preload)
    told = False
    while True:
        try:
            return Catalog(settings.data, read_only=True, preload=settings.preload)
        except CatalogError as error:
            if not told:
                log.warning("Waiting for the catalog: %s", error)
            told = True
            time.sleep(settings.tick_s)
