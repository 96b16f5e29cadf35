"""What every kind of source gives."""

from collections.abc import Sequence
from typing import NamedTuple

from tasks.monitoring.audio.frames import Frame


class Arrival(NamedTuple):
    """Frames, and the wall-clock time by which the last of them had been on air.

    `after_gap` says that audio is known to be missing before them.
    """

    frames: Sequence[Frame]
    at: float
    after_gap: bool = False
