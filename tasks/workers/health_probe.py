"""Tells a node whether its catalog can be read, and at which version."""

import ctypes
import time
from multiprocessing.process import BaseProcess
from multiprocessing.sharedctypes import RawArray, RawValue

from fingerprint import Catalog
from fingerprint.errors import CatalogError
from tasks.processes import start_fork
from tasks.settings import Settings

_LONGEST_CAUSE = 2000


class HealthProbe:
    """A bucket or a shard is probed from a fork, so that a slow read never delays the leases."""

    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self._catalog, self._settings = catalog, settings
        self._version = RawValue(ctypes.c_int64)
        self._cause = RawArray(ctypes.c_char, _LONGEST_CAUSE + 1)
        self.process: BaseProcess | None = None
        self._probe()

    def report(self) -> tuple[int | None, str | None]:
        """The catalog's version and None, or else None and why the catalog cannot be read."""
        if not (self._settings.bucket or self._settings.shard):
            self._probe()
        elif not (self.process and self.process.is_alive()):
            self.process = start_fork(self._watch)
        cause = self._cause.value.decode(errors="replace")
        return (None, cause) if cause else (self._version.value, None)

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            self.process.join()

    def _watch(self) -> None:
        while True:
            self._probe()
            time.sleep(self._settings.tick_s)

    def _probe(self) -> None:
        try:
            self._version.value, self._cause.value = self._catalog.stats().version, b""
        except CatalogError as error:
            self._cause.value = str(error).encode(errors="replace")[:_LONGEST_CAUSE]
