"""`quadprint recorder`: follows the streams, and sends the webhooks."""

import logging
import threading
from contextlib import suppress
from functools import partial

from redis import RedisError

from tasks.announcing import announce_ended_jobs
from tasks.broker.client import explain
from tasks.handlers.streams import send_piece
from tasks.jobs.app import JobApp
from tasks.jobs.store import JobStore
from tasks.logs import set_up_logging
from tasks.monitoring.audio.storage import open_audio
from tasks.monitoring.history.database import Database, open_history
from tasks.monitoring.monitor import run_monitor
from tasks.monitoring.retrying import Retrying
from tasks.problems import ServiceError
from tasks.processes import on_stop_signal
from tasks.settings import Settings

log = logging.getLogger(__name__)

_TICK_S = 0.25


def run(settings: Settings) -> None:
    """Runs until SIGTERM or Ctrl-C. It outlasts outages of Redis, the history and the bucket."""
    set_up_logging(settings, "recorder")
    stop = threading.Event()
    on_stop_signal(stop.set)
    app = JobApp(settings)
    app.set_default()
    app.finalize()
    history, audio = open_history(settings), open_audio(settings)
    announcing = Retrying("Announcing jobs", partial(_announce, app.store, history))
    announcer = threading.Thread(target=announcing.repeat, args=[_TICK_S, stop], daemon=True)
    announcer.start()
    log.info("Recorder ready")
    run_monitor(history, audio, settings, partial(send_piece, app), stop)
    log.info("Recorder stopped")


def _announce(store: JobStore, history: Database) -> None:
    if store.settings.heartbeat_file:
        with suppress(OSError):
            store.settings.heartbeat_file.touch()
    try:
        if store.settings.has_history:
            announce_ended_jobs(store, history)
    except RedisError as error:
        raise ServiceError(f"{explain(error)} {error}", "redis-unavailable") from error
