"""Opens as much of the catalog as a node's queues need."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from tempfile import TemporaryFile

from fingerprint.catalog.location import cache_folder
from fingerprint.errors import BucketUnavailableError, CatalogError
from tasks.jobs.process import NodeCatalog
from tasks.problems import ServiceError
from tasks.processes import Value, retry
from tasks.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Catalogs:
    """`reader` is searched and `writer` takes tracks. They differ only on a shard that ingests."""

    reader: NodeCatalog
    writer: NodeCatalog

    def warm_up(self, settings: Settings) -> None:
        warm_up = partial(self.reader.warm_up, index=_searches(settings) or not settings.bucket)
        _retry(warm_up, BucketUnavailableError, settings)
        # No thread may be merging a shard's copy when the node forks.
        self.reader.close()


def open_catalogs(settings: Settings) -> Catalogs:
    if settings.bucket or (settings.shard and _searches(settings)):
        _check_cache(settings)
    opened = partial(NodeCatalog, settings.data, cache=settings.cache)
    preload = settings.preload and _searches(settings)
    shard, writer = None, None
    if settings.shard and _searches(settings):
        number, _, count = settings.shard.partition("/")
        shard = int(number), int(count)
    if "ingest" in settings.queues:
        write = partial(opened, engines=settings.engines, preload=preload and not shard)
        writer = _retry(write, BucketUnavailableError, settings)
        if not shard:
            return Catalogs(writer, writer)
    read = partial(opened, read_only=True, preload=preload, shard=shard)
    reader = _retry(read, CatalogError, settings)
    return Catalogs(reader, writer or reader)


def _check_cache(settings: Settings) -> None:
    """Fails at once if the cache cannot be written, since waiting would not mend that."""
    folder = cache_folder(settings.data, settings.cache).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ServiceError(
            f"This node keeps copies in {folder}, which cannot be written: {error.strerror}. "
            "Name another folder with --cache or QUADPRINT_CACHE."
        ) from None


def _searches(settings: Settings) -> bool:
    return settings.queues != ("ingest",)


def _retry(step: Callable[[], Value], passing: type[Exception], settings: Settings) -> Value:
    warn = partial(log.warning, "Waiting for the catalog: %s")
    return retry(step, passing, warn, settings.tick_s)
