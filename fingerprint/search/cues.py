"""Turns a scan's plays into cues. A cue is one use of one track, however it was edited."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from fingerprint.results import HeardStretch, Match

# A scan starts a new play wherever an editor cut to another part of the track. A fade or a line of
# dialogue can hide a few seconds around such a cut. After a longer pause, the use is a new cue.
LONGEST_PAUSE_S = 5.0


@dataclass(frozen=True)
class Cue:
    """`plays` are of one track, in order of their starts."""

    plays: list[Match]

    @property
    def track(self) -> Match:
        return self.plays[0]

    @property
    def start_s(self) -> float:
        return self.plays[0].query_start

    @property
    def end_s(self) -> float:
        return max(play.query_end for play in self.plays)

    @property
    def edits(self) -> list[tuple[Match, HeardStretch]]:
        return [(play, stretch) for play in self.plays for stretch in play.stretches]

    @property
    def heard_s(self) -> float:
        """Where two edits are crossfaded, their common seconds count once."""
        total_s, reached_s = 0.0, -inf
        for start_s, end_s in sorted((each.query_start, each.query_end) for _, each in self.edits):
            total_s += max(end_s - max(start_s, reached_s), 0.0)
            reached_s = max(reached_s, end_s)
        return total_s

    @property
    def tied_with(self) -> list[int]:
        return sorted({file_id for play in self.plays for file_id in play.tied_with})

    @property
    def uncertain(self) -> bool:
        return any(play.uncertain for play in self.plays)


def cues_of(matches: Iterable[Match]) -> list[Cue]:
    """In order of their starts, whatever the order of the plays."""
    cues = _joined(_without_ties(_joined(matches)))
    return sorted(cues, key=lambda cue: (cue.start_s, cue.track.file_id))


def _joined(matches: Iterable[Match]) -> list[Cue]:
    """In order of their tracks, and then of their starts."""
    cues: list[Cue] = []
    file_id, end_s = None, -inf
    for play in sorted(matches, key=lambda each: (each.file_id, each.query_start, each.query_end)):
        if play.file_id != file_id or play.query_start > end_s + LONGEST_PAUSE_S:
            cues.append(Cue([]))
            file_id, end_s = play.file_id, play.query_end
        cues[-1].plays.append(play)
        end_s = max(end_s, play.query_end)
    return cues


def _without_ties(cues: list[Cue]) -> list[Match]:
    """Keeps one of the plays that fit the same sound.

    A short play can be tied with a longer one that is not tied with it, so plays with fewer ties
    come first. Next comes the track that is heard untied elsewhere in its cue. The lowest file ID
    settles the rest, so that a programme names the same track each time.
    """
    plays: list[Match] = []
    untied_s: list[float] = []
    by_track: dict[int, list[int]] = defaultdict(list)
    for cue in cues:
        by_track[cue.track.file_id] += range(len(plays), len(plays) + len(cue.plays))
        plays += cue.plays
        untied_s += [sum(p.heard_s for p in cue.plays if not p.tied_with)] * len(cue.plays)
    kept: set[int] = set()

    def is_kept_at(file_id: int, at_s: float) -> bool:
        numbers = by_track[file_id]
        begun = bisect_right(numbers, at_s, key=lambda n: plays[n].query_start)
        return begun > 0 and (n := numbers[begun - 1]) in kept and at_s <= plays[n].query_end

    for number in sorted(range(len(plays)), key=lambda n: (len(plays[n].tied_with), -untied_s[n])):
        play = plays[number]
        middle_s = (play.query_start + play.query_end) / 2
        if not any(is_kept_at(file_id, middle_s) for file_id in play.tied_with):
            kept.add(number)
    return [plays[number] for number in kept]
