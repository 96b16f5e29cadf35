"""`quadprint recorder`: follows the streams, and sends the webhooks."""

import logging
import threading
from contextlib import suppress
from functools import partial

from redis import RedisError

from tasks.app import App
from tasks.broker.client import explain
from tasks.jobs.announcing import announce_ended_jobs
from tasks.logs import set_up_logging
from tasks.monitoring.chore import Chore
from tasks.monitoring.monitor import run_monitor
from tasks.problems import ServiceError
from tasks.processes import on_stop_signal
from tasks.settings import Settings
from tasks.streams import send_piece

log = logging.getLogger(__name__)

_TICK_S = 0.25


def run(settings: Settings) -> None:
    """Runs until SIGTERM or Ctrl-C. It outlasts outages of Redis, the history and the bucket."""
    set_up_logging(settings, "recorder")
    stop = threading.Event()
    on_stop_signal(stop.set)
    app = App(settings)
    app.set_default()
    app.finalize()
    announcing = Chore("Announcing jobs", partial(_announce, app))
    announcer = threading.Thread(target=announcing.repeat, args=[_TICK_S, stop], daemon=True)
    # Opened here, so that the threads share them.
    history, audio, _ = app.history, app.audio, app.store
    announcer.start()
    log.info("Recorder ready")
    run_monitor(history, audio, settings, partial(send_piece, app), stop)
    log.info("Recorder stopped")


def _announce(app: App) -> None:
    if app.settings.heartbeat_file:
        with suppress(OSError):
            app.settings.heartbeat_file.touch()
    try:
        if app.settings.has_history:
            announce_ended_jobs(app.store, app.history)
    except RedisError as error:
        raise ServiceError(f"{explain(error)} {error}", "redis-unavailable") from error
