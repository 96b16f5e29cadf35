"""The plays of a scan: which pieces are one play, and when a play is over."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

from fingerprint.counters import timed
from fingerprint.results import Match
from fingerprint.search.continuity import goes_on
from fingerprint.search.matches import extent_of, match_of
from fingerprint.search.plays import Plays
from fingerprint.search.ranking import judged, rank
from fingerprint.verify.play import Play


class Timeline(Plays):
    """The plays that are under way, and the recent ones that later plays must make room for."""

    @property
    def open_plays(self) -> list[Play]:
        return [play for play in self.all if not play.reported]

    @property
    def is_ending(self) -> bool:
        """Whether a play is waiting to be reported."""
        return any(play.is_accepted and self._is_over(play) for play in self.open_plays)

    @timed("track")
    def advance(self) -> None:
        for play in self.open_plays:
            play.advance(self.features)

    def report(self, is_cut_off: Callable[[Play], bool]) -> list[tuple[Play, Match]]:
        """The plays that have ended since the last call, less those that rivals suppress."""
        kept = [each for each in rank(self.settle(is_cut_off), self.all) if not each.suppressed]
        kept.sort(key=lambda each: (each.play.end_s, each.play.track.file_id))
        for each in kept:
            each.play.listed = True
        return [(e.play, replace(judged(match_of(e.play), e), occurrences=[])) for e in kept]

    @timed("track")
    def settle(self, is_cut_off: Callable[[Play], bool]) -> list[Play]:
        """Marks the plays that are over or cut off as reported, and gives the accepted ones."""
        for file_id in {play.track.file_id for play in self.open_plays}:
            self._join(file_id)
        over = [play for play in self.open_plays if is_cut_off(play) or self._is_over(play)]
        horizon_s = min([self.features.start_s, *(play.start_s for play in self.open_plays)])
        self.all = [play for play in self.all if not play.reported or play.end_s > horizon_s]
        self.all = [play for play in self.all if play.is_accepted or play not in over]
        for play in over:
            play.reported = True
        return [play for play in over if play.is_accepted]

    def _is_over(self, play: Play) -> bool:
        if play.ceiling_s < inf or play.tail.finished:
            rule = self.parameters.continuity
            wait_s = rule.longest_gap_s if play.tail.lost else rule.aftermath_s
            return self.features.end_s >= play.end_s + wait_s
        return False

    def _join(self, file_id: int) -> None:
        earlier, *rest = self.of(file_id)
        for later in rest:
            if not (earlier.reported or later.reported) and _goes_on_as(earlier, later):
                earlier.absorb(later)
                self.all.remove(later)
            elif later.is_accepted or not earlier.is_accepted:
                if later.is_accepted:
                    earlier.ceiling_s = later.start_s
                earlier = later


def _goes_on_as(play: Play, later: Play) -> bool:
    """Adds to the rule of continuity what only the peaks can tell."""
    rule, extent = play.track.parameters.continuity, extent_of(later)
    if not (play.is_accepted and later.is_accepted):
        return False
    # Where the track has the same sound twice, the place that is in step would do as well.
    if later.start_s <= play.end_s + rule.slack_s:
        shift_s = play.last.track_time(later.start_s) - extent.position
        repeats_s = play.track.repeats.shifts_s(extent.position, extent.reference_end)
        if any(abs(each - shift_s) < rule.exact_s for each in repeats_s):
            extent = extent._replace(position=extent.position + shift_s)
    return goes_on(extent_of(play), extent, rule)
