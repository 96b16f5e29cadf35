"""A stream's recent plays, which the next piece may still make longer or put right.

A scan lists every track of a tie, and all of them are kept here, because later audio may decide
between them. They share the id of one play, so the history counts one airing.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import inf
from typing import Any

from fingerprint.results import Match, build
from fingerprint.search.joining import Part, join
from tasks.monitoring.history.rows import play_id_of

# A stored play whose track comes back within this time, as after an outage, is made longer.
_REMEMBERED_S = 900.0
_MOST_REMEMBERED = 64
# A track of a tie that is heard for this much longer than the others is the one that aired.
_OUTLASTS_S = 1.5


@dataclass
class _Recent:
    """`play_id` is set once the history has the play. `is_stored` says that it has this version."""

    match: Match
    play_id: str | None = None
    is_stored: bool = False


class RecentPlays:
    def __init__(self, stream_id: int, remembered: Sequence[dict[str, Any]]) -> None:
        self._stream_id = stream_id
        self._plays = [build(_Recent, e, match=build(Match, e["match"])) for e in remembered]

    def join(self, part: Part, heard_s: float) -> None:
        joined = join([each.match for each in self._plays], heard_s, part, longest_gap_s=inf)
        kept = []
        for each, match in zip(self._plays, joined.earlier, strict=True):
            if match and match != each.match:
                kept.append(_Recent(match, each.play_id))
            elif match or each.play_id:
                kept.append(each)
        self._plays = kept + [_Recent(match) for match in joined.begun]

    def take_over(self, over_s: float) -> dict[str, Match]:
        """The plays that ended by then and are new or have changed, by their ids."""
        over = [e for e in self._plays if not e.is_stored and e.match.query_end <= over_s]
        for each in sorted(over, key=lambda each: each.match.file_id):
            tie = (other.play_id for other in self._plays if _are_tied(each.match, other.match))
            own_id = play_id_of(self._stream_id, each.match)
            each.play_id, each.is_stored = each.play_id or next(filter(None, tie), own_id), True
        tracks = defaultdict(list)
        for each in self._plays:
            tracks[each.play_id].append(each.match)
        return {each.play_id: _aired(tracks[each.play_id]) for each in over if each.play_id}

    def unstored_ends(self) -> list[float]:
        return [each.match.query_end for each in self._plays if not each.is_stored]

    def remembered(self, heard_s: float) -> list[dict[str, Any]]:
        """What the stream's row keeps, latest first."""
        latest = sorted(self._plays, key=lambda each: (-each.match.query_end, each.match.file_id))
        return [
            asdict(each)
            for rank, each in enumerate(latest)
            if not each.is_stored
            or (each.match.query_end > heard_s - _REMEMBERED_S and rank < _MOST_REMEMBERED)
        ]


def _are_tied(one: Match, other: Match) -> bool:
    """Two airings in a row are two ties, so most of the shorter match must lie in the other."""
    shared_s = min(one.query_end, other.query_end) - max(one.query_start, other.query_start)
    shortest_s = min(each.query_end - each.query_start for each in (one, other))
    are_named = one.file_id in other.tied_with or other.file_id in one.tied_with
    return are_named and one.collection == other.collection and shared_s > shortest_s / 2


def _aired(tie: Sequence[Match]) -> Match:
    """The match that stands for a tie: one that is no longer tied, or else the lowest file ID."""
    end_s = max(each.query_end for each in tie)
    longest = [each for each in tie if each.query_end >= end_s - _OUTLASTS_S]
    return min(longest, key=lambda each: (bool(each.tied_with), each.file_id))
