"""Checking a catalog and copying it. Both only read it, so both run while it serves."""

import os
import shutil
from pathlib import Path

import numpy as np

from fingerprint.catalog.arrayfile import BLOCK_BYTES, ArrayFile
from fingerprint.catalog.damage import damaged, explaining
from fingerprint.catalog.folder import Folder
from fingerprint.catalog.manifest import Entry, Manifest
from fingerprint.catalog.segment import Segment
from fingerprint.catalog.store import Store
from fingerprint.errors import CatalogError, InvalidArgumentError


def check_catalog(path: Path) -> list[str]:
    """Verifies every checksum, and that the segments agree with each other and the manifest."""
    store = Store(path, read_only=True)
    verified: set[str] = set()
    while True:
        try:
            manifest = store.manifest()
            problems, segments = _check_segments(store, manifest, verified)
            # What a merge replaced in the meantime is not missing. The verified stay verified.
            if problems and any(each not in store.manifest().segments for each in problems):
                continue
        except CatalogError as error:
            return [str(error)]
        return list(problems.values()) or _check_tracks(store.folder.manifest, manifest, segments)


def backup_catalog(store: Store, destination: Path) -> None:
    """Copies one snapshot, verified. The manifest comes last, so a partial copy cannot open."""
    snapshot, copy = store.snapshot(), Folder(destination)
    with explaining("write a backup to", destination):
        destination.mkdir(parents=True, exist_ok=True)
        if any(each.name != "lost+found" for each in destination.iterdir()):
            raise InvalidArgumentError(f"{destination} is not empty. Back up to a new folder.")
        copy.segments.mkdir()
        try:
            for segment in snapshot.segments:
                _copy(segment.file.afresh(), segment.entry.size, copy.segments / segment.entry.name)
            copy.replace_manifest(snapshot.manifest.to_bytes())
        except BaseException:
            shutil.rmtree(copy.segments, ignore_errors=True)
            raise


def _copy(file: ArrayFile, size: int, target: Path) -> None:
    file.verify_all()
    with target.open("xb") as copy:
        for offset in range(0, size, BLOCK_BYTES):
            copy.write(file.read_bytes(offset, min(BLOCK_BYTES, size - offset)))
        copy.flush()
        os.utime(target, (file.sealed_at, file.sealed_at))
        os.fsync(copy.fileno())


def _check_segments(
    store: Store, manifest: Manifest, verified: set[str]
) -> tuple[dict[Entry, str], list[Segment]]:
    problems, segments = {}, []
    # All are opened before any is read, so that merges rarely get in between.
    for entry in manifest.segments:
        try:
            segments.append(store.open(entry))
        except CatalogError as error:
            problems[entry] = str(error)
    for segment in segments:
        try:
            if segment.entry.name not in verified:
                segment.file.verify_all()
                _check_layout(segment)
                verified.add(segment.entry.name)
        except CatalogError as error:
            problems[segment.entry] = f"{error} {_describe_tracks(segment)}"
    return problems, segments


def _describe_tracks(segment: Segment) -> str:
    file_ids = segment.file_ids[segment.live].tolist()
    if len(file_ids) <= 20:
        return f"It holds the file IDs {', '.join(map(str, file_ids))}."
    return f"It holds {len(file_ids):,} tracks, with file IDs from {file_ids[0]} to {file_ids[-1]}."


def _check_layout(segment: Segment) -> None:
    file = segment.file
    if (np.diff(segment.file_ids) <= 0).any():
        raise damaged(file.path, "its file IDs are out of order")
    for group in ("records", "words", *segment.indexed):
        starts, rows = file.mapped(f"{group}.starts"), len(file.unverified(f"{group}.rows"))
        if (starts[0], starts[-1]) != (0, rows) or (np.diff(starts) < 0).any():
            raise damaged(file.path, f"its tracks do not share out its {group} rows")
        if group not in segment.indexed:
            continue
        count = len(file.unverified(f"{group}.keys"))
        if any(refs.max() >= rows for refs in file.chunks(f"{group}.refs", 0, count)):
            raise damaged(file.path, f"a {group} posting points past its rows")
        last = 0
        for keys in file.chunks(f"{group}.keys", 0, count):
            if keys[0] < last or (keys[1:] < keys[:-1]).any():
                raise damaged(file.path, f"its {group} postings are out of order")
            last = keys[-1]


def _check_tracks(path: Path, manifest: Manifest, segments: list[Segment]) -> list[str]:
    if not segments:
        return []
    live = np.concatenate([each.file_ids[each.live] for each in segments])
    current = np.concatenate([each.file_ids[each.current] for each in segments])
    parts = np.concatenate([each.file.mapped("digests")[each.live] for each in segments])
    recordings = np.unique(np.column_stack((live.astype(parts.dtype), parts)), axis=0)
    digests = np.concatenate([each.file.mapped("digests")[each.current] for each in segments])
    faults = {
        "a track has no record, or two": not np.array_equal(np.unique(live), np.sort(current)),
        "a track has parts of two recordings": len(recordings) > len(np.unique(live)),
        "a file ID would be given out again": (live >= manifest.next_file_id).any(),
        "a recording is stored twice": len(np.unique(digests, axis=0)) < len(digests),
    }
    for engine in {engine for each in segments for engine in each.indexed}:
        held = [each.file_ids[each.indexed[engine]] for each in segments if engine in each.indexed]
        indexed = np.concatenate(held)
        faults[f"{engine} indexes a track twice"] = len(np.unique(indexed)) < len(indexed)
        faults[f"{engine} has no parameters"] = engine not in manifest.parameters
    return [str(damaged(path, fault)) for fault, found in faults.items() if found]
