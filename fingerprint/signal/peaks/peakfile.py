"""A track's peaks as they are stored: three bytes each."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.peaks import PEAK, Peaks

TICK_S = 0.004
STEPS_PER_BIN = 8
LEVEL_BITS = 4
# One level is this much strength, about 2.6 dB.
LEVEL_STEP = 0.3

# `delay` counts ticks since the row before. `tone` holds the frequency in eighths of a bin and,
# in its low bits, the level: how far the peak is under the strongest near it. A pause that
# `delay` cannot span is bridged by rows whose `tone` is 0.
ROW = np.dtype([("delay", "u1"), ("tone", "<u2")])

Rows = NDArray[np.void]

_LONGEST_DELAY = 255
_LEVEL_BLOCK_S = 0.5


def encode_peaks(peaks: Peaks) -> tuple[Rows, NDArray[np.int64]]:
    """The rows for peaks that are in order of time, and the row that each peak took."""
    delays = np.diff(np.rint(peaks["time_s"] / TICK_S).astype(np.int64), prepend=0)
    places = np.cumsum(delays // _LONGEST_DELAY + 1) - 1
    rows = np.zeros(places[-1] + 1 if len(peaks) else 0, ROW)
    rows["delay"] = _LONGEST_DELAY
    rows["delay"][places] = delays % _LONGEST_DELAY
    levels = np.minimum(np.rint(-relative_strength(peaks) / LEVEL_STEP), (1 << LEVEL_BITS) - 1)
    steps = np.rint(peaks["bin"] * STEPS_PER_BIN).astype(np.uint16)
    rows["tone"][places] = steps << LEVEL_BITS | levels.astype(np.uint16)
    return rows, places


def decode_peaks(rows: Rows) -> Peaks:
    """A track's peaks, to the precision that was stored. Their strength is the relative one."""
    tones = rows["tone"]
    real = tones > 0
    peaks = np.zeros(np.count_nonzero(real), PEAK)
    peaks["time_s"] = np.cumsum(rows["delay"], dtype=np.int64)[real] * TICK_S
    peaks["bin"] = (tones[real] >> LEVEL_BITS) / STEPS_PER_BIN
    peaks["strength"] = (tones[real] & ((1 << LEVEL_BITS) - 1)) * -LEVEL_STEP
    return peaks


def relative_strength(peaks: Peaks) -> NDArray[np.float32]:
    """Each peak's strength less that of the strongest within about a second: 0 or below."""
    blocks = (peaks["time_s"] / _LEVEL_BLOCK_S).astype(np.int64)
    strongest = np.full(blocks.max(initial=0) + 3, -np.inf, np.float32)
    np.maximum.at(strongest, blocks + 1, np.ascontiguousarray(peaks["strength"]))
    nearby = np.maximum(np.maximum(strongest[:-2], strongest[1:-1]), strongest[2:])
    return peaks["strength"] - nearby[blocks]
