"""SMPTE timecode: the frame rates, and the label of the frame at each second of a recording."""

import re
from dataclasses import dataclass
from fractions import Fraction
from math import isclose
from typing import NamedTuple, Self

from timecode import Timecode

from fingerprint.errors import InvalidArgumentError
from fingerprint.results import FileTimecode

FRAME_RATES = {
    "23.976": Fraction(24000, 1001),
    "24": Fraction(24),
    "25": Fraction(25),
    "29.97": Fraction(30000, 1001),
    "30": Fraction(30),
    "47.952": Fraction(48000, 1001),
    "48": Fraction(48),
    "50": Fraction(50),
    "59.94": Fraction(60000, 1001),
    "60": Fraction(60),
}
DROP_FRAME_RATES = ("29.97", "59.94")
ASSUMED_RATE = "25"

# 23.98 is a usual name for 23.976, while 24 is only a thousandth away from it.
_RATE_TOLERANCE = 0.0003
_RATE = re.compile(r"(\d{1,6}(?:\.\d{1,20}|/[1-9]\d{0,5})?) ?(df|ndf)?", re.ASCII | re.IGNORECASE)
# A semicolon or a full stop before the frames marks drop-frame timecode.
_LABEL = re.compile(r"([01]?\d|2[0-3])[:;]([0-5]\d)[:;]([0-5]\d)([:;.])(\d\d)", re.ASCII)


class Rate(NamedTuple):
    """`name` is a key of `FRAME_RATES`. `drop_frame` is None where it was not stated."""

    name: str
    drop_frame: bool | None


class Label(NamedTuple):
    """`text` has colons only, whether or not it was written as `drop_frame`."""

    text: str
    drop_frame: bool


def rate_name(per_s: float | Fraction | None) -> str | None:
    """The standard rate that this number stands for, if there is one."""
    for name, rate in FRAME_RATES.items():
        if per_s and isclose(per_s, rate, rel_tol=_RATE_TOLERANCE):
            return name
    return None


def parse_rate(given: object) -> Rate:
    """Takes a number, or text such as "25", "30000/1001" or "29.97df"."""
    found = _RATE.fullmatch(str(given).strip())
    if not found or not (name := rate_name(Fraction(found[1]))):
        raise InvalidArgumentError(
            f"frame_rate must be one of {', '.join(FRAME_RATES)}. "
            "Add df for drop-frame or ndf for non-drop, as in 29.97df."
        )
    rate = Rate(name, found[2].lower() == "df" if found[2] else None)
    if rate.drop_frame and name not in DROP_FRAME_RATES:
        raise InvalidArgumentError(f"frame_rate: There is no drop-frame timecode at {name} fps.")
    return rate


def parse_label(given: object) -> Label:
    if not (found := _LABEL.fullmatch(str(given).strip())):
        raise InvalidArgumentError(
            "start_timecode must be hours, minutes, seconds and frames, as in 10:00:00:00, "
            "or 10:00:00;00 for drop-frame."
        )
    hours, minutes, seconds, mark, frames = found.groups()
    return Label(f"{hours:0>2}:{minutes}:{seconds}:{frames}", mark != ":")


@dataclass(frozen=True)
class FrameClock:
    """Numbers a recording's frames from midnight. `first_frame` begins at its second `start_s`."""

    rate: str
    drop_frame: bool
    first_frame: int = 0
    start_s: float = 0.0

    @classmethod
    def of(
        cls, stated: FileTimecode | None, frame_rate: object = None, start_timecode: object = None
    ) -> Self:
        """Follows what the file has `stated`, except where the user gives a rate or a start."""
        stated = stated or FileTimecode()
        given = None if start_timecode is None else parse_label(start_timecode)
        rate, drop_frame = _chosen_rate(stated, frame_rate, given)
        if start := given or (stated.start and parse_label(stated.start)):
            return cls(rate, drop_frame, cls(rate, drop_frame)._frame_of(start), stated.start_s)
        return cls(rate, drop_frame, 0, stated.start_s - (stated.since_midnight_s or 0.0))

    @property
    def name(self) -> str:
        """The rate as `parse_rate` reads it."""
        if self.rate not in DROP_FRAME_RATES:
            return self.rate
        return self.rate + ("df" if self.drop_frame else "ndf")

    @property
    def per_s(self) -> float:
        return float(FRAME_RATES[self.rate])

    def frames_in(self, seconds: float) -> int:
        return round(seconds * self.per_s)

    def span(self, start_s: float, end_s: float) -> tuple[int, int]:
        """The first frame of these seconds, and the frame after their last. It is never empty."""
        first, after = (max(self.frames_in(s - self.start_s), 0) for s in (start_s, end_s))
        return self.first_frame + first, self.first_frame + max(after, first + 1)

    def label(self, frame: int) -> str:
        """Timecode starts again at 00:00:00:00 after 24 hours."""
        # The library counts frames from 1.
        return str(Timecode(self.rate, frames=frame + 1, force_non_drop_frame=not self.drop_frame))

    def _frame_of(self, label: Label) -> int:
        frame = Timecode(self.rate, label.text, force_non_drop_frame=not self.drop_frame).frames - 1
        # The library takes any numbers, including those that drop-frame timecode skips.
        if self.label(frame).replace(";", ":") != label.text:
            raise InvalidArgumentError(
                f"There is no frame {label.text} at the frame rate {self.name}. "
                "Give another start_timecode or frame_rate."
            )
        return frame


def _chosen_rate(stated: FileTimecode, frame_rate: object, start: Label | None) -> tuple[str, bool]:
    """A start with colons does not rule out drop-frame, because many people type it that way."""
    is_marked = bool(start and start.drop_frame)
    if frame_rate is not None:
        name, drop_frame = parse_rate(frame_rate)
    else:
        usual = DROP_FRAME_RATES[0] if is_marked or stated.drop_frame else ASSUMED_RATE
        name, drop_frame = stated.frame_rate or usual, None
    if drop_frame is None:
        drop_frame = name in DROP_FRAME_RATES and (is_marked or stated.drop_frame)
    if is_marked and not drop_frame:
        raise InvalidArgumentError(
            f"start_timecode is written as drop-frame, but the timecode is non-drop at {name} fps. "
            "Write it with colons only."
        )
    return name, drop_frame
