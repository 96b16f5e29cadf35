"""What the query holds at each of a track's peaks.

Masked is not missing. Once the gain is known, each stored peak predicts a level. Where the query
is louder than that, something covers the peak, and what is there says little. Where it is quieter,
the track is not playing, however well its other peaks fit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.landmark.peaks import Peaks
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.contrast import (
    COLUMNS,
    STEPS_PER_DB,
    STEPS_PER_DEVIATION,
    Contrast,
    contrast_at,
)
from fingerprint.signal.kernels import kernel
from fingerprint.signal.levels import Levels
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.query import Query
from fingerprint.verify.scores import Floats
from fingerprint.verify.verifiers.landmark.gain import remove_gain
from fingerprint.verify.verifiers.landmark.redundancy import redundancy

Features = NDArray[np.float32]

# Each is scaled to about a unit. The first few are contrasts, and the others circumstances.
CONTRASTS = 6
FEATURES = (
    "contrast",
    "contrast 112 ms before",
    "contrast 48 ms before",
    "contrast 48 ms after",
    "contrast 112 ms after",
    "contrast two bins to either side",
    "slope across the peak's frequency",
    "rise over the surrounding bins",
    "usual deviation of the bin",
    "rank in the track",
    "frequency",
    "other peaks at this frequency",
    "other peaks at this moment",
    "level over the predicted one",
    "closeness to the predicted level",
    "predicted rise",
    "mean level over the predicted one in its octave",
    "mean deviation of all the peaks' bins",
    "mean closeness of all the hits",
    "share of all the peaks that should rise, and are too quiet",
)
_DEVIATION = 8
_ALIKE, _ALONG, _EXCESS, _CLOSENESS, _PREDICTED, _BAND, _NOISINESS = range(11, 18)
_FIDELITY, _SHORTFALL = range(18, len(FEATURES))

# Frames at a query's ends are partly silence.
_BLIND_FRAMES = 3
_LOWEST_BIN, _HIGHEST_BIN, _SURROUNDING_BINS = 6, 490, 8
_TOO_QUIET_DB, _MISSING_DB = -4.8, -10.0
# What all the peaks say together starts from this many usual ones.
_PRIOR_PEAKS, _USUAL_CLOSENESS = 3, 0.7
# In sparse music a row is filled up with a codec's noise, which no other copy has. Such a peak lies
# this far under the strongest near it, with this tilt for each octave, and is not looked for.
_INAUDIBLE_DB, _NEARBY_PEAKS, _TILT_DB = 33.0, 12, 3.0


class Observations(NamedTuple):
    """In order of time. `features` is shaped (peaks, FEATURES).

    A peak's penalty counts `emphasis` times.
    """

    query_s: Floats
    bins: Floats
    features: Features
    emphasis: Features


def observe(query: Query, peaks: Peaks, alignment: Alignment) -> Observations:
    room = len(peaks.frames)
    found = np.empty((5, room))
    features = np.empty((room, len(FEATURES)), np.float32)
    count = _look(query.levels, query.contrast, peaks, alignment, found, features)
    query_s, bins, excess_db, rise_db, contrasts = (each[:count] for each in found)
    remove_gain(excess_db, contrasts, query_s, bins)
    _compare(query_s, bins, excess_db, rise_db, features)
    _sum_up(excess_db, features[:count])
    # In sequenced music the notes that two pieces share agree exactly, and at every repeat.
    # Only the notes that are plainly missing tell a copy from a likeness.
    emphasis, missing = np.ones(count, np.float32), excess_db < _MISSING_DB
    if missing.any():
        emphasis[missing] = redundancy(query.contrast.values, query_s, bins)
    return Observations(query_s, bins, features[:count], emphasis)


@kernel
def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@kernel
def _contrast(contrast: Contrast, frame: int, at_bin: float) -> float:
    frame = min(max(frame, 0), len(contrast.values) - 1)
    return _within(contrast_at(contrast.values, frame, at_bin) / STEPS_PER_DEVIATION, -2.0, 5.0)


@kernel
def _look(
    levels: Levels, contrast: Contrast, peaks: Peaks, fit: Alignment, found: Floats, seen: Features
) -> int:
    """Fills in what does not depend on the gain, and counts the peaks that the query covers."""
    query_s, bins, excess_db, rise_db, contrasts = found[0], found[1], found[2], found[3], found[4]
    tilted, count = peaks.levels_db + _TILT_DB * np.log2(peaks.bins + 1), 0
    for peak in range(len(peaks.frames)):
        moment_s = fit.query_s + (peaks.frames[peak] * FRAME_S - fit.track_s) / fit.tempo
        frame, at_bin = round(moment_s / FRAME_S), peaks.bins[peak] * fit.pitch
        if not _BLIND_FRAMES <= frame < len(levels) - _BLIND_FRAMES:
            continue
        if not _LOWEST_BIN <= at_bin <= _HIGHEST_BIN:
            continue
        strongest = -np.inf
        for other in range(
            max(peak - _NEARBY_PEAKS, 0), min(peak + _NEARBY_PEAKS + 1, len(tilted))
        ):
            strongest = max(strongest, tilted[other])
        if tilted[peak] < strongest - _INAUDIBLE_DB:
            continue
        row, column, here = levels[frame], round(at_bin), _contrast(contrast, frame, at_bin)
        low, around = max(column - _SURROUNDING_BINS, 0), 0.0
        for other in range(low, low + 2 * _SURROUNDING_BINS + 1):
            around += row[other]
        query_s[count], bins[count] = moment_s, at_bin
        excess_db[count] = row[column] - peaks.levels_db[peak]
        rise_db[count] = row[column] - around / (2 * _SURROUNDING_BINS + 1)
        contrasts[count] = here
        # The slope, at the stored frequency, of the parabola through the three nearest bins.
        curve = row[column + 1] + row[column - 1] - 2 * row[column]
        slope = (row[column + 1] - row[column - 1]) / 2 + curve * (at_bin - column)
        beside = _contrast(contrast, frame, at_bin - 2.2) + _contrast(contrast, frame, at_bin + 2.2)
        values = (
            here / 1.5,
            _contrast(contrast, frame - 7, at_bin) / 1.5,
            _contrast(contrast, frame - 3, at_bin) / 1.5,
            _contrast(contrast, frame + 3, at_bin) / 1.5,
            _contrast(contrast, frame + 7, at_bin) / 1.5,
            beside / 2,
            np.sqrt(min(abs(slope), 9.0)) * 1.5 - 2,
            _within(rise_db[count], -10.0, 25.0) / 8,
            contrast.deviations[frame, column] / STEPS_PER_DB / 2 - 1.3,
            min(peaks.ranks[peak], 11) / 5 - 1,
            np.log(at_bin / 80),
        )
        for feature in range(len(values)):
            seen[count, feature] = values[feature]
        count += 1
    return count


@kernel
def _compare(
    query_s: Floats, bins: Floats, excess_db: Floats, rise_db: Floats, seen: Features
) -> None:
    """Adds how each level compares, and how many other peaks tell the same story."""
    by_bin = np.zeros(COLUMNS)
    by_frame = np.zeros(round(query_s[-1] / FRAME_S) + 3 if len(bins) else 0)
    octaves, by_octave, excess_by_octave = np.empty(len(bins), np.int64), np.zeros(9), np.zeros(9)
    deviation = 0.0
    for peak in range(len(bins)):
        seen[peak, _EXCESS] = _within(excess_db[peak], -25.0, 25.0) / 8
        octaves[peak] = np.log2(bins[peak])
        by_octave[octaves[peak]] += 1
        excess_by_octave[octaves[peak]] += seen[peak, _EXCESS]
        deviation += seen[peak, _DEVIATION] / len(bins)
        by_bin[round(bins[peak])] += 1
        by_frame[round(query_s[peak] / FRAME_S)] += 1
    for peak in range(len(bins)):
        column, frame = round(bins[peak]), round(query_s[peak] / FRAME_S)
        alike = by_bin[column] + (by_bin[column - 1] + by_bin[column + 1]) / 2
        along = by_frame[frame - 1] + by_frame[frame] + by_frame[frame + 1]
        along += (by_frame[frame - 2] + by_frame[frame + 2]) / 2
        seen[peak, _ALIKE], seen[peak, _ALONG] = np.log(alike) - 1.5, np.log(along) - 1.5
        seen[peak, _BAND] = excess_by_octave[octaves[peak]] / by_octave[octaves[peak]]
        seen[peak, _NOISINESS] = 2 * deviation - 0.5
        if excess_db[peak] < _MISSING_DB:
            # What ripples so far under the track's level is not the track.
            seen[peak, 0], seen[peak, 1:CONTRASTS] = min(seen[peak, 0], 0), 0
        seen[peak, _CLOSENESS] = 2 / (1 + (excess_db[peak] / 2) ** 2)
        seen[peak, _PREDICTED] = _within(rise_db[peak] - excess_db[peak], -20.0, 30.0) / 10


@kernel
def _sum_up(excess_db: Floats, seen: Features) -> None:
    """Adds what the channel is like. A room scatters all levels, so there a quiet peak says little.

    Where the hits are at their very levels, nothing excuses it: the rest is a shared sample.
    """
    hits = rising = float(_PRIOR_PEAKS)
    closeness, too_quiet = _USUAL_CLOSENESS * hits, 0.0
    for peak in range(len(seen)):
        hit, rise = (
            _within(seen[peak, 0] - 0.8, 0.0, 1.0),
            _within(seen[peak, _PREDICTED], 0.0, 1.0),
        )
        hits, closeness = hits + hit, closeness + hit * seen[peak, _CLOSENESS]
        rising, too_quiet = rising + rise, too_quiet + rise * (excess_db[peak] < _TOO_QUIET_DB)
    for peak in range(len(seen)):
        seen[peak, _FIDELITY] = 3 * closeness / hits - 3
        seen[peak, _SHORTFALL] = 5 * too_quiet / rising - 1
