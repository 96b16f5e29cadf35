"""Runs the merges that are due, beside queries and other writers."""

import errno
import logging
import os
import shutil
import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fingerprint.catalog import policy
from fingerprint.catalog.arrayfile import Seal
from fingerprint.catalog.commits import MOST_ENTRIES
from fingerprint.catalog.damage import explaining
from fingerprint.catalog.manifest import Entry, pack_slots
from fingerprint.catalog.merge import merge_segments
from fingerprint.catalog.segment import Segment
from fingerprint.catalog.store import Store
from fingerprint.errors import CatalogError

# With more segments than this, a writer waits for merging to catch up.
CROWDED_SEGMENTS = 48

_log = logging.getLogger(__name__)


class Merger:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._threads: dict[str, threading.Thread] = {}
        self._damaged: set[str] = set()

    def merge(self, *, wait: bool) -> bool:
        """Merges thoroughly in the calling thread, and says whether there was anything to do."""
        self._damaged.clear()
        merged = [self._run(lane, wait=wait, thorough=True) for lane in policy.LANES]
        with self._store.writing():
            self._store.sweep()
        return any(merged)

    def start(self) -> None:
        """Starts a thread for each lane in which a merge is due. A failure is only logged."""
        if len(self._store.manifest().segments) > CROWDED_SEGMENTS:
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
        try:
            # A writer that committed just before the lock was released has left its merge to us.
            while self._run(lane, wait=wait) and self._due(lane):
                pass
            if lane == "small":
                self._start("large")
        except CatalogError as error:
            _log.warning("Segments were not merged. %s", error)

    def _due(self, lane: str, thorough: bool = False) -> list[Segment]:
        segments = {each.entry.name: each for each in self._store.snapshot().segments}
        sizes = [_measure(each) for name, each in segments.items() if name not in self._damaged]
        return [segments[name] for name in policy.next_merge(sizes, lane, thorough=thorough)]

    def _run(self, lane: str, *, wait: bool, thorough: bool = False) -> bool:
        self._store.require_writable()
        folder, merged = self._store.folder, False
        with explaining("merge in", folder.path), folder.lock(lane, wait=wait) as held:
            if held:
                for abandoned in folder.segments.glob(f"{lane}-*.tmp"):
                    abandoned.unlink(missing_ok=True)
                while inputs := self._due(lane, thorough):
                    self.merge_now(inputs, lane)
                    merged = True
        return merged

    def merge_now(self, inputs: list[Segment], lane: str) -> None:
        """Replaces these segments by one. The caller holds the lane's lock."""
        folder = self._store.folder
        # Filling the disk would make commits fail too.
        needed = sum(_measure(each).live_bytes for each in inputs)
        if shutil.disk_usage(folder.segments).free < 1.25 * needed:
            raise OSError(errno.ENOSPC, f"{os.strerror(errno.ENOSPC)} for {needed:,.0f} more bytes")
        fresh = [Segment(each.file.afresh(), each.entry) for each in inputs]
        draft = folder.segments / f"{lane}-{os.urandom(4).hex()}.tmp"
        try:
            seal = merge_segments(fresh, draft)
        except CatalogError as error:
            # One damaged segment must not keep all the others from merging.
            names = [each.entry.name for each in inputs]
            self._damaged.update(name for name in names if name in str(error))
            raise
        try:
            self._commit(inputs, draft.name, seal)
        finally:
            draft.unlink(missing_ok=True)

    def _commit(self, inputs: list[Segment], draft: str, seal: Seal) -> None:
        """Swaps the inputs for the output, with the removals and edits made in the meantime."""
        file_ids = np.unique(np.concatenate([each.file_ids[each.live] for each in inputs]))
        names = {each.entry.name for each in inputs}
        with self._store.writing() as snapshot:
            live, current = np.zeros((2, len(file_ids)), np.bool_)
            # Only the inputs say what is live: a file ID elsewhere may stand for newer audio.
            for segment in snapshot.segments:
                if segment.entry.name in names:
                    live |= np.isin(file_ids, segment.file_ids[segment.live])
                    current |= np.isin(file_ids, segment.file_ids[segment.current])
            entries = [each for each in snapshot.manifest.segments if each.name not in names]
            if live.any():
                path = self._store.folder.new_segment(snapshot.manifest.version + 1)
                path.with_name(draft).rename(path)
                marks = pack_slots(~live), pack_slots(live & ~current)
                entries.append(Entry(path.name, seal.size, seal.checksum, *marks))
            self._store.commit(replace(snapshot.manifest, segments=entries))
            self._store.sweep()


def _measure(segment: Segment) -> policy.Sizes:
    # The second added to each track gives those of no length some weight.
    weights = segment.durations + 1
    dead_share = float(weights[~segment.live].sum() / weights.sum())
    arrays = [f"{engine}.{name}" for engine in segment.indexed for name in ("rows", "keys")]
    entries = max((len(segment.file.unverified(name)) for name in arrays), default=0)
    load = max(
        float(segment.durations[segment.live].sum()) / policy.MOST_SEGMENT_S,
        segment.entry.size * (1 - dead_share) / policy.MOST_SEGMENT_BYTES,
        entries / MOST_ENTRIES,
    )
    return policy.Sizes(segment.entry.name, segment.entry.size, load, dead_share)
