"""Fetches the audio of jobs that were given a `url`, so that a slow server holds no pinned core.

A worker that is sent such a job passes it to the downloaders. One of them claims the job, under a
lease like any attempt, puts its audio in the spool, and queues it again as if it were an upload.
"""

import os
import secrets
import shutil
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.process import BaseProcess

from redis import RedisError

from fingerprint.errors import QuadprintError
from tasks.broker.client import wait_for
from tasks.broker.nodes import holder_name
from tasks.celery_compat.request import Cancelled
from tasks.handlers.intake import fetched
from tasks.jobs.app import JobApp
from tasks.jobs.attempt import for_the_user
from tasks.jobs.record import Job
from tasks.processes import allow_open_files, on_stop_signal, start_fork
from tasks.settings import KINDS

# How long the process gets to give its jobs back.
_SHUTDOWN_S = 2.5


class Downloader:
    """The node's handle on the process that downloads. That process is not pinned."""

    def __init__(self, app: JobApp) -> None:
        self._app = app
        self.process: BaseProcess | None = None

    def keep_running(self) -> None:
        if not (self.process and self.process.is_alive()):
            self.process = start_fork(lambda: _Downloads(self._app).run())

    def ask_to_stop(self) -> None:
        if self.process:
            self.process.terminate()

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            self.process.join(_SHUTDOWN_S)
            self.process.kill()
            self.process.join()


@dataclass(eq=False)
class _Download:
    job: Job
    holder: str
    is_wanted: bool = True

    def check(self) -> None:
        if not self.is_wanted:
            raise Cancelled


class _Downloads:
    """Each download has a thread. The main thread claims the jobs and renews their leases."""

    def __init__(self, app: JobApp) -> None:
        self._store, self._settings = app.store, app.settings
        self._name = holder_name(app.node_id, os.getpid())
        self._running: set[_Download] = set()
        self._renewed_at = 0.0

    def run(self) -> None:
        on_stop_signal((stop := threading.Event()).set)
        os.nice(self._settings.background_nice)
        allow_open_files()
        while not stop.is_set():
            try:
                self._renew()
                if not self._store.spool.is_writable():
                    stop.wait(self._settings.tick_s)
                elif not self._begin_one():
                    self._store.wait_for_download(self._settings.tick_s)
            except RedisError:
                stop.wait(self._settings.tick_s)
        with suppress(RedisError):
            for each in self._running.copy():
                each.is_wanted = False
                self._store.release(
                    each.job.id, each.holder, "its node was stopped", blameless=True
                )
        # This does not wait for the threads, which may be in a long read.
        os._exit(0)

    def _renew(self) -> None:
        if time.monotonic() - self._renewed_at < self._settings.tick_s / 2:
            return
        self._renewed_at = time.monotonic()
        for each in self._running.copy():
            if self._store.report(each.job.id, each.holder, 0):
                self._store.renew(each.job.id, each.holder)
            elif each.is_wanted:
                each.is_wanted = False
                self._store.release(each.job.id, each.holder, "it was stopped")

    def _begin_one(self) -> bool:
        counts = Counter(each.job.kind for each in self._running.copy())
        kinds = [kind for kind in KINDS if counts[kind] < self._settings.max_downloads]
        # After a lost lease, this process may claim a job again while its first thread still runs.
        holder = f"{self._name}/{secrets.token_hex(4)}"
        if job := self._store.claim_download(holder, kinds):
            self._running.add(download := _Download(job, holder))
            threading.Thread(target=self._finish, args=[download], daemon=True).start()
        return job is not None

    def _finish(self, download: _Download) -> None:
        job, holder = download.job, download.holder
        try:
            failure = self._fetch(download)
        except Cancelled:
            return
        finally:
            self._running.remove(download)
        if failure:
            wait_for(lambda: self._store.fail_attempt(job, holder, failure), quietly=True)
        else:
            wait_for(lambda: self._store.queue_downloaded(job, holder), quietly=True)

    def _fetch(self, download: _Download) -> QuadprintError | None:
        job, spool = download.job, self._store.spool
        try:
            with fetched(str(job.url), self._settings, download.check) as audio:
                spool.check_room(os.fstat(audio.fileno()).st_size)
                download.check()
                # An earlier attempt may have been killed while it wrote.
                spool.discard(job.id)
                with spool.create(job.id) as file:
                    shutil.copyfileobj(audio, file)
        except Cancelled:
            raise
        except Exception as error:
            return for_the_user(error, "The download", job.id)
        return None
