"""The ranking stage: chooses between tracks that claim the same sound, such as cuts of an advert.

Tracks that merely play together, as in a crossfade, hit different peaks and are no rivals.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from fingerprint.counters import timed
from fingerprint.verify.play import Play
from fingerprint.verify.scores import PeakScores

_GRID_S, _LEAST_HITS = 0.25, 10
_COVERAGE_WEIGHT, _MUCH_CLEARER, _TIE = 0.5, 1.3, 0.97
_SAME_MOMENT_S, _CLOSE_EVIDENCE, _FULLER = 0.75, 0.75, 0.15


@timed("rank")
def rank(plays: Sequence[Play]) -> list[tuple[Play, float]]:
    """Each track's best play with the score to report, the best first."""
    best: dict[int, Play] = {}
    for play in sorted(plays, key=lambda play: (-play.evidence, play.track.file_id)):
        # Every sure copy or cut is listed. A weak match to sound that another explains is not.
        if play.is_sure or (play.is_accepted and not is_suppressed(play, plays)):
            best.setdefault(play.track.file_id, play)
    ranked = sorted(best.values(), key=lambda play: -play.score)
    if not ranked:
        return []
    first = _fullest(ranked)
    # Scores fall along the list, so the others are given no more than the winner has.
    ranked.sort(key=lambda play: play is not first)
    return [(play, min(play.score, first.score)) for play in ranked]


def _fullest(ranked: list[Play]) -> Play:
    """Of tracks that explain the same stretch about as well, one that is played whole leads."""
    best = ranked[0]

    def coverage(play: Play) -> float:
        return (play.end_s - play.start_s) * play.factors()[0] / play.track.duration

    rivals = [
        each
        for each in ranked
        if each.start_s < best.start_s + _SAME_MOMENT_S
        and each.end_s > best.end_s - _SAME_MOMENT_S
        and each.evidence >= _CLOSE_EVIDENCE * best.evidence
    ]
    fullest = max(rivals, key=coverage)
    return best if coverage(fullest) < coverage(best) + _FULLER else fullest


def is_suppressed(play: Play, others: Iterable[Play]) -> bool:
    moments = np.arange(play.start_s, play.end_s + 1e-6, _GRID_S)
    taken = np.zeros(len(moments), np.bool_)
    for other in others:
        if other.track.file_id == play.track.file_id or not other.is_accepted:
            continue
        overlaps = other.overlap_s(play.start_s, play.end_s) > 0
        if overlaps and _same_sound(play, other) and (other.listed or _beats(other, play)):
            taken |= (moments >= other.start_s) & (moments <= other.end_s)
            if taken.mean() >= play.track.parameters.ranking.suppressed_share:
                return True
    return False


def _beats(one: Play, other: Play) -> bool:
    """The one that is much clearer where both play wins, and otherwise the one with more merit."""
    here, there = one.support(other.start_s, other.end_s), other.support(one.start_s, one.end_s)
    margin = one.track.parameters.ranking.margin_nats
    if max(here, there) >= max(_MUCH_CLEARER * min(here, there), margin):
        return here > there
    merit, theirs = _merit(one), _merit(other)
    return merit > theirs and (theirs < _TIE * merit or _differ(one, other))


def _merit(play: Play) -> float:
    """Grows with the time that a play explains, how clearly, and how much of its track it uses."""
    seconds = max(play.end_s - play.start_s, _GRID_S)
    coverage = min(seconds * play.first.tempo / max(play.track.duration, _GRID_S), 1)
    return float((seconds * play.evidence) ** 0.5 * (1 + _COVERAGE_WEIGHT * coverage))


def _differ(better: Play, worse: Play) -> bool:
    """Whether `better` has a stretch that `worse` lacks."""
    scores = better.scores()
    log_odds = scores.log_odds[:, scores.log_odds.sum(axis=0).argmax()]
    shared = scores.coincide_with(_hits(worse.scores()))
    totals = np.append(0, np.where(shared, -np.abs(log_odds), log_odds).cumsum())
    margin = better.track.parameters.ranking.margin_nats
    return bool((totals - np.minimum.accumulate(totals)).max() >= margin)


def _same_sound(play: Play, other: Play) -> bool:
    own = _hits(play.scores(other.start_s, other.end_s))
    theirs = _hits(other.scores(play.start_s, play.end_s))
    # With no features of one kind to compare, claiming the same time must do.
    unlike = play.track.stored_by != other.track.stored_by
    if unlike or min(len(own.bins), len(theirs.bins)) < _LEAST_HITS:
        return True
    return bool(own.coincide_with(theirs).mean() >= play.track.parameters.ranking.same_sound_share)


def _hits(scores: PeakScores) -> PeakScores:
    return scores.take(scores.hits)
