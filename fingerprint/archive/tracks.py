"""Rescans the archive for tracks of a catalog."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fingerprint.archive.reader import Archive
from fingerprint.archive.rescan import Progress, Scene, Sought, batches_of, rescan
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.results import Match
from fingerprint.search.duplicates import shared_with


def rescan_tracks(
    archive: Archive, snapshot: Snapshot, file_ids: Sequence[int], progress: Progress
) -> Iterator[Scene]:
    """Only plays of these tracks are given, with their names. The tracks must have landmarks.

    Tracks that share audio with them are sought too, so that an airing of an advert's short cut is
    not taken for a part of its long one. A play of such a track may be `outranked`.
    """
    batches = batches_of({each: snapshot.slot(each).duration for each in file_ids})
    # Chance grows with the archive's length as it does with a catalog's, and so must the threshold.
    searched_s = max(snapshot.duration_s, archive.hours * 3600)
    for done, batch in enumerate(batches):
        rivals = set[int]()
        for file_id in batch:
            progress(done / len(batches))
            rivals.update(each for pair, _ in shared_with(snapshot, file_id) for each in pair)
        sought = [
            Sought.of(slot.file_id, slot.duration, rows, searched_s, slot.collection)
            for slot in map(snapshot.slot, sorted(rivals.union(batch)))
            if (rows := snapshot.rows(slot.file_id, "landmark")) is not None
        ]

        def report(share: float, done: int = done) -> None:
            progress((done + share) / len(batches))

        for scene in rescan(archive, sought, report):
            if own := [_named(snapshot, play) for play in scene.plays if play.file_id in batch]:
                yield scene.only(own)


def _named(snapshot: Snapshot, match: Match) -> Match:
    track = snapshot.track(match.file_id)
    return replace(match, name=track.name, metadata=track.metadata, collection=track.collection)
