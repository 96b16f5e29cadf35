"""Finds where AAC changes its sample rate in a container that states the rate only once.

Copying a broadcast from MPEG-TS into MP4 or Matroska drops the header of each frame. A frame always
has 1,024 samples, so the steps of the timestamps still tell the rate.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise
from math import nan
from typing import Any

from fingerprint.audio.layout.frames import AAC_RATES

_FRAME_SAMPLES = 1024
_LOW_COMPLEXITY = 2
# So many frames in a row must show the new rate. Lost frames and jitter are never so regular.
_FRAMES_IN_STEP = 24
_TOLERANCE = 0.005


def with_new_setups(
    packets: Iterator[Any], setup: bytes, tick_s: float
) -> Iterator[tuple[Any, bytes | None]]:
    """Each packet, and the AudioSpecificConfig for a new decoder if it needs one."""
    ahead, step = deque(islice(packets, 1)), _step_of(setup, tick_s)
    # The timestamps are trusted only once they have agreed with the stated rate.
    has_fitted = False
    while ahead:
        packet, new_setup = ahead.popleft(), None
        if not ahead and (following := next(packets, None)) is not None:
            ahead.append(following)
        if ahead and _is_apart(packet, ahead[0], step):
            has_fitted = True
        elif packet.has_sidedata("new_extradata"):
            new_setup = bytes(packet.get_sidedata("new_extradata"))
        elif has_fitted:
            ahead.extend(islice(packets, _FRAMES_IN_STEP - len(ahead)))
            new_setup = _setup_that_fits([packet, *ahead], setup, tick_s)
        if new_setup:
            setup, step, has_fitted = new_setup, _step_of(new_setup, tick_s), False
        yield packet, new_setup


def _step_of(setup: bytes, tick_s: float) -> float:
    """A frame's length in ticks, or NaN. `setup` has 5 bits of AAC profile, then 4 of rate."""
    kind, index = divmod(int.from_bytes(setup[:2]) >> 7, 16)
    is_known = kind == _LOW_COMPLEXITY and index < len(AAC_RATES) and tick_s
    return _FRAME_SAMPLES / AAC_RATES[index] / tick_s if is_known else nan


def _setup_that_fits(packets: list[Any], setup: bytes, tick_s: float) -> bytes | None:
    if len(packets) <= _FRAMES_IN_STEP:
        return None
    for index in range(len(AAC_RATES)):
        # What follows the first two bytes would state the old rate once more.
        other = (int.from_bytes(setup[:2]) & ~(15 << 7) | index << 7).to_bytes(2)
        step = _step_of(other, tick_s)
        if _is_apart(packets[0], packets[-1], step * _FRAMES_IN_STEP) and all(
            _is_apart(*pair, step) for pair in pairwise(packets)
        ):
            return other
    return None


def _is_apart(earlier: Any, later: Any, ticks: float) -> bool:
    """Timestamps are rounded, so they may be off by a tick."""
    return abs((later.pts or 0) - (earlier.pts or 0) - ticks) <= 1 + _TOLERANCE * ticks
