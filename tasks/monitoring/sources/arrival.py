"""What every kind of source gives."""

from collections.abc import Sequence
from typing import NamedTuple

from tasks.monitoring.audio.frames import Frame


class Arrival(NamedTuple):
    """Frames, and the wall-clock time by which the last of them had been on air.

    `missing_s` is how much audio is known to be missing just before the frames. It is 0 when the
    source proves that they follow the last ones directly, however late they have come, and None
    when the source cannot tell.
    """

    frames: Sequence[Frame]
    at: float
    missing_s: float | None = None
