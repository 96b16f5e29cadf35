"""The jobs for rescans, recordings and repeats. They run in other processes than live scans."""

import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from redis import RedisError

from fingerprint.audio.decoder import Decoder
from tasks.broker.client import PREFIX
from tasks.fanout.spread import scan_blocks
from tasks.handlers.audio import log_change
from tasks.handlers.job_task import operation
from tasks.handlers.streams import open_stores
from tasks.jobs.attempt import JobAttempt
from tasks.jobs.record import SERVICE_OWNER, Submission
from tasks.jobs.store import JobStore
from tasks.monitoring.archive.repeats import has_unsearched
from tasks.monitoring.history.audit import track_change
from tasks.monitoring.history.database import Database

_LAST_SEARCH_KEY, _STARTING_KEY = PREFIX + "repeats:job", PREFIX + "repeats:starting"
_AFTER_FAILURE_S = 3600

# The API imports this module with the other tasks, so what loads kernels is imported where it runs.


@dataclass(frozen=True)
class Outcome:
    fields: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return self.fields


@operation("rescan")
def rescan_job(attempt: JobAttempt) -> Outcome:
    from tasks.monitoring.archive.rescans import rescan

    options = dict(attempt.job.options)
    # The tracks that compete with a rescanned one may be on any shard.
    with attempt.whole_catalog() as catalog:
        snapshot = catalog.snapshot(options.pop("collection", None))
        return Outcome(rescan(*open_stores(attempt.settings), snapshot, attempt.report, **options))


@operation("recording", has_audio=True)
def recording_job(attempt: JobAttempt) -> Outcome:
    from tasks.monitoring.archive.recordings import import_recording

    settings, options = attempt.settings, attempt.job.options
    place = options["stream_id"], options["started_ms"]
    limit_s, audio_track = settings.max_scan_s, options.get("audio_track")

    def scan(blocks: Any, effort: str) -> Any:
        return scan_blocks(attempt, blocks, {"effort": effort})

    with Decoder(attempt.audio, max_duration_s=limit_s, audio_track=audio_track) as decoder:
        return Outcome(import_recording(*open_stores(settings), settings, *place, decoder, scan))


@operation("repeats")
def repeats_job(attempt: JobAttempt) -> Outcome:
    from tasks.monitoring.archive.repeat_search import search_repeats

    return Outcome(search_repeats(*open_stores(attempt.settings), attempt.report))


@operation("name-repeat")
def naming_job(attempt: JobAttempt) -> Outcome:
    from tasks.monitoring.archive.naming import name_repeat

    catalog, (history, storage) = attempt.catalog, open_stores(attempt.settings)
    options: dict[str, Any] = attempt.job.options | {"name": attempt.job.name}
    named = name_repeat(history, storage, catalog, catalog.snapshot, attempt.report, **options)
    log_change(attempt, track_change(attempt.job.owner, None, catalog.track(named["file_id"])))
    return Outcome(named)


def start_repeat_search(store: JobStore, history: Database) -> None:
    """Starts a search for repeats if the archive has new segments and no search is under way."""
    with suppress(RedisError):
        if not has_unsearched(history) or not store.redis.set(_STARTING_KEY, 1, nx=True, ex=2):
            return
        last = store.get(str(store.redis.get(_LAST_SEARCH_KEY)))
        is_recent = last and time.time() - (last.finished_at or 0) < _AFTER_FAILURE_S
        if last and (not last.ended or (last.status != "succeeded" and is_recent)):
            return
        job_id = str(uuid.uuid4())
        store.redis.set(_LAST_SEARCH_KEY, job_id)
        store.submit(Submission(job_id, "scan", SERVICE_OWNER, "Repeats", {}, operation="repeats"))
