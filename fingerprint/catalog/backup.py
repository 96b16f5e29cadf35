"""Copies a catalog between folders and buckets, while it serves."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from fingerprint.catalog.arrayfile import BLOCK_BYTES
from fingerprint.catalog.damage import FileError, explaining
from fingerprint.catalog.manifest import Manifest
from fingerprint.catalog.segment import Segment
from fingerprint.catalog.storage import Storage, clear_drafts
from fingerprint.catalog.store import Store
from fingerprint.errors import CatalogError, InvalidArgumentError


def backup_catalog(store: Store, copy: Storage) -> None:
    """Copies one snapshot, verified. The manifest comes last, so a partial copy cannot open."""
    store.manifest()
    in_use = InvalidArgumentError(f"{copy.path} is not empty. Back up to a new folder or prefix.")
    with explaining("write a backup to", copy.path):
        copy.prepare()
        if not copy.is_empty():
            raise in_use
        with copy.lock("commit"):
            # Another backup may have been writing here.
            if copy.read_manifest() is not None:
                raise in_use
            clear_drafts(copy, "commit")
            drafts: dict[str, Path] = {}
            try:
                manifest = _stage_snapshot(store, copy, drafts)
            except BaseException:
                _abandon(copy, drafts)
                raise
            if not copy.replace_manifest(None, manifest.to_bytes(), drafts):
                raise in_use


def _stage_snapshot(store: Store, copy: Storage, drafts: dict[str, Path]) -> Manifest:
    while True:
        # The whole catalog, also if the store is a shard's.
        snapshot = Store.snapshot(store)
        names = {entry.name for entry in snapshot.manifest.segments}
        copy.discard(outdated := drafts.keys() - names)
        for name in outdated:
            drafts.pop(name).unlink(missing_ok=True)
        try:
            for segment in snapshot.segments:
                if (name := segment.entry.name) not in drafts:
                    drafts[name] = copy.segments / f"commit-{name}.tmp"
                    _stage(segment, copy, drafts[name])
            return snapshot.manifest
        except FileError as error:
            # A long copy may outlast a segment that a merge has replaced in a bucket.
            if error.name not in names - {entry.name for entry in store.manifest().segments}:
                raise


def _stage(segment: Segment, copy: Storage, draft: Path) -> None:
    file, size = segment.file.original(), segment.entry.size
    file.verify_all()
    with draft.open("xb") as written:
        for offset in range(0, size, BLOCK_BYTES):
            written.write(file.read_bytes(offset, min(BLOCK_BYTES, size - offset)))
        written.flush()
        os.utime(draft, (file.sealed_at, file.sealed_at))
        os.fsync(written.fileno())
    copy.stage(draft, segment.entry.name)
    if copy.remote:
        draft.unlink()


def _abandon(copy: Storage, drafts: dict[str, Path]) -> None:
    """Leaves the destination empty, so that the next attempt can use it."""
    with suppress(OSError, CatalogError):
        clear_drafts(copy, "commit")
        copy.discard(drafts)
    if not copy.remote:
        shutil.rmtree(copy.segments, ignore_errors=True)
