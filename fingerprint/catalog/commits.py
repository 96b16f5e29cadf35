"""The changes that users make to a catalog, each as one commit."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.catalog.manifest import Entry, pack_slots
from fingerprint.catalog.metadata import check_metadata, merge_patch
from fingerprint.catalog.namesakes import to_replace
from fingerprint.catalog.records import Track
from fingerprint.catalog.segment import Segment, Slot, write_segment
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.catalog.storage import drafting, segment_name
from fingerprint.catalog.store import Store, retried
from fingerprint.engines import ENGINE_NAMES
from fingerprint.engines.table import Fingerprint, Table, build_table, layout_of
from fingerprint.errors import CatalogError, InvalidArgumentError, LimitError

# Per engine and segment. A directory counts them in uint32, and this fits int32 as well.
MOST_POSTINGS = 2**31 - 1

Parameters = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class NewTrack:
    """A fingerprinted track that has no file ID yet. `digest` is the SHA-256 of its source."""

    name: str
    digest: bytes
    duration: float
    metadata: dict[str, Any]
    fingerprints: Mapping[str, Fingerprint]
    collection: str = DEFAULT_COLLECTION


@retried
def add_track(
    store: Store,
    track: NewTrack,
    parameters: Parameters,
    *,
    only_to: int | None = None,
    unless_named: bool = False,
) -> tuple[Track, bool] | None:
    """Stores a track, or what the catalog lacks of it. Also says whether the track is new.

    With `only_to` it only fills in the track of that file ID, and gives None if that is gone.
    With `unless_named` it gives None if there is a track that this one should replace.
    """
    tables = _build_tables([track])
    with store.writing() as snapshot:
        own = within(snapshot, [track.collection])
        file_id = own.file_id_of(track.digest)
        if only_to not in (None, file_id):
            return None
        if unless_named and to_replace(own, track.name, track.digest):
            return None
        created = file_id is None
        if file_id is None:
            file_id = snapshot.manifest.next_file_id
            snapshot = _append(store, snapshot, _new_slots([track], file_id), tables, parameters)
        elif missing := sorted(tables.keys() - snapshot.track(file_id).engines):
            tables = {engine: tables[engine] for engine in missing}
            snapshot = _append(store, snapshot, [snapshot.slot(file_id)], tables, parameters)
        return snapshot.track(file_id), created


@retried
def replace_track(
    store: Store, file_id: int, track: NewTrack, parameters: Parameters, metadata: dict[str, Any]
) -> Track | None:
    """Swaps a track's audio, and lays `metadata` over its own.

    Gives None if `file_id` is no longer the track that `track` is to replace.
    """
    tables = _build_tables([track])
    with store.writing() as snapshot:
        if to_replace(within(snapshot, [track.collection]), track.name, track.digest) != file_id:
            return None
        slot = replace(snapshot.slot(file_id), digest=track.digest, duration=track.duration)
        slot.record["metadata"] = check_metadata(slot.record["metadata"] | metadata)
        snapshot = _append(store, without(snapshot, [file_id]), [slot], tables, parameters)
        store.sweep()
        return snapshot.track(file_id)


@retried
def add_tracks(store: Store, tracks: Sequence[NewTrack], parameters: Parameters) -> list[int]:
    """Stores new tracks that have the same engines as one segment, and gives their file IDs."""
    tables = _build_tables(tracks)
    digests = {(track.collection, track.digest) for track in tracks}
    with store.writing() as snapshot:
        own = {name: within(snapshot, [name]) for name in {each.collection for each in tracks}}
        if len(digests) < len(tracks) or any(own[name].file_id_of(d) for name, d in digests):
            raise InvalidArgumentError("Tracks that are added together must all be new.")
        slots = _new_slots(tracks, snapshot.manifest.next_file_id)
        _append(store, snapshot, slots, tables, parameters)
    return [slot.file_id for slot in slots]


@retried
def update_track(
    store: Store,
    file_id: int,
    name: str | None,
    patch: dict[str, Any],
    collection: str | None = None,
) -> Track:
    """Writes a segment that holds only the track's new record."""
    with store.writing() as snapshot:
        slot = snapshot.slot(file_id)
        record = slot.record | {
            "name": name or slot.record["name"],
            "metadata": check_metadata(merge_patch(slot.record["metadata"], patch)),
        }
        new = replace(slot, record=record, collection=collection or slot.collection)
        is_moved = new.collection != slot.collection
        if is_moved and (holder := within(snapshot, [new.collection]).file_id_of(slot.digest)):
            raise InvalidArgumentError(
                f"Track {file_id} was not moved, because the collection {collection!r} already "
                f"holds this recording as track {holder}. Remove one of the two."
            )
        # As text, because Python takes 1, 1.0 and true for equal.
        if is_moved or json.dumps(record) != json.dumps(slot.record):
            snapshot = _append(store, snapshot, [new], {}, {})
        return snapshot.track(file_id)


@retried
def remove_tracks(store: Store, file_ids: Sequence[int]) -> None:
    """Marks every slot of these tracks as removed. If one is unknown, nothing changes."""
    with store.writing() as snapshot:
        for file_id in file_ids:
            snapshot.places(file_id)
        if file_ids:
            store.commit(without(snapshot, file_ids).manifest)
            store.sweep()


def without(snapshot: Snapshot, file_ids: ArrayLike) -> Snapshot:
    """What is left when every slot of these tracks is marked as removed."""
    segments = []
    for segment in snapshot.segments:
        left = segment.live & ~np.isin(segment.file_ids, file_ids)
        if left.any():
            entry = replace(segment.entry, removed=pack_slots(~left))
            segments.append(segment if entry == segment.entry else Segment(segment.file, entry))
    manifest = replace(snapshot.manifest, segments=[segment.entry for segment in segments])
    return Snapshot(manifest, segments)


def within(snapshot: Snapshot, collections: Collection[str]) -> Snapshot:
    """The catalog as if it held only the tracks of these collections."""
    others = snapshot.collections.keys() - set(collections)
    return without(snapshot, snapshot.file_ids_in(others)) if others else snapshot


def _build_tables(tracks: Sequence[NewTrack]) -> dict[str, Table]:
    tables = {}
    for engine in tracks[0].fingerprints:
        prints = [track.fingerprints[engine] for track in tracks]
        rows, postings = sum(len(p.rows) for p in prints), sum(len(p.keys) for p in prints)
        if rows > layout_of(prints[0]).most_rows or postings > MOST_POSTINGS:
            raise LimitError(f"These tracks have more {engine} features than one commit may hold.")
        tables[engine] = build_table(range(len(tracks)), [t.duration for t in tracks], prints)
    return tables


def _new_slots(tracks: Sequence[NewTrack], first_file_id: int) -> list[Slot]:
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return [
        Slot(
            file_id,
            t.digest,
            t.duration,
            {"name": t.name, "metadata": t.metadata, "added_at": now},
            t.collection,
        )
        for file_id, t in enumerate(tracks, first_file_id)
    ]


def _append(
    store: Store,
    snapshot: Snapshot,
    slots: Sequence[Slot],
    tables: Mapping[str, Table],
    parameters: Parameters,
) -> Snapshot:
    """Commits a new segment, whose records supersede any that these tracks had."""
    old = snapshot.manifest
    recorded = dict(old.parameters)
    for engine in tables:
        used = json.loads(json.dumps(parameters[engine]))
        # A later release may know parameters that the catalog's first writer did not.
        if any(used.get(key) != value for key, value in recorded.setdefault(engine, used).items()):
            raise CatalogError(
                f"The catalog in {store.storage.path} began to use other parameters for {engine} "
                "while this track was being read. Add it again."
            )
    rewritten = [slot.file_id for slot in slots if slot.file_id < old.next_file_id]
    enabled = [name for name in ENGINE_NAMES if name in tables and name not in old.engines]
    with drafting(store.storage, "commit") as draft:
        seal = write_segment(draft, slots, tables)
        entry = Entry(segment_name(old.version + 1), seal.size, seal.checksum)
        store.storage.stage(draft, entry.name)
        manifest = replace(
            old,
            engines=old.engines + enabled,
            parameters=recorded,
            segments=[*_superseding(snapshot, rewritten), entry],
            next_file_id=max(old.next_file_id, slots[-1].file_id + 1),
        )
        return store.commit(manifest, {entry.name: draft})


def _superseding(snapshot: Snapshot, file_ids: list[int]) -> list[Entry]:
    if not file_ids:
        return snapshot.manifest.segments
    entries = []
    for segment in snapshot.segments:
        stale = segment.live & (~segment.current | np.isin(segment.file_ids, file_ids))
        entries.append(replace(segment.entry, superseded=pack_slots(stale)))
    return entries
