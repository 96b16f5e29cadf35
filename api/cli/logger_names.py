"""Reads the start of a recording from the name that a logger has given its file."""

import re
from datetime import datetime
from pathlib import PurePath

from fingerprint.errors import InvalidArgumentError

# A date, an hour, and perhaps minutes, seconds and an offset. Folders may hold the first parts.
_MOMENT = re.compile(
    r"(?<!\d)(?=((?:19|20)\d\d)[-_./ ]?(\d\d)[-_./ ]?(\d\d)[-_./ T]{0,3}"
    r"(\d\d)(?:[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d))?)?(Z|\+\d\d:?\d\d|-\d\d:\d\d)?(?!\d))"
)


def start_of(file: str, pattern: str | None) -> str:
    """Returns ISO 8601 text. `pattern` is a `strptime` format for the name without its suffix."""
    path = PurePath(file).with_suffix("")
    try:
        if pattern:
            return datetime.strptime(path.name, pattern).isoformat()
        if found := _MOMENT.findall(path.as_posix()):
            *numbers, offset = found[-1]
            year, month, day, hour, minute, second = (int(each or 0) for each in numbers)
            return datetime(year, month, day, hour, minute, second).isoformat() + offset
    except (ValueError, re.error):
        pass
    shape = f"fit {pattern!r}" if pattern else "hold a date and an hour, as 2025-03-01_14.mp3 does"
    raise InvalidArgumentError(
        f"The name {file!r} does not {shape}. Give --pattern, or --started-at for one file."
    )
