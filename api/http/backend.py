"""What the routes work with. Each API process has one of these."""

from flask import current_app

from api.http.counters import SharedCounters
from api.http.key_ring import KeyRing
from api.http.upload_slots import UploadSlots
from api.http.waiting import LongPolls
from fingerprint import Catalog
from tasks.app import App
from tasks.broker.checks import check_permissions
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import open_history
from tasks.settings import Settings


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.celery = App(settings)
        self.celery.set_default()
        self.celery.finalize()
        self.redis = self.celery.redis
        self.catalog = Catalog(settings.data, engines=settings.engines, cache=settings.cache)
        self.store = self.celery.store
        self.history = open_history(settings)
        self.keys = KeyRing(settings, self.history)
        self.audio = Storage(settings)
        self.waiting = LongPolls(self.store)
        self.upload_slots = UploadSlots(settings.max_uploads)
        self.answers = SharedCounters(self.redis, "answers")
        self._redis_is_checked = False

    def check_redis(self) -> None:
        """At the start, or else before the first job if Redis was away then."""
        if not self._redis_is_checked:
            check_permissions(self.redis, self.settings)
            self._redis_is_checked = True


def backend() -> Backend:
    return current_app.extensions["quadprint"]
