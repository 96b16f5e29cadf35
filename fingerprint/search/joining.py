"""Joins the plays of neighbouring parts of one recording, each of which was scanned by itself.

Parts may overlap, touch, or leave a gap that nobody heard. An overlap of ten seconds lets a
jingle lie whole in one part, and shows which plays go on across the cut.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from fingerprint.parameters import DEFAULTS
from fingerprint.results import HeardStretch, Match
from fingerprint.search.choosing import preference
from fingerprint.search.continuity import Extent, goes_on, with_stretches
from fingerprint.verify.threshold import SURE_SCORE

_RULE = DEFAULTS.continuity

LONGEST_GAP_S = _RULE.longest_gap_s
"""A play goes on after its track was not heard for this long, as it does within one scan."""


@dataclass(frozen=True)
class Part:
    """What a scan found between two times. All times are those of the whole recording."""

    start_s: float
    end_s: float
    matches: Sequence[Match]


@dataclass(frozen=True)
class Joined:
    """`earlier` has each earlier play in its place: as it was, longer, or None if it was a
    mistake that the later part has put right. `begun` has the plays that are new."""

    earlier: list[Match | None]
    begun: list[Match]


def delayed(match: Match, by_s: float) -> Match:
    """A match within a part, in the time of the recording where that part begins at `by_s`."""

    def moved(span: Any) -> Any:
        start_s, end_s = round(span.query_start + by_s, 3), round(span.query_end + by_s, 3)
        return replace(span, query_start=start_s, query_end=end_s)

    return replace(moved(match), stretches=[moved(each) for each in match.stretches])


def join_parts(parts: Iterable[Part]) -> list[Match]:
    """Every play of a recording once, in order of their starts. Parts may come in any order."""
    over: list[Match] = []
    recent: list[Match] = []
    cut_s = -inf
    for part in sorted(parts, key=lambda part: part.start_s):
        horizon_s = min(cut_s, part.start_s) - LONGEST_GAP_S
        over += [play for play in recent if play.query_end < horizon_s]
        joined = join([play for play in recent if play.query_end >= horizon_s], cut_s, part)
        recent, cut_s = [*filter(None, joined.earlier), *joined.begun], part.end_s
    return sorted(over + recent, key=lambda play: (play.query_start, play.file_id))


def join(
    earlier: Sequence[Match], cut_s: float, part: Part, *, longest_gap_s: float = LONGEST_GAP_S
) -> Joined:
    """Adds a part to the plays that were found up to `cut_s`.

    A track that comes back just where it would have got to is the same play, unless it was
    missing for more than `longest_gap_s` of what was heard.
    """
    rule, unheard_s = (
        replace(_RULE, longest_absence_s=longest_gap_s),
        max(0.0, part.start_s - cut_s),
    )
    plays = list(earlier)
    continued: set[int] = set()
    for match in sorted(part.matches, key=lambda match: match.query_start):
        own = [index for index, play in enumerate(earlier) if play.file_id == match.file_id]
        index = max(own, key=lambda index: _overlap_s(plays[index], match), default=None)
        # Once the track has started again, its earlier play cannot go on.
        is_latest = all(other.file_id != match.file_id for other in plays[len(earlier) :])
        if index is not None and (
            _is_same_sound(earlier[index], match)
            or (is_latest and goes_on(Extent.of(plays[index]), Extent.of(match), rule, unheard_s))
            or (is_latest and _spans_the_cut(plays[index], cut_s, match, part))
        ):
            plays[index] = _united(plays[index], match)
            continued.add(index)
        else:
            plays.append(match)

    mistaken = {index for index, play in enumerate(plays) if _has_lost_a_tie(play, plays)}
    if cut_s - part.start_s > 2 * _RULE.edge_s:
        # Both parts heard the overlap, so a play that only one of them lists there is in dispute.
        stopped = [i for i in range(len(earlier)) if _near(plays[i].query_end, cut_s)]
        stopped = [index for index in stopped if index not in continued]
        entering = [i for i in range(len(earlier), len(plays)) if _only_enters(plays[i], part)]
        for index in stopped:
            if any(_goes_farther(other, plays[index], part) for other in plays):
                mistaken.add(index)
                begun = (_begun_with(each, plays[index], part) for each in plays[len(earlier) :])
                plays[len(earlier) :] = begun
        for index in range(len(earlier), len(plays)):
            rivals = [plays[each] for each in {*stopped, *continued} - mistaken]
            if any(_began_earlier(other, plays[index], cut_s, part) for other in rivals):
                mistaken.add(index)
        mistaken |= {i for i in stopped + entering if _needs_confirming(plays[i], cut_s, part)}
    kept = [None if index in mistaken else play for index, play in enumerate(plays)]
    return Joined(kept[: len(earlier)], [play for play in kept[len(earlier) :] if play])


def _length_s(play: Match) -> float:
    return play.query_end - play.query_start


def _overlap_s(one: Match, other: Match) -> float:
    """Negative for a gap."""
    return min(one.query_end, other.query_end) - max(one.query_start, other.query_start)


def _near(one_s: float, other_s: float) -> bool:
    return abs(one_s - other_s) <= _RULE.edge_s


def _is_same_sound(play: Match, match: Match) -> bool:
    """Positions do not count here: each scan may have chosen another round of a loop."""
    return _overlap_s(play, match) > min(_RULE.in_step_s, _length_s(play) / 2, _length_s(match) / 2)


def _spans_the_cut(play: Match, cut_s: float, match: Match, part: Part) -> bool:
    """Whether a track plays on both sides, and is too far on to have started again between."""
    gap_s = match.query_start - play.query_end
    return (
        _near(play.query_end, cut_s)
        and _near(match.query_start, part.start_s)
        and gap_s > -_RULE.edge_s
        and match.position > gap_s * match.tempo_scale + _RULE.in_step_s
    )


def _united(play: Match, match: Match) -> Match:
    """A part that heard the whole play says if it is uncertain. Otherwise any may settle it."""
    first = match if match.query_start < play.query_start else play
    last = match if match.query_end > play.query_end else play
    whole = [e for e in (play, match) if _near(_length_s(e), last.query_end - first.query_start)]
    surer = match if match.score > play.score else play
    share = _length_s(match) / (_length_s(play) + _length_s(match) or 1)
    united = replace(
        match,
        query_start=first.query_start,
        position=first.position,
        query_end=last.query_end,
        reference_end=last.reference_end,
        tempo_scale=round(play.tempo_scale + share * (match.tempo_scale - play.tempo_scale), 4),
        pitch_scale=round(play.pitch_scale + share * (match.pitch_scale - play.pitch_scale), 4),
        score=surer.score,
        engine=surer.engine,
        # One part that can tell the tracks apart settles the whole play.
        tied_with=[each for each in play.tied_with if each in match.tied_with],
        uncertain=all(each.uncertain for each in whole or (play, match)),
    )
    return with_stretches(united, [*play.stretches, *match.stretches])


def _has_lost_a_tie(play: Match, plays: list[Match]) -> bool:
    """Whether a track that was tied with this one has been preferred to it in another part."""
    return any(
        other.file_id in play.tied_with
        and play.file_id not in other.tied_with
        and _is_same_sound(play, other)
        for other in plays
    )


def _beats(one: Match, other: Match) -> bool:
    are_rivals = one.file_id != other.file_id and one.collection == other.collection
    return are_rivals and preference(Extent.of(one), Extent.of(other)) > 0


def _goes_farther(other: Match, stopped: Match, part: Part) -> bool:
    """Whether another track began with `stopped`, has its sound in the later part, and wins.

    Two cuts of one advert share their beginning, and a part that holds only that cannot choose.
    """
    starts_s = other.query_start, other.query_start - other.position / other.tempo_scale
    return (
        any(_near(each, stopped.query_start) for each in starts_s)
        and other.query_start <= max(part.start_s, stopped.query_start) + _RULE.edge_s
        and other.query_end > stopped.query_end
        and _beats(replace(other, query_start=stopped.query_start), stopped)
    )


def _begun_with(match: Match, mistake: Match, part: Part) -> Match:
    """What was taken for another track was this one's beginning."""
    early_s = min(match.query_start - mistake.query_start, match.position / match.tempo_scale)
    if early_s <= 0 or not _goes_farther(match, mistake, part):
        return match
    position = round(max(0.0, match.position - early_s * match.tempo_scale), 3)
    start_s = round(match.query_start - early_s, 3)
    beginning = HeardStretch(start_s, match.query_start, position)
    longer = replace(match, query_start=start_s, position=position)
    return with_stretches(longer, [beginning, *match.stretches])


def _began_earlier(other: Match, match: Match, cut_s: float, part: Part) -> bool:
    """Whether the earlier part, which heard more, gave this sound to another track that wins.

    That track either ends with the match, or ran up to the cut and is missing from the later part.
    """
    return (
        _near(match.query_start, part.start_s)
        and not _near(match.query_end, part.end_s)
        and (_near(other.query_end, match.query_end) or _near(other.query_end, cut_s))
        and other.query_start < match.query_start
        and _beats(replace(other, query_end=match.query_end), match)
    )


def _only_enters(match: Match, part: Part) -> bool:
    """Whether a play is under way as the part begins, and leaves the next part nothing to judge."""
    return (
        _near(match.query_start, part.start_s)
        and match.position > _RULE.edge_s
        and not _near(match.query_end, part.end_s)
    )


def _needs_confirming(play: Match, cut_s: float, part: Part) -> bool:
    """Whether a play that runs into a part's edge falls if the part across that edge lacks it.

    A sound that two tracks share is told from a play by what comes before and after it, and an
    edge hides that. So the other part knows better if it heard all of the play. If it heard only
    some, it outweighs a play that is not sure, unless that is too long to rest on one part.
    """
    if part.start_s - _RULE.edge_s <= play.query_start and play.query_end <= cut_s + _RULE.edge_s:
        return True
    return play.score < SURE_SCORE and _length_s(play) <= part.end_s - part.start_s + _RULE.edge_s
