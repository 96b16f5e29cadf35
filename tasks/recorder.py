"""`quadprint recorder`: follows the streams, and sends the webhooks."""

import hashlib
import logging
import re
import threading
import time
from contextlib import suppress
from functools import partial

from redis import RedisError

import tasks.handlers.audio  # noqa: F401  (registers the scan task, which searches for repeats)
from fingerprint import Catalog
from tasks.broker.client import explain
from tasks.handlers.past import start_repeat_search
from tasks.handlers.streams import send_piece
from tasks.jobs.app import JobApp
from tasks.jobs.record import SERVICE_OWNER, Job
from tasks.jobs.store import UNANNOUNCED_KEY, JobStore
from tasks.logs import set_up_logging
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.audit import key_id_of
from tasks.monitoring.history.database import Database, open_history
from tasks.monitoring.history.labels import has_labels, refresh_labels
from tasks.monitoring.history.moves import follow_moves
from tasks.monitoring.history.outbox import is_wanted, publish
from tasks.monitoring.monitor import run_monitor
from tasks.monitoring.retrying import Retrying
from tasks.problems import ServiceError
from tasks.processes import allow_open_files, on_stop_signal
from tasks.settings import Settings

log = logging.getLogger(__name__)

_TICK_S, _LABELS_S = 0.25, 30.0
_REPEATS_S = 5.0
_EVENT = "job.finished"
_AT_ONCE = 100
_LONGEST_PLAY_S = 3600


def run(settings: Settings) -> None:
    """Runs until SIGTERM or Ctrl-C. It outlasts outages of Redis, the history and the bucket."""
    set_up_logging(settings, "recorder")
    allow_open_files()
    stop = threading.Event()
    on_stop_signal(stop.set)
    app = JobApp(settings)
    app.set_default()
    app.finalize()
    history, audio = open_history(settings), Storage(settings)
    announcing = Retrying("Announcing jobs", partial(_announce, app.store, history))
    threading.Thread(target=announcing.repeat, args=[_TICK_S, stop], daemon=True).start()
    if settings.has_history:
        labelling = Retrying("Reading the catalog's edits", _LabelRefresher(settings, history).run)
        threading.Thread(target=labelling.repeat, args=[_LABELS_S, stop], daemon=True).start()
    if settings.has_history and settings.follow_streams and settings.find_repeats:
        searching = Retrying("Finding repeats", partial(start_repeat_search, app.store, history))
        threading.Thread(target=searching.repeat, args=[_REPEATS_S, stop], daemon=True).start()
    if not settings.follow_streams:
        log.warning("No station is followed, because follow_streams is off.")
    if not settings.send_webhooks:
        log.warning("No webhook is called, because send_webhooks is off.")
    log.info("Recorder ready")
    run_monitor(history, audio, settings, partial(send_piece, app), stop)
    log.info("Recorder stopped")


class _LabelRefresher:
    """Keeps the history in step with tracks that a program edits, moves or removes."""

    def __init__(self, settings: Settings, history: Database) -> None:
        self._settings, self._history = settings, history
        self._catalog: Catalog | None = None
        self._version: int | None = None
        self._changed_at = time.monotonic()

    def run(self) -> None:
        if not has_labels(self._history):
            return
        data, cache = self._settings.data, self._settings.cache
        self._catalog = self._catalog or Catalog(data, read_only=True, cache=cache)
        if (version := self._catalog.stats().version) != self._version:
            refresh_labels(self._history, self._catalog)
            self._version, self._changed_at = version, time.monotonic()
        # A track that was moved while it played gets one more play in its old collection.
        if time.monotonic() - self._changed_at < _LONGEST_PLAY_S:
            follow_moves(self._history, self._catalog)


def _announce(store: JobStore, history: Database) -> None:
    if store.settings.heartbeat_file:
        with suppress(OSError):
            store.settings.heartbeat_file.touch()
    try:
        if store.settings.has_history:
            _announce_ended_jobs(store, history)
    except RedisError as error:
        raise ServiceError(f"{explain(error)} {error}", "redis-unavailable") from error


def _announce_ended_jobs(store: JobStore, history: Database) -> None:
    """Queues an event for each ended job. There is only one, however many recorders do this.

    The step that ends a job also lists it, and it leaves the list only once the history has the
    event. So no crash loses one, and no job waits for the database.
    """
    while ids := [str(each) for each in store.redis.zrange(UNANNOUNCED_KEY, 0, _AT_ONCE - 1)]:
        if is_wanted(history, _EVENT):
            ended = (job for job in map(store.get, ids) if job and job.ended)
            jobs = {_subject(job): job for job in ended if job.owner != SERVICE_OWNER}
            senders = {subject: key_id_of(job.owner) for subject, job in jobs.items()}
            publish(history, _EVENT, {each: job.to_dict() for each, job in jobs.items()}, senders)
        store.redis.zrem(UNANNOUNCED_KEY, *ids)


def _subject(job: Job) -> str:
    """An id for the job's event. A Celery client's id may be reused, or unfit for a header."""
    if re.fullmatch(r"[0-9a-f-]{36}", job.id):
        return job.id
    return hashlib.sha256(f"{job.created_at} {job.id}".encode()).hexdigest()[:32]
