"""Wall-clock times: milliseconds since 1970 in the database, and ISO 8601 for users."""

import re
import time
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from fingerprint.errors import InvalidArgumentError

DAY_MS = 86_400_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# In a query string that was typed by hand, the plus of an offset arrives as a space.
_LOST_PLUS = re.compile(r"(.{10}.\d\d:\d\d[\d:.]*) (\d\d:?\d\d)")


def now_ms() -> int:
    return to_ms(time.time())


def to_ms(seconds: float) -> int:
    return round(seconds * 1000)


def to_text(moment_ms: int) -> str:
    moment = _EPOCH + timedelta(milliseconds=moment_ms)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def zone_named(name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise InvalidArgumentError(
            f"There is no time zone {name[:80]!r}. Give a name such as Europe/Paris."
        ) from None


def parse_moment(text: str, zone: tzinfo = UTC) -> int:
    """A date means its first moment. Without an offset, a date or a time is one in `zone`."""
    lost = _LOST_PLUS.fullmatch(text)
    try:
        moment = datetime.fromisoformat("+".join(lost.groups()) if lost else text.strip())
    except ValueError:
        moment = datetime.min
    if not 1970 <= moment.year < 9000:
        raise InvalidArgumentError(
            f"{text[:80]!r} is not a date or time from 1970 on, such as 2025-03-01 or "
            "2025-03-01T18:30:00Z."
        )
    return to_ms(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


def day_of(moment_ms: int, zone: tzinfo) -> date:
    return (_EPOCH + timedelta(milliseconds=moment_ms)).astimezone(zone).date()


def start_of(day: date, zone: tzinfo) -> int:
    """Where the clocks skip midnight or repeat it, this is still the day's first moment."""
    return to_ms(datetime(day.year, day.month, day.day, tzinfo=zone).timestamp())


def timestamp(seconds: float | None) -> str | None:
    return None if seconds is None else to_text(round(seconds * 1e6) // 1000)
