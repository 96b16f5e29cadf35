"""Checks what is asked of the past, before a job is started for it."""

from collections.abc import Iterable
from datetime import datetime

from fingerprint.errors import InvalidArgumentError
from tasks.moments import now_ms, parse_moment, to_text, zone_named
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.selection import END_OF_TIME_MS
from tasks.monitoring.history.streams import stream_row

_CLOCK_ERROR_MS = 60_000


def period_ms(start: str | None, end: str | None, timezone: str) -> tuple[int, int]:
    """An end that is not given is open."""
    zone = zone_named(timezone)
    from_ms = parse_moment(start, zone) if start else 0
    to_ms = parse_moment(end, zone) if end else END_OF_TIME_MS
    if from_ms >= to_ms:
        raise InvalidArgumentError("The period must end after it starts.")
    return from_ms, to_ms


def check_streams(database: Database, stream_ids: Iterable[int]) -> None:
    with database.reading() as connection:
        for stream_id in stream_ids:
            stream_row(connection, stream_id)


def recording_start_ms(started_at: str, timezone: str | None) -> int:
    """A recording that is dated an hour wrong looks right, so nothing here is guessed."""
    zone = zone_named(timezone or "UTC")
    started_ms = parse_moment(started_at, zone)
    if parse_moment(started_at, zone_named("Etc/GMT-1")) != parse_moment(started_at):
        if not timezone:
            raise InvalidArgumentError(
                "started_at needs its time zone. Give an offset, as in 2025-03-01T18:00:00+01:00 "
                "or 2025-03-01T17:00:00Z, or give timezone."
            )
        local = datetime.fromisoformat(started_at.strip()).replace(tzinfo=zone)
        if local.utcoffset() != local.replace(fold=1).utcoffset():
            raise InvalidArgumentError(
                f"The clocks of {timezone} skip or repeat {started_at}. Give it with its offset."
            )
    if started_ms > now_ms() + _CLOCK_ERROR_MS:
        raise InvalidArgumentError(
            f"The recording would start at {to_text(started_ms)}, later than now."
        )
    return started_ms
