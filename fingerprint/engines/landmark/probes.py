"""A query's landmarks, and the keys that they would have at the track's own speed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from fingerprint.signal.contrast import STEPS_PER_DEVIATION
from fingerprint.signal.kernels import kernel
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.query import Query

SLACK_FRAMES = 2

# The loudest peaks of a query may be a voice's, so its peaks are ranked mostly by how far they
# stand out, and are picked more densely than a track's.
_RANKING = Ranking(per_row=24, reach_frames=2, reach_bins=2, tilt_db=0.5, whitening=0.8)
# A query pairs peaks this much farther apart than a track does, since it may be slower or higher.
_WIDER_IN_TIME, _WIDER_IN_FREQUENCY = 1.35, 1.12
# The log odds that a peak is one of the track's, for each unit of its `traits_of`.
# `python -m benchmarks.accuracy.peak_odds` fits them.
PER_TRAIT = np.array([-0.78, -0.05, -0.27, 0.48])
_RANK_OFFSET, _MOST_LOUD_DB, _BRIEF_FRAMES, _BEST_BIN = 3, 15.0, 5, 250
# A peak this near one that a known track explains is hardly another track's.
_IF_EXPLAINED, _EXPLAINED_FRAMES = -2.0, 3
# A pair's doubt is counted in steps of this many log odds, up to a limit.
_DOUBT_STEP, _DOUBTS = 0.05, 256
_LEAST_APART_BINS = 0.7


class Pairs(NamedTuple):
    """Every pair in the zone, since the query cannot know which ones the track chose.

    The likeliest come first. `doubts` are the log odds against each, beside the best one.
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
    doubts: NDArray[np.float32]


def peaks_of(query: Query) -> Peaks:
    return unpack(rank_peaks(query.levels, 0, -(-len(query.levels) // ROW_FRAMES), _RANKING))


def pairs_of(query: Query, parameters: Parameters) -> Pairs:
    peaks = query.derived(peaks_of)
    span = round(parameters.zone_frames * _WIDER_IN_TIME)
    height = parameters.zone_bins * _WIDER_IN_FREQUENCY
    # Counts the pairs of each doubt, then puts each in its place.
    doubts, places = _doubts(query, peaks), np.zeros(_DOUBTS, np.int64)
    _pair(peaks, doubts, span, height, places, Pairs(*np.empty((5, 0))))
    pairs = Pairs(*np.empty((5, places.sum())))
    _pair(peaks, doubts, span, height, places.cumsum() - places, pairs)
    return pairs


def probes_of(pairs: Pairs, most: int, tempo: float, pitch: float, slack_bins: float) -> Probes:
    """Of the `most` best pairs. A peak within `slack_bins` of a border is tried on both sides."""
    room = min(most, len(pairs.frames)) * (4 if slack_bins else 1)
    frames, gaps = np.empty((2, room), np.int64)
    bounds, doubts = np.empty(2 * room, np.int64), np.empty(room, np.float32)
    count = _probe(pairs, most, tempo, pitch, slack_bins, Probes(bounds, frames, gaps, doubts))
    return Probes(bounds[: 2 * count], frames[:count], gaps[:count], doubts[:count])


def traits_of(query: Query, peaks: Peaks) -> Floats:
    """Each peak's rank, the loudness of its moment (mostly a voice's), its brevity and its bin."""
    contrast, columns = query.contrast.values, np.rint(peaks.bins).astype(np.int64)
    here, before, after = (
        contrast[(peaks.frames + each).clip(0, len(contrast) - 1), columns].clip(-16, 56)
        for each in (0, -_BRIEF_FRAMES, _BRIEF_FRAMES)
    )
    loudness_db = query.levels[:, 10:400:4].mean(axis=1)
    loud_db = (loudness_db - np.median(loudness_db))[peaks.frames]
    traits = (
        np.log(peaks.ranks + _RANK_OFFSET),
        loud_db.clip(-_MOST_LOUD_DB, _MOST_LOUD_DB),
        (here - before / 2 - after / 2) / STEPS_PER_DEVIATION,
        np.log(np.minimum(peaks.bins, _BEST_BIN)),
    )
    return np.column_stack(traits)


def _doubts(query: Query, peaks: Peaks) -> Integers:
    """For each peak, how much less likely than the best it is to be the track's, in steps."""
    if not len(peaks.frames):
        return peaks.frames
    log_odds = traits_of(query, peaks) @ PER_TRAIT
    if query.explained is not None:
        log_odds += _IF_EXPLAINED * _is_explained(query, peaks, *query.explained)
    return np.minimum((log_odds.max() - log_odds) / _DOUBT_STEP, _DOUBTS / 2 - 1).astype(np.int64)


def _is_explained(query: Query, peaks: Peaks, times_s: Floats, bins: Floats) -> NDArray[np.bool_]:
    near = np.zeros(query.levels.shape, np.bool_)
    frames = np.rint((times_s - query.start_s) / FRAME_S).astype(np.int64)[:, None]
    frames = (frames + np.arange(-_EXPLAINED_FRAMES, _EXPLAINED_FRAMES + 1)).clip(0, len(near) - 1)
    for columns in (np.floor(bins), np.ceil(bins)):
        near[frames, columns.astype(np.int64).clip(0, len(near[0]) - 1)[:, None]] = True
    return near[peaks.frames, np.rint(peaks.bins).astype(np.int64)]


@kernel
def _pair(
    peaks: Peaks, doubts: Integers, span: int, height: float, places: Integers, pairs: Pairs
) -> None:
    frames, bins, earliest = peaks.frames, peaks.bins, 0
    for first in range(len(frames)):
        # The notes of a chord may swap their order in time.
        while frames[earliest] < frames[first] - 1:
            earliest += 1
        for second in range(earliest, len(frames)):
            if frames[second] - frames[first] > span:
                break
            if _LEAST_APART_BINS <= abs(bins[second] - bins[first]) <= height:
                cost = doubts[first] + doubts[second]
                at = places[cost]
                places[cost] += 1
                if at < len(pairs.frames):
                    pairs.frames[at], pairs.gaps[at] = frames[first], frames[second] - frames[first]
                    pairs.first_bins[at], pairs.second_bins[at] = bins[first], bins[second]
                    pairs.doubts[at] = cost * _DOUBT_STEP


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
