"""The task that scans a piece of a stream. It needs no job, as the history tracks the piece."""

import logging
from functools import cache
from typing import Any

from celery import Task, shared_task

from fingerprint.errors import QuadprintError
from tasks.broker.queues import STREAM_QUEUE
from tasks.fanout.spread import Shards
from tasks.jobs.app import JobApp
from tasks.jobs.record import STREAM_LABEL
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import Database, open_history
from tasks.monitoring.removals import RecentVersions
from tasks.monitoring.scanning import scan_piece
from tasks.settings import Settings

log = logging.getLogger(__name__)
_versions = RecentVersions()


@shared_task(bind=True, name="quadprint.scan_stream_piece", ignore_result=True)
def scan_stream_piece(self: Task, stream_id: int, number: int) -> None:
    app, process = self.app, self.app.process
    catalog: Any = Shards(process) if app.settings.shard else process.catalog
    process.take(STREAM_LABEL)
    _versions.note(None if app.settings.shard else process.catalog.loaded_version)
    try:
        scan_piece(*open_stores(app.settings), catalog, app.settings, stream_id, number, _versions)
    except QuadprintError as error:
        log.warning("Piece %d of stream %d is left for later. %s", number, stream_id, error)


@cache
def open_stores(settings: Settings) -> tuple[Database, Storage]:
    """Each process opens them once, after its fork."""
    return open_history(settings), Storage(settings)


def send_piece(app: JobApp, stream_id: int, number: int) -> None:
    """Tries once. A piece that stays unscanned is sent again."""
    with app.store.publisher.sending() as options:
        task = app.tasks[scan_stream_piece.name]
        task.apply_async([stream_id, number], queue=STREAM_QUEUE, **options)
