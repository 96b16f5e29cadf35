"""Finds where AAC changes its sample rate in a container that states the rate only once.

Copying a broadcast from MPEG-TS into MP4 or Matroska drops the header of each frame. A frame always
has 1,024 samples, so the steps of the timestamps still tell the rate.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

from fingerprint.audio.layout.frames import AAC_RATES

_FRAME_SAMPLES = 1024
_LOW_COMPLEXITY = 2
# So many frames in a row must show the new rate. Lost frames and jitter are never so regular.
_FRAMES_IN_STEP = 24
_TOLERANCE = 0.005


def with_new_setups(packets: Iterator[Any], setup: bytes) -> Iterator[tuple[Any, bytes | None]]:
    """Each packet, and the AudioSpecificConfig for a new decoder if it needs one."""
    ahead: deque[Any] = deque(islice(packets, 1))
    # A stream whose timestamps never fitted its header says nothing with them.
    has_fitted = False
    while ahead:
        ahead.extend(islice(packets, max(0, 2 - len(ahead))))
        new_setup = None
        if ahead[0].has_sidedata("new_extradata"):
            new_setup, has_fitted = bytes(ahead[0].get_sidedata("new_extradata")), False
        elif rate := _rate_of(setup):
            if _are_in_step(list(islice(ahead, 2)), rate):
                has_fitted = True
            elif has_fitted:
                ahead.extend(islice(packets, _FRAMES_IN_STEP + 1 - len(ahead)))
                new_setup = _setup_that_fits(list(ahead), setup)
        setup = new_setup or setup
        yield ahead.popleft(), new_setup


def _rate_of(setup: bytes) -> int | None:
    """The first five bits give the kind of AAC, and the next four the rate."""
    kind, index = divmod(int.from_bytes(setup[:2]) >> 7, 16)
    return AAC_RATES[index] if kind == _LOW_COMPLEXITY and index < len(AAC_RATES) else None


def _setup_that_fits(packets: list[Any], setup: bytes) -> bytes | None:
    if len(packets) > _FRAMES_IN_STEP:
        for index, rate in enumerate(AAC_RATES):
            if _are_in_step(packets, rate):
                # What follows the channels' layout would state the old rate once more.
                return (int.from_bytes(setup[:2]) & ~(15 << 7) | index << 7).to_bytes(2)
    return None


def _are_in_step(packets: list[Any], rate: int) -> bool:
    """Timestamps are rounded, so each step and all steps together may be off by a tick."""
    times = [packet.pts for packet in packets]
    if len(times) < 2 or None in times:
        return False
    time_base = packets[0].time_base
    step = _FRAME_SAMPLES * time_base.denominator / (rate * time_base.numerator)
    whole = step * (len(times) - 1)
    return abs(times[-1] - times[0] - whole) <= 1 + _TOLERANCE * whole and all(
        abs(later - earlier - step) <= 1 + _TOLERANCE * step for earlier, later in pairwise(times)
    )
