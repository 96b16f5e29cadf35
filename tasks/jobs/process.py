"""A process of Celery's pool: pinned, confined, and watched by its node through shared memory."""

import logging
import os
import resource
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from celery import signals

from fingerprint import Catalog
from fingerprint.catalog.collection import Collections
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.counters import counting
from fingerprint.errors import CatalogError
from fingerprint.results import Match, Result, build
from tasks.broker.client import wait_for
from tasks.broker.nodes import holder_name, list_nodes
from tasks.jobs.outages import Outages
from tasks.jobs.record import STREAM_LABEL
from tasks.jobs.slot import Core, Slot
from tasks.jobs.store import JobStore
from tasks.processes import Value
from tasks.settings import Settings

log = logging.getLogger(__name__)

_IDLE_S = 2.0
# These pools search on behalf of jobs of another queue.
_HELPED = {"search": "identify", "piece": "scan"}
# Longer than a block takes to decode.
_DECODING_S = 0.06


class NodeCatalog(Catalog):
    def snapshot(self, collection: Collections = None) -> Snapshot:
        return self._snapshot(collection)

    def scan(self, source: Any, *, earlier: Sequence[Any] = (), **options: Any) -> Result:
        """`earlier` has a station's last plays, as dictionaries, in the time of these samples."""
        if not earlier:
            return super().scan(source, **options)
        from fingerprint.audio.decoder import Decoder
        from fingerprint.search.scan import Scanner, scan_stream

        scanner = Scanner(self.snapshot, effort=options["effort"])
        scanner.recall([build(Match, each) for each in earlier])
        with Decoder(source, sample_rate=options["sample_rate"]) as decoder:
            return scan_stream(scanner, decoder, options.get("progress"), None)

    @property
    def loaded_version(self) -> Snapshot | None:
        return self._store.loaded


class PoolProcess:
    """What a task finds as `app.process`."""

    def __init__(
        self,
        catalog: NodeCatalog,
        store: JobStore,
        queue: str,
        slot: Slot,
        node_id: str,
        core: Core,
    ) -> None:
        self.catalog = catalog
        self.store = store
        self.outages = Outages(store)
        self._core = core
        self._nodes: tuple[float, list[dict[str, Any]]] = (-float("inf"), [])
        self.queue = queue
        self.holder = holder_name(node_id, os.getpid())
        self._slot = slot
        self._is_idle = False
        self._during_task = ExitStack()
        self._merged_version: int | None = None
        self._merging: threading.Thread | None = None

    def set_up(self, settings: Settings, niceness: int) -> None:
        os.nice(niceness)
        # The mapped index does not count towards this limit. A lower hard limit stays in force.
        limit = settings.max_worker_memory_mb * 2**20
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
        # A signal to the whole group is for the node, which lets the job in hand finish.
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        signal.signal(signal.SIGALRM, self._idle_upkeep)
        signals.task_prerun.connect(self._note_busy, weak=False)
        signals.task_postrun.connect(self._note_idle, weak=False)
        signals.worker_process_shutdown.connect(lambda **_: self._slot.vacate(), weak=False)
        self._note_idle()
        self._slot.pid = os.getpid()
        self._slot.pin()

    def take(self, job_id: str) -> None:
        """From now until Celery has stored the outcome, the node renews this job's lease."""
        self.heartbeat()
        self._slot.job_id = job_id.encode()

    def heartbeat(self) -> None:
        self._slot.active_at = time.monotonic()

    def note_decoding(self) -> None:
        self._core.decoding_at = time.monotonic()

    def give_way(self) -> None:
        """Pauses while a scan decodes on this core, since the other cores wait for its pieces."""
        self.heartbeat()
        while time.monotonic() - self._core.decoding_at < _DECODING_S:
            time.sleep(_DECODING_S / 4)
            self.heartbeat()

    def nodes(self) -> list[dict[str, Any]]:
        """The nodes' reports, cached for half a tick."""
        if time.monotonic() - self._nodes[0] > self.store.settings.tick_s / 2:
            self._nodes = time.monotonic(), list_nodes(self.store.redis)
        return self._nodes[1]

    def retry(self, step: Callable[[], Value]) -> Value:
        """Repeats a step until Redis takes it, so that an outage costs no work."""

        def attempt() -> Value:
            self.heartbeat()
            return step()

        return wait_for(attempt, "Holding the job", job_id=self._slot.job_id.decode())

    def _note_busy(self, **_: object) -> None:
        self._is_idle = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        cost = self._during_task.enter_context(counting())
        self._during_task.callback(lambda: self._slot.costs.add(self._purpose(), cost))

    def _purpose(self) -> str:
        is_for_stream = self._slot.job_id.decode() == STREAM_LABEL
        return STREAM_LABEL if is_for_stream else _HELPED.get(self.queue, self.queue)

    def _note_idle(self, **_: object) -> None:
        self._during_task.close()
        self._slot.job_id, self._is_idle = b"", True
        signal.setitimer(signal.ITIMER_REAL, _IDLE_S)

    def _idle_upkeep(self, *_: object) -> None:
        """Runs while the process waits for a task, and never during one."""
        if not self._is_idle:
            return
        with suppress(CatalogError):
            # Loading the new version closes the segments that merges replaced, freeing their disk.
            version = self.catalog.stats().version
            busy = self._merging is not None and self._merging.is_alive()
            if self.queue == "ingest" and version != self._merged_version and not busy:
                self._merged_version = version
                self._merging = threading.Thread(target=self._merge, daemon=True)
                self._merging.start()
        self._note_idle()

    def _merge(self) -> None:
        """A batch leaves many small segments, and queries are faster with few."""
        try:
            self.catalog.merge()
        except CatalogError as error:
            log.warning("Segments were not merged. %s", error)
