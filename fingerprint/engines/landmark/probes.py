"""A query's landmarks, and the keys that they would have at the track's own speed."""

from typing import NamedTuple

import numpy as np

from fingerprint.engines.landmark.pairs import key_of
from fingerprint.engines.landmark.parameters import MOST_GAP_FRAMES, MOST_STEP_BINS, Parameters
from fingerprint.engines.landmark.peaks import (
    HIGHEST_BIN,
    ROW_FRAMES,
    Floats,
    Integers,
    Peaks,
    Ranking,
    rank_peaks,
    unpack,
)
from fingerprint.signal.kernels import kernel
from fingerprint.signal.query import Query

SLACK_FRAMES = 2

# The loudest peaks of a query may be a voice's, so its peaks are ranked mostly by how far they
# stand out, and are picked more densely than a track's.
_RANKING = Ranking(per_row=24, reach_frames=2, reach_bins=2, tilt_db=0.5, whitening=0.8)
# A query pairs peaks this much farther apart than a track does, since it may be slower or higher.
_WIDER_IN_TIME, _WIDER_IN_FREQUENCY = 1.35, 1.12
# The chance that a track holds a pair falls with each peak's rank plus this.
_RANK_OFFSET = 3
_LEAST_APART_BINS = 0.7


class Pairs(NamedTuple):
    """Every pair in the zone, since the query cannot know which ones the track chose.

    Those of the best-ranked peaks come first. `doubts` rise from 1 with the ranks.
    """

    frames: Floats
    gaps: Floats
    first_bins: Floats
    second_bins: Floats
    doubts: Floats


class Probes(NamedTuple):
    """Probe `i` matches the keys from `bounds[2 * i]` to before `bounds[2 * i + 1]`.

    Its frame and its gap are in the track's time.
    """

    bounds: Integers
    frames: Integers
    gaps: Integers
    doubts: Floats


def pairs_of(query: Query, parameters: Parameters) -> Pairs:
    peaks = unpack(rank_peaks(query.levels, 0, -(-len(query.levels) // ROW_FRAMES), _RANKING))
    span = round(parameters.zone_frames * _WIDER_IN_TIME)
    height = parameters.zone_bins * _WIDER_IN_FREQUENCY
    # Counts the pairs of each merit, then puts each in its place.
    places = np.zeros((_RANKING.per_row + _RANK_OFFSET) ** 2, np.int64)
    _pair(peaks, span, height, places, Pairs(*np.empty((5, 0))))
    pairs = Pairs(*np.empty((5, places.sum())))
    _pair(peaks, span, height, places.cumsum() - places, pairs)
    return pairs


def probes_of(pairs: Pairs, most: int, tempo: float, pitch: float, slack_bins: float) -> Probes:
    """Of the `most` best pairs. A peak within `slack_bins` of a border is tried on both sides."""
    room = min(most, len(pairs.frames)) * (4 if slack_bins else 1)
    frames, gaps = np.empty((2, room), np.int64)
    bounds, doubts = np.empty(2 * room, np.int64), np.empty(room)
    count = _probe(pairs, most, tempo, pitch, slack_bins, Probes(bounds, frames, gaps, doubts))
    return Probes(bounds[: 2 * count], frames[:count], gaps[:count], doubts[:count])


@kernel
def _pair(peaks: Peaks, span: int, height: float, places: Integers, pairs: Pairs) -> None:
    frames, bins, earliest = peaks.frames, peaks.bins, 0
    for first in range(len(frames)):
        # The notes of a chord may swap their order in time.
        while frames[earliest] < frames[first] - 1:
            earliest += 1
        for second in range(earliest, len(frames)):
            if frames[second] - frames[first] > span:
                break
            if _LEAST_APART_BINS <= abs(bins[second] - bins[first]) <= height:
                cost = (peaks.ranks[first] + _RANK_OFFSET) * (peaks.ranks[second] + _RANK_OFFSET)
                at = places[cost]
                places[cost] += 1
                if at < len(pairs.frames):
                    pairs.frames[at], pairs.gaps[at] = frames[first], frames[second] - frames[first]
                    pairs.first_bins[at], pairs.second_bins[at] = bins[first], bins[second]
                    pairs.doubts[at] = np.sqrt(cost) / _RANK_OFFSET


@kernel
def _probe(
    pairs: Pairs, most: int, tempo: float, pitch: float, slack: float, probes: Probes
) -> int:
    count = 0
    for pair in range(min(most, len(pairs.frames))):
        gap = round(pairs.gaps[pair] * tempo)
        first, second = pairs.first_bins[pair] / pitch + 0.5, pairs.second_bins[pair] / pitch + 0.5
        if max(first, second) > HIGHEST_BIN + 1 or abs(second - first) > MOST_STEP_BINS - 2:
            continue
        shortest, longest = max(gap - SLACK_FRAMES, 0), min(gap + SLACK_FRAMES, MOST_GAP_FRAMES)
        if shortest > longest:
            continue
        for one in range(int(first - slack), int(first + slack) + 1):
            for other in range(int(second - slack), int(second + slack) + 1):
                probes.bounds[2 * count] = key_of(one, other, shortest)
                probes.bounds[2 * count + 1] = key_of(one, other, longest) + 1
                probes.frames[count] = round(pairs.frames[pair] * tempo)
                probes.gaps[count], probes.doubts[count] = gap, pairs.doubts[pair]
                count += 1
    return count
