"""What all readers share: the blocks that they yield, their notes, and the limits."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.errors import LimitError

LOWEST_RATE = 1_000
HIGHEST_RATE = 2_822_400
MOST_CHANNELS = 64
CUT_SHORT = "The file is cut short. The audio that it holds was used."

_BLOCK_S = 8
_BLOCK_VALUES = 1 << 20


class Block(NamedTuple):
    """`channels` has the shape (channels, frames). `done` is the share of the input read."""

    channels: NDArray[np.float32]
    rate: int
    done: float


class TooLongError(LimitError):
    """The audio lasts longer than `max_duration_s`, or than a file may."""


class UnreadableError(Exception):
    """This reader cannot go on. Another one may."""


@dataclass
class Notes:
    """What readers find out beside the samples, and the longest audio that they may deliver."""

    limit_s: float | None
    tags: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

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
    with np.errstate(over="ignore", invalid="ignore"):
        floats = values.astype(np.float32, copy=False)
    if values.dtype.kind in "iu":
        floats *= np.float32(2.0 ** (1 - 8 * values.dtype.itemsize))
    if values.dtype.kind == "u":
        floats -= 1
    return floats
