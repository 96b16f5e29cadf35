"""Joins the plays of neighbouring parts of one recording, each of which was scanned by itself.

Parts may overlap, touch, or leave a gap that nobody heard. An overlap of ten seconds lets a
jingle lie whole in one part, and shows which plays go on across the cut.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf

from fingerprint.results import Match
from fingerprint.verify.threshold import SURE_SCORE

LONGEST_GAP_S = 12.0
"""A play goes on after its track was not heard for this long, as it does within one scan."""

# How far two scans may disagree on a boundary, and on where a track has got to.
_EDGE_S, _IN_STEP_S = 1.5, 2.5
_TEMPO_ERROR = 0.02
_LONGEST_SKIP_S = 5.0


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
    start_s, end_s = round(match.query_start + by_s, 3), round(match.query_end + by_s, 3)
    return replace(match, query_start=start_s, query_end=end_s)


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
    unheard_s = max(0.0, part.start_s - cut_s)
    plays = list(earlier)
    continued: set[int] = set()
    begun: list[Match] = []
    for match in sorted(part.matches, key=lambda match: match.query_start):
        own = [index for index, play in enumerate(plays) if play.file_id == match.file_id]
        index = max(own, key=lambda index: _overlap_s(plays[index], match), default=None)
        # Once the track has started again, its earlier play cannot go on.
        is_latest = all(other.file_id != match.file_id for other in begun)
        if index is not None and (
            _is_same_sound(earlier[index], match)
            or (is_latest and _goes_on(plays[index], match, unheard_s, longest_gap_s))
            or (is_latest and _spans_the_cut(plays[index], cut_s, match, part))
        ):
            plays[index] = _united(plays[index], match)
            continued.add(index)
        else:
            begun.append(match)

    stopped = {i for i, play in enumerate(plays) if _near(play.query_end, cut_s)} - continued
    mistaken = set()
    if cut_s - part.start_s > 2 * _EDGE_S:
        # Two cuts of one advert share sound, and a part that holds only that cannot choose.
        going_on = [plays[index] for index in continued]
        for index in sorted(stopped):
            if any(_outlasts(other, plays[index], part) for other in going_on + begun):
                mistaken.add(index)
                begun = [_begun_with(each, plays[index], part) for each in begun]
        unseen = [plays[index] for index in stopped - mistaken]
        begun = [each for each in begun if not _is_shared_ending(each, going_on, unseen, part)]
        mistaken |= {index for index in stopped if _needs_confirming(plays[index], cut_s, part)}
        begun = [
            each
            for each in begun
            if not (_only_enters(each, part) and _needs_confirming(each, cut_s, part))
        ]
    return Joined([None if i in mistaken else play for i, play in enumerate(plays)], begun)


def _length_s(play: Match) -> float:
    return play.query_end - play.query_start


def _overlap_s(one: Match, other: Match) -> float:
    """Negative for a gap."""
    return min(one.query_end, other.query_end) - max(one.query_start, other.query_start)


def _near(one_s: float, other_s: float) -> bool:
    return abs(one_s - other_s) <= _EDGE_S


def _is_same_sound(play: Match, match: Match) -> bool:
    """Positions do not count here: each scan may have chosen another round of a loop."""
    return _overlap_s(play, match) > min(_IN_STEP_S, _length_s(play) / 2, _length_s(match) / 2)


def _goes_on(play: Match, match: Match, unheard_s: float, longest_gap_s: float) -> bool:
    gap_s = match.query_start - play.query_end
    if match.query_end <= play.query_end or gap_s - unheard_s > longest_gap_s:
        return False
    jump_s = match.position - play.reference_end
    played_s = gap_s * play.tempo_scale
    # A short jingle that starts over is never far from where it stopped, so it gets less room.
    room_s = min(_IN_STEP_S, (play.reference_end - play.position) / 2)
    if abs(jump_s - played_s) <= room_s + _TEMPO_ERROR * abs(gap_s):
        return True
    # A source that stalls goes on where it stopped, and one that drops out, farther on.
    return gap_s - unheard_s <= LONGEST_GAP_S and -room_s <= jump_s <= played_s + _LONGEST_SKIP_S


def _spans_the_cut(play: Match, cut_s: float, match: Match, part: Part) -> bool:
    """Whether a track plays on both sides, and is too far on to have started again between."""
    gap_s = match.query_start - play.query_end
    return (
        _near(play.query_end, cut_s)
        and _near(match.query_start, part.start_s)
        and gap_s > -_EDGE_S
        and match.position > gap_s * match.tempo_scale + _IN_STEP_S
    )


def _united(play: Match, match: Match) -> Match:
    first = match if match.query_start < play.query_start else play
    last = match if match.query_end > play.query_end else play
    surer = match if match.score > play.score else play
    share = _length_s(match) / (_length_s(play) + _length_s(match) or 1)
    return replace(
        match,
        query_start=first.query_start,
        position=first.position,
        query_end=last.query_end,
        reference_end=last.reference_end,
        tempo_scale=round(play.tempo_scale + share * (match.tempo_scale - play.tempo_scale), 4),
        pitch_scale=round(play.pitch_scale + share * (match.pitch_scale - play.pitch_scale), 4),
        score=surer.score,
        engine=surer.engine,
    )


def _outlasts(other: Match, stopped: Match, part: Part) -> bool:
    """Whether another track began with `stopped`, and has its sound in the later part."""
    track_start_s = other.query_start - other.position / other.tempo_scale
    return (
        other.file_id != stopped.file_id
        and (
            _near(other.query_start, stopped.query_start)
            or _near(track_start_s, stopped.query_start)
        )
        and other.query_start <= max(part.start_s, stopped.query_start) + _EDGE_S
        and other.query_end > stopped.query_end + _EDGE_S
    )


def _begun_with(match: Match, mistake: Match, part: Part) -> Match:
    """What was taken for another track was this one's beginning."""
    early_s = min(match.query_start - mistake.query_start, match.position / match.tempo_scale)
    if early_s <= 0 or not _outlasts(match, mistake, part):
        return match
    position = round(max(0.0, match.position - early_s * match.tempo_scale), 3)
    return replace(match, query_start=round(match.query_start - early_s, 3), position=position)


def _is_shared_ending(match: Match, going_on: list[Match], unseen: list[Match], part: Part) -> bool:
    """Whether the earlier part, which heard more, gave this sound to another track.

    That track either ends with the match, or ran up to the cut and is missing from this part.
    """
    if not _near(match.query_start, part.start_s) or _near(match.query_end, part.end_s):
        return False
    rivals = [*unseen, *(play for play in going_on if _near(play.query_end, match.query_end))]
    return any(play.query_start < part.start_s - _EDGE_S for play in rivals)


def _only_enters(match: Match, part: Part) -> bool:
    """Whether a play is under way as the part begins, and leaves the next part nothing to judge."""
    return (
        _near(match.query_start, part.start_s)
        and match.position > _EDGE_S
        and not _near(match.query_end, part.end_s)
    )


def _needs_confirming(play: Match, cut_s: float, part: Part) -> bool:
    """Whether a play that runs into a part's edge falls if the part across that edge lacks it.

    A sound that two tracks share is told from a play by what comes before and after it, and an
    edge hides that. So the other part knows better if it heard all of the play. If it heard only
    some, it outweighs a play that is not sure, unless that is too long to rest on one part.
    """
    if part.start_s - _EDGE_S <= play.query_start and play.query_end <= cut_s + _EDGE_S:
        return True
    return play.score < SURE_SCORE and _length_s(play) <= part.end_s - part.start_s + _EDGE_S
