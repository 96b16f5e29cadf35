"""Tells a node whether its catalog can be read, and at which version."""

import ctypes
import multiprocessing
import os
import signal
import time
from multiprocessing.process import BaseProcess
from multiprocessing.sharedctypes import RawArray, RawValue

from fingerprint import Catalog
from fingerprint.errors import CatalogError
from tasks.processes import die_with_parent
from tasks.settings import Settings

_LONGEST_CAUSE = 2000


class HealthProbe:
    """A bucket may stall, and a shard fetches what is new. Neither may hold up the node's leases,
    so there a process of its own does the looking."""

    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self._catalog, self._settings = catalog, settings
        self._version = RawValue(ctypes.c_int64)
        self._cause = RawArray(ctypes.c_char, _LONGEST_CAUSE + 1)
        self._process: BaseProcess | None = None
        self._look()

    def report(self) -> tuple[int | None, str | None]:
        """The version, or else the cause of the trouble."""
        if not (self._settings.bucket or self._settings.shard):
            self._look()
        elif not (self._process and self._process.is_alive()):
            fork = multiprocessing.get_context("fork")
            self._process = fork.Process(target=self._watch, args=(os.getpid(),))
            self._process.start()
        cause = self._cause.value.decode(errors="replace")
        return (None, cause) if cause else (self._version.value, None)

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()

    def _watch(self, node: int) -> None:
        die_with_parent(node)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        while True:
            self._look()
            time.sleep(self._settings.tick_s)

    def _look(self) -> None:
        try:
            self._version.value, self._cause.value = self._catalog.stats().version, b""
        except CatalogError as error:
            self._cause.value = str(error).encode(errors="replace")[:_LONGEST_CAUSE]
