"""The keys that some tracks would have on air, as a table to pass the archive's keys through."""

from collections.abc import Sequence
from math import ceil, exp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.archive import ROW_S
from fingerprint.archive.chunks import LANDMARKS
from fingerprint.engines.landmark.parameters import LAYOUT, MOST_GAP_FRAMES
from fingerprint.engines.landmark.peaks import Peaks, Rows, unpack

# Votes are counted for each passage of a track at each speed. In a passage of this length, the
# step between two speeds moves a peak by about a frame.
PASSAGE_ROWS = 40
FULL_VOTE = 8

# Radio plays up to 4% fast. A key holds whole bins, which is what makes the steps so fine.
RADIO_SPEEDS = tuple(exp(0.004 * step) for step in range(-1, 12))
# What was itself taken from the air may have been played that fast.
RELATIVE_SPEEDS = tuple(exp(0.004 * step) for step in range(-11, 12))
# How many pairs of each passage are tried at the track's own speed, and at each other one.
_OWN_PAIRS, _OTHER_PAIRS = 1600, 700
# So many frames may the gap in a pair be off by, at that speed and at the others.
_OWN_SLACK, _OTHER_SLACK = 2, 1
_RANK_OFFSET = 3

LANE = np.dtype([("track", "i8"), ("start_s", "f8"), ("length_s", "f8"), ("speed", "f8")])
PROBE = np.dtype([("lane", "u4"), ("frame", "u2"), ("weight", "u2")])


class Probes(NamedTuple):
    """The probes for the key `k` are `probes[starts[k]:starts[k + 1]]`. Bit `k` says if any are.

    A lane is one passage of one track at one speed. A probe's frame counts from the lane's start.
    """

    bits: NDArray[np.uint8]
    starts: NDArray[np.uint32]
    probes: NDArray[np.void]
    lanes: NDArray[np.void]


def probes_of(tracks: Sequence[tuple[Rows, Sequence[float]]]) -> Probes:
    """Each track comes with its speeds. A lane's `track` is a place in `tracks`."""
    lanes: list[tuple[int, float, float, float]] = []
    keys, probes = [np.zeros(0, np.int64)], [np.zeros(0, PROBE)]
    for number, (rows, speeds) in enumerate(tracks):
        first = 0
        for passage in np.array_split(rows, ceil(len(rows) / PASSAGE_ROWS) or 1):
            peaks = unpack(np.ascontiguousarray(passage))
            ones, others = _pairs(peaks)
            for speed in speeds:
                most = _OWN_PAIRS if speed == 1 else _OTHER_PAIRS
                lane_keys, lane_probes = _lane(peaks, ones[:most], others[:most], speed)
                lane_probes["lane"] = len(lanes)
                lanes.append((number, first * ROW_S, len(passage) * ROW_S, speed))
                keys.append(lane_keys)
                probes.append(lane_probes)
            first += len(passage)
    joined = np.concatenate(keys)
    counts = np.bincount(joined, minlength=1 << LAYOUT.key_bits)
    starts = np.append(0, counts.cumsum()).astype(np.uint32)
    # Sorting numbers and copying words is many times faster than `argsort` and copying records.
    order = np.sort(joined << 32 | np.arange(len(joined))) & 0xFFFFFFFF
    in_order = np.concatenate([each.view(np.uint64) for each in probes])[order].view(PROBE)
    return Probes(
        np.packbits(counts > 0, bitorder="little"), starts, in_order, np.array(lanes, LANE)
    )


def _pairs(peaks: Peaks) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Those of the best-ranked peaks come first, since they are the likeliest to be archived."""
    gaps, steps = peaks.frames - peaks.frames[:, None], np.abs(peaks.bins - peaks.bins[:, None])
    in_zone = (gaps >= -1) & (gaps <= MOST_GAP_FRAMES + 1) & (steps <= LANDMARKS.zone_bins)
    ones, others = np.nonzero(in_zone & (steps > 0.7))
    costs = (peaks.ranks[ones] + _RANK_OFFSET) * (peaks.ranks[others] + _RANK_OFFSET)
    order = costs.argsort(kind="stable")
    return ones[order], others[order]


def _lane(
    peaks: Peaks, ones: NDArray[np.intp], others: NDArray[np.intp], speed: float
) -> tuple[NDArray[np.int64], NDArray[np.void]]:
    bins, frames = np.rint(peaks.bins * speed).astype(np.int64), peaks.frames / speed
    slack = _OWN_SLACK if speed == 1 else _OTHER_SLACK
    gaps = np.rint(frames[others] - frames[ones]).astype(np.int64)[:, None]
    gaps = gaps + np.arange(-slack, slack + 1)
    tones = bins[ones] << 8 | bins[others] - bins[ones] + 128
    # Two notes that keep returning agree with any music that has them, so they count for less.
    _, kinds, counts = np.unique(tones, return_inverse=True, return_counts=True)
    probes = np.zeros(gaps.shape, PROBE)
    probes["frame"] = np.rint(frames[ones])[:, None]
    probes["weight"] = np.ceil(FULL_VOTE / np.sqrt(counts[kinds]))[:, None]
    is_possible = (gaps >= 0) & (gaps <= MOST_GAP_FRAMES)
    return (tones[:, None] << 5 | gaps)[is_possible], probes[is_possible]
