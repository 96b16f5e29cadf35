"""Compares two plays peak by peak: do they claim the same sound, and which fits where they differ?

Two versions of a song share nearly all of their peaks, and those say nothing about which one has
played. Only the peaks that one track has and the other plainly lacks can tell.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.kernels import kernel
from fingerprint.signal.peaks import FRAME_S
from fingerprint.verify.play import Play
from fingerprint.verify.scores import Floats, PeakScores
from fingerprint.verify.verifiers.landmark import LandmarkVerifier

_LEAST_HITS = 10
# The two alignments are taken anew this often, since either play may drift or jump.
_STEP_S = 2.0
# A held note's peak may lie this far from its place in another copy.
_HELD_S, _SAME_PARTIAL_BINS = 0.2, 1.5
# A track stores only its strongest peaks. So it plainly lacks a peak only if it has stored this
# many that are this much weaker, with this tilt for each octave.
_WEAKER_PEAKS, _WEAKER_DB, _TILT_DB = 4, 3.0, 3.0
# Codecs move single peaks. Tracks differ where this many are lacking within this time of one.
_CLUSTER_PEAKS, _CLUSTER_S = 4, 0.25
# Other engines store no levels, so whole plays are compared, and this share is left to chance.
_CHANCE_SHARE = 0.1


class _Peaks(NamedTuple):
    """A track's stored peaks, where a play puts them in the recording."""

    query_s: Floats
    bins: Floats
    strengths_db: Floats


def shared_share(play: Play, other: Play) -> float:
    """How many of the hits of `play` are hits of `other` too, where both play."""
    own, theirs = play.scores(other.start_s, other.end_s), other.scores(play.start_s, play.end_s)
    own, theirs = own.take(own.hits), theirs.take(theirs.hits)
    # With no features of one kind to compare, claiming the same time must do.
    unlike = play.track.stored_by != other.track.stored_by
    if unlike or min(len(own.bins), len(theirs.bins)) < _LEAST_HITS:
        return 1.0
    return float(own.coincide_with(theirs).mean())


def lead_nats(one: Play, other: Play) -> float:
    """The log odds for `one` over `other`, from the moments in which their tracks differ."""
    if not one.track.stored_by == other.track.stored_by == "landmark":
        here, there = (play.support(play.start_s, play.end_s) for play in (one, other))
        return here - there if abs(here - there) > _CHANCE_SHARE * max(here, there) else 0.0
    start_s, end_s = min(one.start_s, other.start_s), max(one.end_s, other.end_s)
    own, theirs = (_stored_peaks(play, start_s - _HELD_S, end_s + _HELD_S) for play in (one, other))
    return _own_evidence(one, own, theirs) - _own_evidence(other, theirs, own)


def _stored_peaks(play: Play, start_s: float, end_s: float) -> _Peaks:
    """Beyond its ends, a play is taken to go on as it did."""
    verifier, pieces = play.track.verifier, []
    assert isinstance(verifier, LandmarkVerifier)
    borders_s = np.linspace(start_s, end_s, int((end_s - start_s) / _STEP_S) + 2)
    for first_s, last_s in pairwise(borders_s):
        fit = play.alignment_at((first_s + last_s) / 2)
        peaks = verifier.peaks_between(fit.track_time(first_s), fit.track_time(last_s))
        query_s, bins = fit.query_time(peaks.frames * FRAME_S), peaks.bins * fit.pitch
        columns = np.stack((query_s, bins, peaks.levels_db + _TILT_DB * np.log2(bins + 1)))
        pieces.append(columns[:, (query_s >= first_s) & (query_s < last_s)])
    return _Peaks(*np.ascontiguousarray(np.hstack(pieces)))


def _own_evidence(play: Play, own: _Peaks, theirs: _Peaks) -> float:
    """What the audio says of the peaks that this track has and the other lacks."""
    louder_db, lacking = np.full(len(own.bins), np.nan), np.zeros(len(own.bins), np.bool_)
    _compare(own, theirs, 0.0, louder_db, lacking)
    if not np.isnan(louder_db).all():
        _compare(own, theirs, float(np.nanmedian(louder_db)), louder_db, lacking)
    times_s, bins = own.query_s[lacking], own.bins[lacking]
    around = times_s.searchsorted(times_s + _CLUSTER_S) - times_s.searchsorted(times_s - _CLUSTER_S)
    clustered, scores = around >= _CLUSTER_PEAKS, play.scores()
    chosen = scores.coincide_with(PeakScores(times_s[clustered], bins[clustered], np.zeros((0, 0))))
    return float(scores.log_odds[chosen, scores.log_odds.sum(axis=0).argmax()].sum())


@kernel
def _compare(
    own: _Peaks, theirs: _Peaks, gain_db: float, louder_db: Floats, lacking: NDArray[np.bool_]
) -> None:
    """For each own peak: how much louder it is than its twin, or whether it plainly has none."""
    first = 0
    for peak in range(len(own.bins)):
        while first < len(theirs.bins) and theirs.query_s[first] < own.query_s[peak] - _HELD_S:
            first += 1
        nearby, weaker, has_twin = 0, 0, False
        for other in range(first, len(theirs.bins)):
            if theirs.query_s[other] > own.query_s[peak] + _HELD_S:
                break
            over_db = own.strengths_db[peak] - theirs.strengths_db[other]
            nearby, weaker = nearby + 1, weaker + (over_db > gain_db + _WEAKER_DB)
            if abs(theirs.bins[other] - own.bins[peak]) < _SAME_PARTIAL_BINS:
                louder_db[peak], has_twin = over_db, True
        lacking[peak] = not has_twin and weaker >= min(_WEAKER_PEAKS, nearby)
