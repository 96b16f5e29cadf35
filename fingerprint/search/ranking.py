"""The ranking stage: which of the plays to list, in which order, and which of them are tied.

Plays of different tracks that hit the same peaks are rivals, as two cuts of an advert are. Tracks
that merely play together, as in a crossfade, hit different peaks and are no rivals. Nor are tracks
of different collections, because each of their owners is owed the play.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from fingerprint.counters import timed
from fingerprint.results import Match
from fingerprint.search.choosing import preference
from fingerprint.search.matches import extent_of
from fingerprint.search.unexplained import gaps
from fingerprint.verify.certainty import is_certain
from fingerprint.verify.differences import lead_nats, shared_share
from fingerprint.verify.play import Play


class Ranked(NamedTuple):
    """A play is `suppressed` if better rivals take most of its time. It then scores no higher."""

    play: Play
    score: float
    suppressed: bool
    tied_with: list[int]
    uncertain: bool


@timed("rank")
def rank(plays: Sequence[Play], among: Sequence[Play]) -> list[Ranked]:
    """The accepted ones of `plays`, each held against its rivals `among` all, the best first."""

    @cache
    def lead(one: Play, other: Play) -> float:
        is_first = one.track.file_id < other.track.file_id
        return lead_nats(one, other) if is_first else -lead(other, one)

    def prefers(one: Play, other: Play) -> int:
        rule = one.track.parameters.ranking
        return preference(extent_of(one), extent_of(other), lead(one, other), rule)

    @cache
    def rivals(play: Play) -> list[Play]:
        return [other for other in among if _is_rival(play, other)]

    def winners(play: Play) -> list[Play]:
        # A timeline cannot take back what it has listed, and an airing must not count twice.
        better = [
            other
            for other in rivals(play)
            if prefers(play, other) < 0 or (other.listed and prefers(play, other) > 0)
        ]
        return better if _take_most_of(play, better) else []

    def ranked(play: Play) -> Ranked:
        if better := winners(play):
            return Ranked(play, min(play.score, max(each.score for each in better)), True, [], True)
        equal = (other for other in rivals(play) if not prefers(play, other))
        tied = {e.track.file_id for e in equal if _take_most_of(play, [e]) and not winners(e)}
        leads = (lead(play, other) for other in rivals(play) if _take_most_of(play, [other]))
        uncertain = bool(tied) or not is_certain(play, leads)
        return Ranked(play, play.score, False, sorted(tied), uncertain)

    return sorted(
        (ranked(play) for play in plays if play.is_accepted),
        key=lambda each: (
            -each.score,
            each.suppressed,
            -each.play.evidence,
            each.play.track.file_id,
        ),
    )


def judged(match: Match, ranked: Ranked) -> Match:
    """The match with what the ranking has decided about its play."""
    score = round(float(ranked.score), 4)
    return replace(match, score=score, tied_with=ranked.tied_with, uncertain=ranked.uncertain)


def best_of_each(ranked: list[Ranked]) -> list[tuple[Ranked, list[Play]]]:
    """For a clip: each track's best play, with all of its plays.

    Every sure copy or cut is listed. A weak match to sound that another track explains is not.
    """
    by_track: dict[int, tuple[Ranked, list[Play]]] = {}
    for each in ranked:
        if each.play.is_sure or not each.suppressed:
            by_track.setdefault(each.play.track.file_id, (each, []))[1].append(each.play)
    return list(by_track.values())


def _is_rival(play: Play, other: Play) -> bool:
    return (
        other.track.file_id != play.track.file_id
        and other.track.collection == play.track.collection
        and other.is_accepted
        and other.overlap_s(play.start_s, play.end_s) > 0
        and shared_share(play, other) >= play.track.parameters.ranking.same_sound_share
    )


def _take_most_of(play: Play, others: list[Play]) -> bool:
    left = gaps([(each.start_s, each.end_s) for each in others], (play.start_s, play.end_s), 0.0)
    kept_share = 1 - play.track.parameters.ranking.suppressed_share
    return sum(end_s - start_s for start_s, end_s in left) < kept_share * (
        play.end_s - play.start_s
    )
