"""Weighs a track's peaks against a piece of the query, by their levels as well as their places.

Once the gain is known, each peak predicts a level. Where the query is louder than that, something
masks the peak and its absence means nothing. Where the query is quieter, the track is not there.
"""

from typing import NamedTuple

import numpy as np

from fingerprint.engines.landmark.peaks import STEPS_PER_BIN, Floats, Integers, Levels, Peaks
from fingerprint.engines.landmark.query import Piece
from fingerprint.signal.kernels import kernel
from fingerprint.signal.stretches import Stretch, best_stretch


class Channel(NamedTuple):
    """What the way from the track to the query does to a peak that nothing masks."""

    spread_db: float
    spread_frames: float
    spread_bins: float
    # A query this much quieter than predicted is as likely to lack the track as to hold it.
    shortfall_db: float
    # How much a miss at the predicted level counts against the track, and a hit for it.
    miss: float
    hit: float
    # No peak gives more log odds than `most_for`, and those against count by this share.
    most_for: float
    share_against: float
    # Each further hit at one frequency takes this much from all of them. Loops, beeps and drones
    # repeat a few frequencies, and unrelated tracks share them.
    repetition: float
    # Brings the evidence that unrelated music reaches to the same level in each channel.
    weight: float


_CHANNELS = (
    Channel(
        spread_db=0.9,
        spread_frames=1.4,
        spread_bins=0.14,
        shortfall_db=6.0,
        miss=0.2,
        hit=2.0,
        most_for=3.0,
        share_against=1.0,
        repetition=0.15,
        weight=1.0,
    ),
    # A room smears levels and times.
    Channel(
        spread_db=4.2,
        spread_frames=2.3,
        spread_bins=0.25,
        shortfall_db=10.0,
        miss=0.3,
        hit=1.4,
        most_for=1.4,
        share_against=0.7,
        repetition=0.05,
        weight=0.53,
    ),
)

# The odds of a masked peak, the weight of a hit at the wrong level, and the lowest odds of all.
_MASKED, _STRAY_HIT, _ABSENT = 0.95, 0.05, 0.1
# A query's peak is a partner if it is this near.
_REACH_FRAMES, _REACH_BINS = 6, 1.25
# Frames at a piece's ends are partly silence.
_BLIND_FRAMES = 5
# The gain may vary by octave, for equalisation, and by the second, for fades and ducking. It
# leaves its overall value only where hits outweigh these priors.
_OCTAVE_PRIOR, _TIME_PRIOR, _TIME_STEP_FRAMES = 2.0, 4.0, 80
# Small loudspeakers and telephones remove these bins, under 300 Hz and over 3.4 kHz, altogether.
# No hits are left there to tell the gain, so the misses tell it.
_EDGE_BANDS = ((0, 12), (12, 18), (18, 26), (26, 38), (435, 513))
# What it costs to claim that the track was cut off within the piece.
_CUT = 30.0


class Verdict(NamedTuple):
    """The best stretch, in frames of the piece, and by how much the offset should grow."""

    stretch: Stretch
    lag_frames: float


class Verifier:
    """Tests tracks against one piece."""

    def __init__(self, piece: Piece) -> None:
        self._piece = piece
        self._chances = _chances(piece.peaks, len(piece.levels))

    def verify(self, track: Peaks, start_frame: float, end_frame: float) -> Verdict:
        """`track` is in the piece's frames, and overlaps it from `start_frame` to `end_frame`."""
        levels = self._piece.levels
        seen = (track.frames >= _BLIND_FRAMES) & (track.frames < len(levels) - _BLIND_FRAMES)
        seen &= (track.bins >= 1) & (track.bins <= levels.shape[1] - 2)
        track = Peaks._make(column[seen] for column in track)
        meeting = _Meeting._make(np.zeros((4, len(track.frames))))
        _meet(track, self._piece.peaks, levels, *self._chances, meeting)
        weights = _hit_weights(meeting)
        if not weights.any():
            return Verdict(Stretch(0.0, start_frame, start_frame), 0.0)
        _remove_gain(meeting.excess_db, weights, track)
        stretches = []
        for channel in _CHANNELS:
            log_odds = _weigh(meeting, track.bins, channel)
            found = best_stretch(log_odds, track.frames, (start_frame, end_frame), _CUT)
            stretches.append(found._replace(evidence=channel.weight * found.evidence))
        best = max(stretches)
        weights *= (track.frames >= best.start) & (track.frames <= best.end)
        return Verdict(best, -float(weights @ meeting.late_frames / max(weights.sum(), 1)))


class _Meeting(NamedTuple):
    """What the query holds at each of the track's peaks. `surprise` is 0 without a partner."""

    excess_db: Floats
    late_frames: Floats
    sharp_bins: Floats
    surprise: Floats


def _chances(peaks: Peaks, frames: int) -> tuple[Floats, Floats]:
    """Two factors, by frame and by eighth of a bin, of the density of the query's own peaks."""

    def density(places: Integers, size: int, spread: float, floor: float) -> Floats:
        bell = np.exp(-0.5 * (np.arange(-10, 11) / spread) ** 2)
        counts = np.convolve(np.bincount(places, minlength=size), bell / bell.sum())[10:-10]
        return counts + floor * max(len(places), 1) / size

    steps = np.rint(peaks.bins * STEPS_PER_BIN).astype(np.int64)
    by_step = density(steps, 513 * STEPS_PER_BIN, 2.0, 1.0) * STEPS_PER_BIN
    return density(peaks.frames, frames, 1.4, 0.15) / max(len(steps), 1), by_step


def _hit_weights(meeting: _Meeting) -> Floats:
    """Near 1 for a close partner that chance does not explain, whatever its level."""
    distance = (meeting.late_frames / 1.4) ** 2 + (meeting.sharp_bins / 0.22) ** 2
    odds = 0.4 * meeting.surprise * np.exp(-0.5 * distance)
    return (odds / (1 + odds)) ** 2


def _remove_gain(excess_db: Floats, weights: Floats, track: Peaks) -> None:
    hits = weights > 0.01
    for places, prior in (
        (np.zeros(len(weights)), 0.0),
        (np.log2(track.bins), _OCTAVE_PRIOR),
        (track.frames / _TIME_STEP_FRAMES, _TIME_PRIOR),
    ):
        knots = np.arange(int(places.max()) + 2)
        near = weights[hits] * np.maximum(1 - np.abs(places[hits] - knots[:, None]), 0)
        excess_db -= np.interp(places, knots, _medians(excess_db[hits], near, prior))
    for low, high in _EDGE_BANDS:
        band = (track.bins >= low) & (track.bins < high)
        if np.count_nonzero(band) > 3:
            excess_db[band] -= min(np.median(excess_db[band]), 0)


def _medians(values: Floats, weights: Floats, prior: float) -> Floats:
    """A weighted median for each line of `weights`, with a value of 0 that weighs `prior`."""
    values = np.append(values, 0)
    order = np.argsort(values)
    totals = np.cumsum(np.column_stack((weights, np.full(len(weights), prior)))[:, order], axis=1)
    # A little under half, because interference only ever adds to a level.
    return values[order[np.argmax(totals >= 0.45 * totals[:, -1:], axis=1)]]


def _weigh(meeting: _Meeting, bins: Floats, channel: Channel) -> Floats:
    """Each peak's log odds for the track."""
    as_predicted = _bell(1.2 * meeting.excess_db / channel.spread_db)
    shortfall = np.square(np.minimum(meeting.excess_db, 0) / channel.shortfall_db)
    present = _ABSENT + (1 - _ABSENT) / (1 + shortfall**2)
    hit = _bell(meeting.late_frames / channel.spread_frames)
    hit *= _bell(meeting.sharp_bins / channel.spread_bins)
    hit *= meeting.surprise / (4 * channel.spread_frames * channel.spread_bins)
    odds = _MASKED + _STRAY_HIT * hit + as_predicted * (channel.hit * hit - channel.miss)
    log_odds = np.minimum(np.log(present * odds), channel.most_for)
    found = log_odds > 0
    at = np.rint(bins[found]).astype(np.int64)
    alike = np.convolve(np.bincount(at, minlength=3), [0.5, 1, 0.5], "same")[at]
    log_odds[found] /= 1 + channel.repetition * (alike - 1)
    log_odds[~found] *= channel.share_against
    return log_odds


def _bell(distance: Floats) -> Floats:
    """1 at 0. Its tails are heavier than a Gaussian's, as those of real errors are."""
    return 1 / (1 + distance**2 / 3) ** 2


@kernel
def _meet(
    track: Peaks, heard: Peaks, levels: Levels, by_frame: Floats, by_step: Floats, meeting: _Meeting
) -> None:
    first = 0
    for index in range(len(track.frames)):
        frame, at = track.frames[index], track.bins[index]
        meeting.excess_db[index] = levels[frame, round(at)] - track.levels_db[index]
        while first < len(heard.frames) and heard.frames[first] < frame - _REACH_FRAMES:
            first += 1
        nearest = np.inf
        for other in range(first, len(heard.frames)):
            late, sharp = heard.frames[other] - frame, heard.bins[other] - at
            if late > _REACH_FRAMES:
                break
            if abs(sharp) <= _REACH_BINS and late**2 + (6 * sharp) ** 2 < nearest:
                nearest = late**2 + (6 * sharp) ** 2
                meeting.late_frames[index], meeting.sharp_bins[index] = late, sharp
                chance = by_frame[frame] * by_step[round(at * STEPS_PER_BIN)]
                meeting.surprise[index] = 1 / chance
