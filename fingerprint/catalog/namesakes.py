"""Which of a catalog's tracks a recording stands for, when its bytes do not say."""

from fingerprint.catalog.snapshot import Snapshot
from fingerprint.errors import InvalidArgumentError

# The name of a track that was given none. It says nothing about the recording.
UNTITLED = "untitled"

# A tool that rewrites a file's container may gain or lose a frame or two.
_SAME_LENGTH_S = 0.2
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


def namesake_of(snapshot: Snapshot, file_id: int) -> int | None:
    """An earlier track of the same name and length, as a file has once it is retagged."""
    track = snapshot.track(file_id)
    for other in [] if track.name == UNTITLED else snapshot.named(track.name):
        if other < file_id and abs(snapshot.slot(other).duration - track.duration) < _SAME_LENGTH_S:
            return other
    return None
