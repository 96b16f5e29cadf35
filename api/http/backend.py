"""What the routes work with. Each API process has one of these."""

import threading

from flask import current_app

from api.http.tally import Tally
from api.http.waiting import WaitingRoom
from fingerprint import Catalog
from tasks.connection import connect
from tasks.settings import Settings
from tasks.store import JobStore


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis = connect(settings)
        self.catalog = Catalog(settings.data, engines=settings.engines)
        self.store = JobStore(self.redis, settings)
        self.waiting = WaitingRoom(self.store)
        self.upload_seats = threading.BoundedSemaphore(settings.max_uploads)
        self.answers = Tally(self.redis, "answers")


def backend() -> Backend:
    return current_app.extensions["quadprint"]
