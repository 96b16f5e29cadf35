"""Verifies one candidate: fits its alignment to the query, and scores the track's peaks there."""

from math import inf
from typing import NamedTuple

import numpy as np

from fingerprint.counters import count, timed
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.periodicity import is_periodic
from fingerprint.signal.query import Query
from fingerprint.verify.scores import PeakScores, join_scores
from fingerprint.verify.threshold import threshold_for
from fingerprint.verify.track import Track
from fingerprint.verify.viterbi import Viterbi

Span = tuple[float, float]

_MOMENT_PEAKS, _SAME_TEMPO, _PIVOTS = 30, 0.003, 7
_SHORTEST_PART_S, _MARGIN_S = 1.0, 0.15
# No beep or hum has this many frequencies, which spares most music the test for them.
_MANY_FREQUENCIES = 90


class Verified(NamedTuple):
    """A verified candidate, in the recording's time.

    `scores` cover the stretch `within`, and the track seems to play throughout `span`.
    """

    track: Track
    alignment: Alignment
    scores: PeakScores
    within: Span
    span: Span
    evidence: float
    condition: int

    @property
    def threshold(self) -> float:
        return threshold_for(self.track.catalog_s, self.alignment, self.track.parameters.threshold)

    @property
    def is_whole(self) -> bool:
        """Whether the track plays in nearly all of the stretch that was scored."""
        least = self.track.parameters.verification.whole_share * len(self.scores.bins)
        return len(self.scores.within(*self.span).bins) >= least


@timed("verify")
def verify(query: Query, track: Track, guess: Alignment) -> Verified:
    """`guess` is in the query's own time, and may be a little off."""
    count("candidates")
    best = score(query, track, track.verifier.fit(query, guess))
    # Audio at another tempo agrees for a moment, where its line crosses the track's own.
    for _ in range(track.parameters.verification.tempo_searches):
        if (best.is_whole and best.scores.is_clear) or not (moment_s := _clearest_moment_s(best)):
            break
        crossing = best.alignment.at(moment_s).delayed(-query.start_s)
        retimed = track.verifier.search_tempo(query, crossing)
        if abs(retimed.tempo / crossing.tempo - 1) < _SAME_TEMPO:
            break
        other = score(query, track, track.verifier.fit(query, retimed))
        if other.evidence <= best.evidence:
            break
        best = other
    if best.evidence > 0 and best.span[1] - best.span[0] > _SHORTEST_PART_S and not best.is_whole:
        other = _refit_to_span(query, best)
        if other.evidence > track.parameters.tracking.ties_share * best.evidence:
            best = other
    return _prefer_unchanged(query, best)


def score(query: Query, track: Track, alignment: Alignment) -> Verified:
    """Under an alignment, in the query's own time, that is taken as it is."""
    return _add_up(query, track, alignment, _peak_scores(query, track, alignment))


def is_featureless(verified: Verified, query: Query) -> bool:
    """Whether what agrees is dither, one note, one tone or a beep, which any track may hold."""
    rule, (start_s, end_s) = verified.track.parameters.verification, verified.span
    if end_s - start_s < rule.shortest_s:
        return True
    played = sorted(map(verified.alignment.track_time, verified.span))
    if verified.track.quietness_db(*played) > rule.silence_db:
        return True
    scores = verified.scores.within(start_s, end_s)
    hits = scores.take(scores.hits)
    by_bin = np.bincount(hits.bins.round().astype(np.int64), hits.log_odds.max(axis=1), 3)
    if np.count_nonzero(by_bin) > _MANY_FREQUENCIES:
        return False
    strongest_tone = np.convolve(by_bin, np.ones(3)).max()
    if hits.bins.any() and strongest_tone > rule.one_tone_share * by_bin.sum():
        return True
    start_s, end_s = start_s - query.start_s, end_s - query.start_s
    margins_s = {max(rule.periodic_s - (end_s - start_s), _MARGIN_S), _MARGIN_S}
    return any(is_periodic(query, start_s - each, end_s + each) for each in margins_s)


def _prefer_unchanged(query: Query, best: Verified) -> Verified:
    """In a room, notes blur in time, and some other tempo always fits a little better by chance."""
    rule, (_, _, tempo, pitch) = best.track.parameters.verification, best.alignment
    if (tempo, pitch) == (1, 1) or abs(pitch - 1) > _SAME_TEMPO or best.scores.is_clear:
        return best
    if best.evidence < best.track.parameters.tracking.tentative_share * best.threshold:
        return best
    pivots = (best.alignment.at(each) for each in np.linspace(*best.span, _PIVOTS)[1:-1])
    lines = (Alignment(each.query_s - query.start_s, each.track_s) for each in pivots)
    unchanged = max((score(query, best.track, e) for e in lines), key=lambda e: e.evidence)
    needed = best.threshold - unchanged.threshold + rule.change_share * best.evidence
    return best if best.evidence - unchanged.evidence > needed else unchanged


def _refit_to_span(query: Query, rough: Verified) -> Verified:
    """Where the track does not play, its peaks have only misled the fit and the gain."""
    track, (start_s, end_s) = rough.track, rough.span
    part = query.between(start_s - _MARGIN_S, end_s + _MARGIN_S)
    fit = track.verifier.fit(part, rough.alignment.at((start_s + end_s) / 2).delayed(-part.start_s))
    inside, alignment = _peak_scores(part, track, fit), fit.delayed(part.start_s - query.start_s)
    around = _peak_scores(query, track, alignment)
    first_s, last_s = start_s - _MARGIN_S / 2, end_s + _MARGIN_S / 2
    pieces = around.within(0, first_s), inside.within(first_s, last_s), around.within(last_s, inf)
    return _add_up(query, track, alignment, join_scores(pieces))


def _clearest_moment_s(verified: Verified) -> float | None:
    """None unless some stretch is promising."""
    totals = verified.scores.log_odds[:, verified.condition].cumsum()
    promising = verified.track.parameters.verification.promising_nats
    if len(totals) <= _MOMENT_PEAKS or (totals - np.minimum.accumulate(totals)).max() < promising:
        return None
    first = int((totals[_MOMENT_PEAKS:] - totals[:-_MOMENT_PEAKS]).argmax())
    return float(verified.scores.query_s[first + _MOMENT_PEAKS // 2])


def _peak_scores(query: Query, track: Track, alignment: Alignment) -> PeakScores:
    """In the recording's time."""
    scores = track.verifier.score(query, alignment)
    return scores._replace(query_s=scores.query_s + query.start_s)


def _add_up(query: Query, track: Track, alignment: Alignment, scores: PeakScores) -> Verified:
    path, alignment = Viterbi.of(scores), alignment.delayed(query.start_s)
    within, span = (query.start_s, query.start_s + query.duration_s), (query.start_s, query.start_s)
    if path.best > 0:
        start_s = scores.query_s[0] if np.isnan(path.first_s) else path.first_s
        span = float(start_s), path.best_s
    return Verified(track, alignment, scores, within, span, path.evidence, path.condition)
