"""Where the service keeps the history of its streams, and their audio."""

from tasks.monitoring.audio.storage import FolderStorage, Storage
from tasks.monitoring.history.database import Database
from tasks.settings import Settings


def open_history(settings: Settings) -> Database:
    return Database(settings.history_location(settings.data))


def open_audio(settings: Settings) -> Storage:
    return FolderStorage(settings.data / "audio", settings.min_free_mb)
