"""What all readers share: the blocks that they yield, their notes, and the limits."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.errors import AudioError, LimitError
from fingerprint.results import FileTimecode

LOWEST_RATE = 1_000
HIGHEST_RATE = 2_822_400
MOST_CHANNELS = 64
MOST_PARTS = 20_000
LONGEST_GAP_S = 60.0
CUT_SHORT = "The file is cut short. The audio that it holds was used."
DAMAGED = "Parts of the file are damaged and could not be decoded."

_MOST_GAPS_NAMED = 10
# Longer blocks leave the processor's cache, and each is given fresh pages by the system.
_BLOCK_S = 1
_BLOCK_VALUES = 1 << 20


class Block(NamedTuple):
    """`channels` has the shape (channels, frames). `done` is the share of the input read.

    `is_bounded` says that the samples were integers, so that they need no check.
    """

    channels: NDArray[np.float32]
    rate: int
    done: float | None = None
    is_bounded: bool = False


class TooLongError(LimitError):
    """The audio lasts longer than `max_duration_s`, or than a file may."""


class UnreadableError(Exception):
    """This reader cannot go on. Another one may."""


@dataclass
class Notes:
    """What readers find out beside the samples, and the longest audio that they may deliver."""

    limit_s: float | None
    is_live: bool = False
    """The input is a pipe, so that sound is to be handed on as soon as it arrives."""
    audio_track: int | None = None
    """The track to read, from 1. Without one, the readers take what a player would."""
    track_read: int = 1
    track_count: int = 1
    tags: dict[str, str] = field(default_factory=dict)
    best_tags: dict[str, str] = field(default_factory=dict)
    """Tags that FFmpeg reads only in part, read in full. They replace FFmpeg's values."""
    timecode: FileTimecode | None = None
    warnings: list[str] = field(default_factory=list)
    heard_s: float = 0.0
    failure: Exception | None = None
    """Why the first part that could not be decoded failed."""
    _filled_s: float = 0.0
    _parts: int = 0

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def add_tags(self, tags: dict[str, str]) -> None:
        """Newer tags win, but those of the first sound stand for the whole input."""
        if not self.heard_s:
            self.tags |= tags | self.best_tags

    def add_timecode(self, timecode: FileTimecode | None) -> None:
        """In files that were joined, the timecode of the first one runs on through the others."""
        if timecode and not self.heard_s:
            self.timecode = timecode

    def check_track(self) -> None:
        if self.audio_track and self.audio_track > self.track_count:
            count = (
                f"{self.track_count} audio tracks" if self.track_count > 1 else "one audio track"
            )
            raise AudioError(f"audio_track is {self.audio_track}, but the file has only {count}.")

    def count_part(self) -> None:
        self._parts += 1
        if self._parts > MOST_PARTS and not self.is_live:
            raise LimitError(f"The file joins more than {MOST_PARTS:,} streams.")

    def may_fill(self, gap_s: float, at_s: float) -> bool:
        """Whether a gap at this second is to count as silence. Warns either way.

        Filling is bounded by the real sound, so timestamps cannot inflate a small file.
        """
        if gap_s <= LONGEST_GAP_S and 2 * self._filled_s <= at_s + LONGEST_GAP_S:
            self._filled_s += gap_s
            self.warn("The audio has gaps, which count as silence.")
            return True
        if len(self.warnings) < _MOST_GAPS_NAMED:
            self.warn(
                f"A gap of {gap_s:.1f} s at {at_s:.1f} s was closed, so what follows it is early."
            )
        else:
            self.warn("Further gaps were closed.")
        return False

    def exceeds_limit(self, seconds: float) -> bool:
        return self.limit_s is not None and seconds > self.limit_s

    def check_duration(self, seconds: float) -> None:
        if self.exceeds_limit(seconds):
            raise TooLongError(f"The audio is longer than the limit of {self.limit_s:g} seconds.")


def block_frames(rate: int, channels: int) -> int:
    """How many frames to read at a time. Refuses a rate or layout that no recording has."""
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise LimitError(
            f"The sample rate is {rate:,} Hz. It must be from {LOWEST_RATE:,} to {HIGHEST_RATE:,}."
        )
    if not 1 <= channels <= MOST_CHANNELS:
        raise LimitError(f"The audio has {channels} channels. It must have 1 to {MOST_CHANNELS}.")
    return min(_BLOCK_S * rate, _BLOCK_VALUES // channels)


def to_float(values: NDArray[np.generic]) -> NDArray[np.float32]:
    """Integers of any width, signed or not, are scaled to run from -1 to 1."""
    if values.dtype == np.float32:
        return values.view(np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        floats = values.astype(np.float32)
    if values.dtype.kind in "iu":
        floats *= np.float32(2.0 ** (1 - 8 * values.dtype.itemsize))
    if values.dtype.kind == "u":
        floats -= 1
    return floats
