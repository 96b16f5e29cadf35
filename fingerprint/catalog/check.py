"""Checks a catalog. It only reads it, so it runs while the catalog serves."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from fingerprint.catalog.damage import damaged
from fingerprint.catalog.location import Location
from fingerprint.catalog.manifest import Entry, Manifest
from fingerprint.catalog.segment import Segment
from fingerprint.catalog.store import Store
from fingerprint.catalog.tables import StoredTable, count_by_slot
from fingerprint.errors import BucketUnavailableError, CatalogError

_POSTINGS_AT_ONCE = 1 << 20


def check_catalog(store: Store) -> list[str]:
    """Verifies every checksum, and that the segments agree with each other and the manifest.

    A bucket that does not answer is an error, because it says nothing about the catalog.
    """
    verified: set[str] = set()
    while True:
        try:
            manifest = store.manifest()
            problems, segments = _check_segments(store, manifest, verified)
            # What a merge replaced in the meantime is not missing. The verified stay verified.
            if problems and any(each not in store.manifest().segments for each in problems):
                continue
        except CatalogError as error:
            return [_as_problem(error)]
        return list(problems.values()) or _check_tracks(store.storage.manifest, manifest, segments)


def _as_problem(error: CatalogError) -> str:
    if isinstance(error, BucketUnavailableError):
        raise error
    return str(error)


def _check_segments(
    store: Store, manifest: Manifest, verified: set[str]
) -> tuple[dict[Entry, str], list[Segment]]:
    problems, segments = {}, []
    # All are opened before any is read, so that merges rarely get in between.
    for entry in manifest.segments:
        try:
            segments.append(store.open(entry))
        except CatalogError as error:
            problems[entry] = _as_problem(error)
    for segment in segments:
        try:
            if segment.entry.name not in verified:
                _check_file(Segment(segment.file.original(), segment.entry))
                verified.add(segment.entry.name)
        except CatalogError as error:
            problems[segment.entry] = f"{_as_problem(error)} {_describe_tracks(segment)}"
    return problems, segments


def _describe_tracks(segment: Segment) -> str:
    file_ids = segment.file_ids[segment.live].tolist()
    if len(file_ids) <= 20:
        return f"It holds the file IDs {', '.join(map(str, file_ids))}."
    return f"It holds {len(file_ids):,} tracks, with file IDs from {file_ids[0]} to {file_ids[-1]}."


def _check_file(segment: Segment) -> None:
    file = segment.file
    file.verify_all()
    if (np.diff(segment.file_ids) <= 0).any():
        raise damaged(file.where, "its file IDs are out of order")
    for group in ("records", "words", *segment.indexed):
        starts, rows = file.mapped(f"{group}.starts"), len(file.unverified(f"{group}.rows"))
        if (starts[0], starts[-1]) != (0, rows) or (np.diff(starts) < 0).any():
            raise damaged(file.where, f"its tracks do not share out its {group} rows")
        if group in segment.indexed:
            _check_table(segment.stored(group), starts)


def _check_table(table: StoredTable, starts: NDArray[np.int64]) -> None:
    file, engine = table.file, table.engine
    last, counts = 0, np.zeros(len(starts) - 1, np.uint32)
    for piece in table.postings(_POSTINGS_AT_ONCE):
        rows = piece.refs >> table.layout.place_bits
        if rows.max() >= table.row_count:
            raise damaged(file.where, f"a {engine} posting points past its rows")
        if piece.keys[0] < last or (piece.keys[1:] < piece.keys[:-1]).any():
            raise damaged(file.where, f"its {engine} postings are out of order")
        last = piece.keys[-1]
        counts += count_by_slot(rows, starts)
    if not np.array_equal(counts, table.counts()):
        raise damaged(file.where, f"its tracks do not share out its {engine} postings")


def _recordings_of(segment: Segment) -> list[tuple[str, bytes]]:
    """The collection and the digest of each track whose newest record is here."""
    (names, numbers), digests = segment.collections, segment.file.mapped("digests")
    slots = np.flatnonzero(segment.current)
    return [(names[numbers[slot]], digests[slot].tobytes()) for slot in slots]


def _check_tracks(path: Location, manifest: Manifest, segments: list[Segment]) -> list[str]:
    if not segments:
        return []
    live = np.concatenate([each.file_ids[each.live] for each in segments])
    current = np.concatenate([each.file_ids[each.current] for each in segments])
    parts = np.concatenate([each.file.mapped("digests")[each.live] for each in segments])
    recordings = np.unique(np.column_stack((live.astype(parts.dtype), parts)), axis=0)
    owned = Counter(pair for each in segments for pair in _recordings_of(each))
    faults = {
        "a track has no record, or two": not np.array_equal(np.unique(live), np.sort(current)),
        "a track has parts of two recordings": len(recordings) > len(np.unique(live)),
        "a file ID would be given out again": (live >= manifest.next_file_id).any(),
        "a recording is stored twice": len(owned) < owned.total(),
    }
    for engine in {engine for each in segments for engine in each.indexed}:
        held = [each.file_ids[each.indexed[engine]] for each in segments if engine in each.indexed]
        indexed = np.concatenate(held)
        faults[f"{engine} indexes a track twice"] = len(np.unique(indexed)) < len(indexed)
        faults[f"{engine} has no parameters"] = engine not in manifest.parameters
    return [str(damaged(path, fault)) for fault, found in faults.items() if found]
