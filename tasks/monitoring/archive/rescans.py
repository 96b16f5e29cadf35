"""A rescan: finds the past plays of tracks in the archive, and adds them to the history.

Each few minutes of a station are committed as they are found. The history takes a play only once,
so a rescan that is killed, cancelled or repeated doubles nothing.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from fingerprint.archive.rescan import Progress
from fingerprint.archive.tracks import rescan_tracks
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.errors import EngineError
from fingerprint.results import Match
from tasks.moments import to_ms as ms_of
from tasks.monitoring.archive.keeping import forget_airings
from tasks.monitoring.archive.opening import open_archive, warnings_of
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.found import add_found_plays
from tasks.monitoring.history.schema import repeat_airings
from tasks.monitoring.history.selection import END_OF_TIME_MS

_NEEDS_LANDMARKS = "Add them again with the engine landmark to rescan them."
# A play that starts in the period is followed past its ends.
_AROUND_MS = 600_000
_EDGE_MS = 1500


def rescan(
    database: Database,
    storage: Storage,
    snapshot: Snapshot,
    progress: Progress,
    *,
    file_ids: Sequence[int] = (),
    stream_ids: Sequence[int] = (),
    from_ms: int = 0,
    to_ms: int = END_OF_TIME_MS,
) -> dict[str, Any]:
    """Adds the plays that start in the period. Without ids, it takes all tracks or all streams."""
    asked = [snapshot.slot(each).file_id for each in dict.fromkeys(file_ids)]
    asked = asked or snapshot.file_ids().tolist()
    usable, warnings = [each for each in asked if snapshot.has_rows(each, "landmark")], []
    if asked and not usable:
        raise EngineError(f"None of the tracks has a landmark index. {_NEEDS_LANDMARKS}")
    if lacking := len(asked) - len(usable):
        warnings.append(f"{lacking:,} of the tracks have no landmark index. {_NEEDS_LANDMARKS}")
    archive = open_archive(database, storage, stream_ids, from_ms - _AROUND_MS, to_ms + _AROUND_MS)
    if not archive.segments:
        warnings.append("The archive has nothing of these streams in this period.")
    added = found = 0
    for scene in rescan_tracks(archive, snapshot, usable if archive.segments else [], progress):
        plays = [each for each in scene.plays if from_ms <= ms_of(each.query_start) < to_ms]
        if plays:
            beaten = scene.only(plays).outranked
            with database.writing() as connection:
                added += add_found_plays(connection, scene.station, plays, "rescan", beaten)
                _explain_repeats(connection, scene.station, plays)
            found += len(plays)
    return {
        "plays_added": added,
        "plays_found": found,
        "tracks": len(usable),
        "hours": round(archive.hours, 2),
        "warnings": warnings + warnings_of(archive.problems),
    }


def _explain_repeats(connection: Connection, stream_id: int, plays: Sequence[Match]) -> None:
    """An airing that lies within a play is no longer unknown."""
    for play in plays:
        first_ms, last_ms = ms_of(play.query_start) - _EDGE_MS, ms_of(play.query_end) + _EDGE_MS
        is_within = repeat_airings.c.started_ms.between(first_ms, last_ms)
        forget_airings(connection, stream_id, is_within & (repeat_airings.c.ended_ms <= last_ms))
