"""Makes a repeat a track, and gives the track its past plays."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import Row, delete, select, update

from fingerprint import Added, Catalog
from fingerprint.archive.rescan import Progress
from fingerprint.audio import SAMPLE_RATE
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.errors import AudioError
from fingerprint.qfp.extraction import file_of_landmarks
from tasks.monitoring.archive.repeat_search import rows_of
from tasks.monitoring.archive.repeats import best_airing
from tasks.monitoring.archive.rescans import rescan
from tasks.monitoring.audio.listening import samples_between
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import AudioGoneError, RepeatNotFoundError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.schema import repeat_airings, repeats

_NO_AUDIO = (
    "The repeat's audio is no longer kept, so the track has only the landmark index. It is "
    "found at its own speed and near it. Give it its audio to have it found at any speed."
)


def name_repeat(
    database: Database,
    storage: Storage,
    catalog: Catalog,
    newest: Callable[[], Snapshot],
    progress: Progress,
    repeat_id: int,
    **track: Any,
) -> dict[str, Any]:
    """`track` has the arguments of `Catalog.add`. After a kill, the same track is taken up."""
    is_it = repeats.c.id == repeat_id
    with database.reading() as connection:
        repeat = connection.execute(select(repeats).where(is_it)).first()
    if repeat is None:
        raise RepeatNotFoundError(f"There is no repeat {repeat_id}.")
    if repeat.file_id is None:
        added = _add_track(database, storage, catalog, repeat, track)
        with database.writing() as connection:
            connection.execute(update(repeats).where(is_it), {"file_id": added.file_id})
    else:
        known = catalog.track(repeat.file_id)
        added = Added(known.file_id, known.name, known.duration, True, [])
    found = rescan(database, storage, newest(), progress, file_ids=[added.file_id])
    with database.writing() as connection:
        # The repeat's own row stays, for an attempt that is killed before its job has ended.
        connection.execute(delete(repeat_airings).where(repeat_airings.c.repeat_id == repeat_id))
    warnings = added.warnings + found["warnings"]
    return added.to_dict() | {"plays_added": found["plays_added"], "warnings": warnings}


def _add_track(
    database: Database, storage: Storage, catalog: Catalog, repeat: Row[Any], track: dict[str, Any]
) -> Added:
    try:
        airing = best_airing(database, repeat.id, repeat.duration)
        samples = samples_between(database, storage, *airing)
    except (AudioGoneError, AudioError):
        data = file_of_landmarks(rows_of(repeat.landmarks), repeat.duration)
        added = catalog.add(data, engines=["landmark"], **track)
        added.warnings.append(_NO_AUDIO)
        return added
    # A rescan needs landmarks, whatever engines the catalog has.
    engines = [*catalog.stats().engines, "landmark"]
    return catalog.add(samples, sample_rate=SAMPLE_RATE, engines=engines, **track)
