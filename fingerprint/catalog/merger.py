"""Runs the merges that are due, beside queries and other writers."""

import errno
import logging
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from fingerprint.catalog import policy
from fingerprint.catalog.arrayfile import FORMAT
from fingerprint.catalog.commits import MOST_POSTINGS
from fingerprint.catalog.damage import FileError, explaining
from fingerprint.catalog.manifest import Entry, pack_slots
from fingerprint.catalog.merge import merge_segments
from fingerprint.catalog.segment import Segment
from fingerprint.catalog.storage import clear_drafts, drafting, segment_name
from fingerprint.catalog.store import Store, retried
from fingerprint.errors import CatalogError

# With more segments than this, a writer waits for merging to catch up.
CROWDED_SEGMENTS = 48

_log = logging.getLogger(__name__)


class Merger:
    """With `migrating`, it also rewrites each segment of an older format."""

    def __init__(self, store: Store, *, migrating: bool = False) -> None:
        self._store, self._migrating = store, migrating
        self._threads: dict[str, threading.Thread] = {}
        self._damaged: set[str] = set()
        self._fingerprints = not store.storage.remote

    def merge(self, *, wait: bool) -> bool:
        """Merges thoroughly in the calling thread, and says whether there was anything to do."""
        self._damaged.clear()
        self._fingerprints = True
        merged = [self._run(lane, wait=wait, thorough=True) for lane in policy.LANES]
        with self._store.writing():
            self._store.sweep(thorough=True)
        return any(merged)

    def start(self, *, fingerprints: bool = True) -> None:
        """Starts a thread for each lane in which a merge is due. A failure is only logged.

        A process that has only ever called this without `fingerprints` downloads none.
        """
        self._fingerprints |= fingerprints
        with _logging_failure():
            if len(self._candidates()) > CROWDED_SEGMENTS:
                self._run_quietly("small", wait=True)
            for lane in policy.LANES:
                self._start(lane)

    def join(self) -> None:
        while running := [each for each in list(self._threads.values()) if each.is_alive()]:
            running[0].join()

    def _start(self, lane: str) -> None:
        running = self._threads.get(lane)
        if not (running and running.is_alive()) and self._due(lane):
            name = f"quadprint-merge-{lane}"
            thread = threading.Thread(None, self._run_quietly, name, [lane], daemon=False)
            # No thread can start while the interpreter exits. The next writer merges.
            with suppress(RuntimeError):
                thread.start()
                self._threads[lane] = thread

    def _run_quietly(self, lane: str, wait: bool = False) -> None:
        with _logging_failure():
            # A writer that committed just before the lock was released has left its merge to us.
            while self._run(lane, wait=wait) and self._due(lane):
                pass
            if lane == "small":
                self._start("large")

    def _candidates(self) -> dict[str, Segment]:
        return {
            each.entry.name: each
            for each in self._store.snapshot().segments
            if each.entry.name not in self._damaged and (self._fingerprints or not each.indexed)
        }

    def _due(self, lane: str, thorough: bool = False) -> list[Segment]:
        segments = self._candidates()
        sizes = [
            replace(measure(each), outdated=self._migrating and each.file.format < FORMAT)
            for each in segments.values()
        ]
        return [segments[name] for name in policy.next_merge(sizes, lane, thorough=thorough)]

    def _run(self, lane: str, *, wait: bool, thorough: bool = False) -> bool:
        self._store.require_writable()
        storage, merged = self._store.storage, False
        with explaining("merge in", storage.path), storage.lock(lane, wait=wait) as held:
            if held:
                clear_drafts(storage, lane)
                while inputs := self._due(lane, thorough):
                    self.merge_now(inputs, lane)
                    merged = True
        return merged

    def merge_now(self, inputs: list[Segment], lane: str) -> None:
        """Replaces these segments by one, unless one is gone. The caller holds the lane's lock."""
        storage = self._store.storage
        # Filling the disk would make commits fail too.
        needed = sum(measure(each).live_bytes for each in inputs)
        if shutil.disk_usage(storage.segments).free < 1.25 * needed:
            raise OSError(errno.ENOSPC, f"{os.strerror(errno.ENOSPC)} for {needed:,.0f} more bytes")
        with drafting(storage, lane) as draft:
            try:
                seal = merge_segments([Segment(s.file.afresh(), s.entry) for s in inputs], draft)
            except FileError as error:
                # One damaged segment must not keep all the others from merging.
                self._damaged.add(error.name)
                raise
            name = segment_name(self._store.manifest().version + 1)
            storage.stage(draft, name)
            self._commit(inputs, Entry(name, seal.size, seal.checksum), draft)

    @retried
    def _commit(self, inputs: list[Segment], output: Entry, draft: Path) -> None:
        """Swaps the inputs for the output, with the removals and edits made in the meantime."""
        file_ids = np.unique(np.concatenate([each.file_ids[each.live] for each in inputs]))
        names = {each.entry.name for each in inputs}
        with self._store.writing() as snapshot:
            # Only the inputs say what is live: a file ID elsewhere may stand for newer audio.
            now = [each for each in snapshot.segments if each.entry.name in names]
            # One that is gone has lost all its tracks, or has been merged by another node.
            if len(now) < len(names) or not self._store.storage.is_staged(output.name):
                return
            live = np.isin(file_ids, np.concatenate([each.file_ids[each.live] for each in now]))
            current = np.isin(file_ids, np.concatenate([s.file_ids[s.current] for s in now]))
            output = replace(
                output, removed=pack_slots(~live), superseded=pack_slots(live & ~current)
            )
            entries = [each for each in snapshot.manifest.segments if each.name not in names]
            manifest = replace(snapshot.manifest, segments=[*entries, output])
            self._store.commit(manifest, {output.name: draft})
            self._store.sweep()


def migrate(store: Store) -> int:
    """Rewrites the segments of older formats, each as one commit, and gives their number."""

    def count_outdated() -> int:
        return sum(each.file.format < FORMAT for each in store.snapshot().segments)

    store.require_writable()
    outdated = count_outdated()
    # A merge is given up when another writer empties or replaces one of its inputs.
    while count_outdated():
        Merger(store, migrating=True).merge(wait=True)
    return outdated


@contextmanager
def _logging_failure() -> Iterator[None]:
    try:
        yield
    except CatalogError as error:
        _log.warning("Segments were not merged. %s", error)


def measure(segment: Segment) -> policy.Sizes:
    # The second added to each track gives those of no length some weight.
    weights = segment.durations + 1
    dead_share = float(weights[~segment.live].sum() / weights.sum())
    tables = [segment.stored(engine) for engine in segment.indexed]
    load = max(
        float(segment.durations[segment.live].sum()) / policy.MOST_SEGMENT_S,
        segment.entry.size * (1 - dead_share) / policy.MOST_SEGMENT_BYTES,
        *(table.row_count / table.layout.most_rows for table in tables),
        *(table.posting_count / MOST_POSTINGS for table in tables),
    )
    return policy.Sizes(segment.entry.name, segment.entry.size, load, dead_share)
