"""Which of a catalog's tracks a recording stands for, when its bytes do not say."""

from collections.abc import Mapping

import numpy as np

from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.table import Fingerprint
from fingerprint.errors import InvalidArgumentError

# The name of a track that was given none. It says nothing about the recording.
UNTITLED = "untitled"

# A tool that rewrites a file's container may gain or lose a frame or two.
_SAME_LENGTH_S = 0.2
_MOST_COMPARED = 8
_MOST_LISTED = 10


def to_replace(snapshot: Snapshot, name: str, digest: bytes) -> int | None:
    """The track of this name whose audio is to become these bytes. None if there is no such work.

    Where the answer would be a guess, or would store a recording twice, it refuses.
    """
    named, holder = snapshot.named(name), snapshot.file_id_of(digest)
    if not named or holder in named:
        return None
    if len(named) > 1:
        listed = ", ".join(map(str, named[:_MOST_LISTED])) + ", …" * (len(named) > _MOST_LISTED)
        raise InvalidArgumentError(
            f"{len(named):,} tracks are named {name!r} ({listed}), so none was replaced. "
            "Rename or remove all but one."
        )
    if holder:
        raise InvalidArgumentError(
            f"Track {named[0]} was not replaced, because the catalog already holds this file as "
            f"track {holder}, {snapshot.track(holder).name!r}. Remove one of the two."
        )
    return named[0]


def twin_warning(
    snapshot: Snapshot, file_id: int, fingerprints: Mapping[str, Fingerprint]
) -> str | None:
    """Names an earlier track that is this one in other bytes, as a file is once it is retagged."""
    track = snapshot.track(file_id)
    named = [] if track.name == UNTITLED else snapshot.named(track.name)
    alike = _of_the_same_size(snapshot, track.duration, fingerprints)
    earlier = sorted((each not in named, each) for each in alike if each < file_id)
    for _, other in earlier[:_MOST_COMPARED]:
        if _has_rows(snapshot, other, fingerprints):
            return _warning(snapshot, other, "the same audio")
    for other in named:
        if other < file_id and abs(snapshot.slot(other).duration - track.duration) < _SAME_LENGTH_S:
            return _warning(snapshot, other, "the same name and length")
    return None


def _of_the_same_size(
    snapshot: Snapshot, duration: float, fingerprints: Mapping[str, Fingerprint]
) -> set[int]:
    """The tracks of exactly this length, with as many rows for every engine that both have."""
    found: set[int] = set()
    for segment in snapshot.segments:
        chosen = segment.live & (segment.durations == duration)
        for engine in fingerprints.keys() & segment.indexed.keys() if chosen.any() else ():
            counts = np.diff(segment.file.mapped(f"{engine}.starts"))
            chosen &= (counts == len(fingerprints[engine].rows)) | ~segment.indexed[engine]
        found.update(segment.file_ids[chosen].tolist())
    return found


def _has_rows(snapshot: Snapshot, file_id: int, fingerprints: Mapping[str, Fingerprint]) -> bool:
    for engine, fingerprint in fingerprints.items():
        rows = snapshot.rows(file_id, engine)
        if rows is not None and len(rows):
            return np.array_equal(rows, fingerprint.rows)
    return False


def _warning(snapshot: Snapshot, other: int, shared: str) -> str:
    return (
        f"Track {other}, {snapshot.track(other).name!r}, has {shared}, so a play may be listed "
        "twice. Remove one of the two. To swap a track's file, add it with replace."
    )
