"""The geometric check: does an alignment put all of a track's keypoints on their likes?"""

from typing import NamedTuple

import numpy as np

from fingerprint.engines.sift.image import SEMITONES
from fingerprint.engines.sift.keypoints import Features, Floats
from fingerprint.engines.sift.matching import TEMPO_RANGE
from fingerprint.signal.alignment import Alignment

_SPREAD_S, _SPREAD_SEMITONES = 0.06, 0.4
# Likeness falls by a factor of e with each such step of squared distance between descriptors.
_LIKENESS_STEP = 60
# The squared distance at which a partner is as likely to be chance as not.
_CHANCE_DISTANCE = 260
# The odds of a keypoint with no partner, and the weight of a perfect and unique one.
_MISS, _HIT = 0.45, 20.0
# Keypoints this near the edge of either image have too different surroundings to be compared.
_BLIND_S, _BLIND_SEMITONES = 0.2, 3.0
_FITS = 3


class Check(NamedTuple):
    """An alignment, the track's keypoints that it puts in the query, and the log odds of each."""

    alignment: Alignment
    track: Features
    log_odds: Floats


def check(
    query: Features, track: Features, guess: Alignment, query_s: float, *, fit: bool
) -> Check:
    """Tests `guess` against a query of `query_s` seconds, having first fitted it if `fit`."""
    times_s, semitones = guess.query_time(track.times_s), track.semitones + _semitones(guess)
    seen = (times_s > _BLIND_S) & (times_s < query_s - _BLIND_S)
    seen &= np.abs(semitones - (SEMITONES - 1) / 2) < SEMITONES / 2 - _BLIND_SEMITONES
    track = Features._make(column[seen] for column in track)
    if not (len(track.times_s) and len(query.times_s)):
        return Check(guess, track, np.full(len(track.times_s), np.log(_MISS)))
    likeness = _likeness(track, query)
    # A keypoint that has many likes in the query, as a click or a looped note has, says little.
    likes = likeness.sum(axis=1) + np.exp(-_CHANCE_DISTANCE / _LIKENESS_STEP)
    # Only near likes can be partners, and they are few.
    stored, heard = np.nonzero(likeness > 0.003 * likes[:, None])
    shares = likeness[stored, heard] / likes[stored]
    heard_s, track_s = query.times_s[heard], track.times_s[stored]
    shifts = query.semitones[heard] - track.semitones[stored]
    alignment = guess
    for fits_left in range(_FITS * fit, -1, -1):
        late = (heard_s - alignment.query_time(track_s)) / (_SPREAD_S * (1 + fits_left / 2))
        sharp = (shifts - _semitones(alignment)) / _SPREAD_SEMITONES
        hits = shares * np.exp(-0.5 * (late**2 + sharp**2))
        if fits_left:
            alignment = _fit(heard_s, track_s, shifts, hits / (hits + 0.1), alignment)
    found = np.bincount(stored, hits, len(likes))
    log_odds = np.log(_MISS + _HIT * found)
    repeats = np.maximum(likeness.sum(axis=1) / likeness.max(axis=1), 1)
    log_odds = np.where(log_odds > 0, log_odds / np.sqrt(repeats), log_odds)
    return Check(alignment, track, log_odds)


def _semitones(alignment: Alignment) -> float:
    return 12 * np.log2(alignment.pitch)


def _likeness(track: Features, query: Features) -> Floats:
    stored, heard = track.descriptors.astype(np.float32), query.descriptors.astype(np.float32)
    squared = np.square(stored).sum(axis=1)[:, None] + np.square(heard).sum(axis=1)
    squared -= 2 * stored @ heard.T
    return np.exp(np.minimum(squared, 2000) / -_LIKENESS_STEP)


def _fit(
    query_s: Floats, track_s: Floats, shifts: Floats, weights: Floats, last: Alignment
) -> Alignment:
    """Weighted least squares. With few partners close together, the tempo stays near its last."""
    if weights.sum() < 1:
        return last
    middle_s, stored_s, shift = np.average((query_s, track_s, shifts), axis=1, weights=weights)
    apart = weights * (query_s - middle_s)
    tempo = (apart @ (track_s - stored_s) + last.tempo) / (apart @ (query_s - middle_s) + 1)
    tempo = np.clip(tempo, *TEMPO_RANGE)
    return Alignment(float(middle_s), float(stored_s), float(tempo), float(2 ** (shift / 12)))
