"""The audio of a job that was given a `url`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from tasks.jobs.spool import scratch_file
from tasks.settings import Settings


def accept_url(url: str, settings: Settings) -> tuple[str, str]:
    """The URL for the job's record, and the audio's default name. Refuses a forbidden address."""
    from tasks.monitoring.net.addresses import check_url
    from tasks.monitoring.net.download import name_of_url

    return check_url(url, settings.allowed_networks), name_of_url(url)


@contextmanager
def fetched(url: str, settings: Settings, tick: Callable[[], None]) -> Iterator[BinaryIO]:
    """An exception from `tick` cancels the download."""
    from tasks.monitoring.net.download import download

    with scratch_file() as file:
        most_bytes = round(settings.max_upload_mb * 1e6)
        download(url, file, settings, most_bytes=most_bytes, progress=lambda _: tick())
        file.seek(0)
        yield file
