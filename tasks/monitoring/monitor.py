"""The loop of the recorder's process: streams, webhooks and upkeep. It decodes no audio."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tasks.monitoring.archive.keeping import tend_archive
from tasks.monitoring.audio.retention import sweep_audio
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.leases import report_abandoned
from tasks.monitoring.history.outbox import sweep_deliveries
from tasks.monitoring.history.pieces import Piece, take_overdue
from tasks.monitoring.history.timeline import settle_quiet_streams
from tasks.monitoring.recording.recorder import Recorder
from tasks.monitoring.retrying import Retrying
from tasks.monitoring.webhooks.sending import WebhookSender
from tasks.settings import MonitoringSettings

_TICK_S, _SWEEP_S = 0.25, 10.0


def run_monitor(
    database: Database,
    storage: Storage,
    settings: MonitoringSettings,
    send_task: Callable[[int, int], object],
    stop: threading.Event,
) -> None:
    """Runs until `stop` is set, on any number of nodes. It outlives the database and the broker.

    `send_task(stream_id, number)` has a worker call `scan_piece`. It may fail or be slow: it has
    a thread of its own, and pieces that stay unscanned are sent again.
    """
    sender = _Sender(send_task)
    recorder = Recorder(database, storage, settings, sender.send)
    webhooks = WebhookSender(database, settings)

    def catch_up() -> None:
        settle_quiet_streams(database, settings)
        report_abandoned(database, settings.stream_lease_s)
        for piece in take_overdue(database):
            sender.send(piece)

    # Each has a thread, so that a slow bucket or a long sweep holds up nothing else.
    periodic = [(Retrying("The recorder's pulse", recorder.pulse.beat), _TICK_S)]
    if settings.follow_streams:
        sweep = partial(sweep_audio, database, storage, settings)
        periodic.append((Retrying("Upkeep of streams", catch_up), 1.0))
        periodic.append((Retrying("Upkeep of audio", sweep), _SWEEP_S))
        tend = partial(tend_archive, database, storage, settings)
        periodic.append((Retrying("Upkeep of the archive", tend), 6 * _SWEEP_S))
    if settings.send_webhooks:
        sweep = partial(sweep_deliveries, database)
        periodic.append((Retrying("Sending webhooks", webhooks.tick), _TICK_S))
        periodic.append((Retrying("Upkeep of webhooks", sweep), 6 * _SWEEP_S))
    threads = [
        threading.Thread(target=each.repeat, args=[every_s, stop]) for each, every_s in periodic
    ]
    for thread in threads:
        thread.start()
    recording = Retrying("Recording", recorder.step)
    try:
        while settings.follow_streams and not stop.is_set():
            (recorder.wake if recording.run() else stop).wait(_TICK_S)
        stop.wait()
    finally:
        stop.set()
        recorder.close()
        for thread in threads:
            thread.join()
        webhooks.close()
        sender.close()


class _Sender:
    """A piece waits here at most once, however long the broker is away."""

    def __init__(self, send_task: Callable[[int, int], object]) -> None:
        self._sending = Retrying("Sending pieces to the workers", send_task)
        self._thread = ThreadPoolExecutor(1)
        self._waiting: set[Piece] = set()
        self._is_closing = False

    def send(self, piece: Piece) -> None:
        if piece not in self._waiting:
            self._waiting.add(piece)
            self._thread.submit(self._send, piece)

    def close(self) -> None:
        self._is_closing = True
        self._thread.shutdown()

    def _send(self, piece: Piece) -> None:
        if piece not in self._waiting:
            return
        if not self._sending.run(piece.stream_id, piece.number) and self._is_closing:
            # The broker is away, and trying each of the other pieces would delay the exit.
            self._waiting.clear()
        self._waiting.discard(piece)
