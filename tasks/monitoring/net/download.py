"""Fetches the audio of a job that was given a `url`."""

import time
from collections.abc import Callable
from typing import BinaryIO

from fingerprint.catalog.metadata import LONGEST_NAME
from fingerprint.errors import LimitError
from tasks.monitoring.errors import StalledError
from tasks.monitoring.net.addresses import parse_url
from tasks.monitoring.net.client import Client
from tasks.monitoring.net.masking import file_name
from tasks.settings import MonitoringSettings


def name_of_url(url: str) -> str:
    """What to call the audio: the last part of the path, or else the host."""
    parsed = parse_url(url)
    last = file_name(parsed.raw_path.decode().partition("?")[0])
    return "".join(filter(str.isprintable, last)).strip()[:LONGEST_NAME] or parsed.host


def download(
    url: str,
    file: BinaryIO,
    settings: MonitoringSettings,
    *,
    most_bytes: int,
    tick: Callable[[], None] = lambda: None,
) -> int:
    """Writes the body to `file` and returns its size. On an error, discard what was written.

    More than `most_bytes` or `max_fetch_s` raises `LimitError`, and so does a live station at
    once. `tick` is called after each chunk, and an exception from it cancels the download.
    """
    too_large = LimitError(f"The audio is larger than {most_bytes / 1e6:,g} MB (max_upload_mb).")
    size, deadline = 0, time.monotonic() + settings.max_fetch_s
    try:
        with (
            Client(settings) as client,
            client.get(parse_url(url), within_s=settings.max_fetch_s) as answer,
        ):
            stated = answer.headers.get("Content-Length", "")
            if stated.isdecimal() and int(stated) > most_bytes:
                raise too_large
            if not stated and any(name.startswith("icy-") for name in answer.headers):
                raise LimitError("The address is a live station, with no end. Add it as a stream.")
            for chunk in answer.chunks:
                size += len(chunk)
                if size > most_bytes:
                    raise too_large
                file.write(chunk)
                tick()
    except StalledError:
        if time.monotonic() < deadline:
            raise
        raise LimitError(
            f"The download takes longer than {settings.max_fetch_s:g} s (max_fetch_s)."
        ) from None
    return size
