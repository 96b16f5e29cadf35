"""Which audio track of a container to read."""

from numbers import Integral
from typing import Literal

from fingerprint.errors import InvalidArgumentError

AudioTrack = int | Literal["all"]

MOST_TRACKS = 64


def check_audio_track(choice: object) -> AudioTrack | None:
    """A number may be written as text, as it is in a query or on a command line."""
    if choice is None:
        return None
    if isinstance(choice, str):
        if choice.lower() == "all":
            return "all"
        choice = int(choice) if choice.isdecimal() and len(choice) < 9 else choice
    if isinstance(choice, Integral) and not isinstance(choice, bool) and int(choice) >= 1:
        return int(choice)
    raise InvalidArgumentError("audio_track must be a whole number from 1 up, or 'all'.")
