"""What a worker process does for the catalog between jobs."""

import logging
import threading
import time
from contextlib import suppress

from fingerprint import Catalog
from fingerprint.errors import CatalogError
from tasks.attempt import Activity

log = logging.getLogger(__name__)

IDLE_S = 2.0


class Upkeep:
    def __init__(self, catalog: Catalog, activity: Activity, *, merges: bool) -> None:
        self._catalog = catalog
        self._activity = activity
        self._merges = merges
        self._merged_version: int | None = None
        self._merging: threading.Thread | None = None

    def do(self) -> None:
        if time.monotonic() - self._activity.active_at < IDLE_S:
            return
        with suppress(CatalogError):
            # Looking lets go of the segments that merges have replaced, which frees their disk.
            version = self._catalog.stats().version
            busy = self._merging is not None and self._merging.is_alive()
            if self._merges and version != self._merged_version and not busy:
                self._merged_version = version
                self._merging = threading.Thread(target=self._merge)
                self._merging.start()

    def _merge(self) -> None:
        """A batch leaves many small segments, and queries are faster with few."""
        try:
            self._catalog.merge()
        except CatalogError as error:
            log.warning("Segments were not merged. %s", error)
