"""The plays of a scan: which pieces are one play, and when a play is over."""

from math import inf

from fingerprint.counters import timed
from fingerprint.search.plays import Plays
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

    def settle(self, *, everything: bool = False) -> list[Play]:
        """PeakScores the plays that are over as reported, and gives them in order of their ends."""
        for file_id in {play.track.file_id for play in self.open_plays}:
            self._join(file_id)
        over = [play for play in self.open_plays if everything or self._is_over(play)]
        horizon_s = min([self.features.start_s, *(play.start_s for play in self.open_plays)])
        self.all = [play for play in self.all if not play.reported or play.end_s > horizon_s]
        self.all = [play for play in self.all if play.is_accepted or play not in over]
        for play in over:
            play.reported = True
        accepted = (play for play in over if play.is_accepted)
        return sorted(accepted, key=lambda play: (play.end_s, play.track.file_id))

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
    """Whether `later` is this play after a dropout or a loop, and not a play of its own."""
    last, gap_s, rule = play.last, later.start_s - play.end_s, play.track.parameters.continuity
    jump_s = later.first.track_s - last.track_s
    if gap_s > rule.longest_gap_s + rule.slack_s or later.end_s <= play.end_s:
        return False
    if abs(jump_s - gap_s * last.tempo) < rule.in_step_s:
        return later.evidence > 0
    if not (play.is_accepted and later.is_accepted):
        return False
    if gap_s <= rule.slack_s and _is_repeat(later, last.track_time(later.start_s)):
        return True
    if later.first.track_s < play.first.track_s + rule.slack_s:
        return False
    # A stream that stalls goes on where it stopped, and one that drops out, farther on.
    if -rule.slack_s <= jump_s <= gap_s * last.tempo + rule.longest_skip_s:
        return True
    played_out = last.track_s > play.track.duration - rule.slack_s
    return gap_s <= rule.slack_s and -rule.longest_loop_s <= jump_s < 0 and not played_out


def _is_repeat(play: Play, position_s: float) -> bool:
    """Whether the track has the same sound from `position_s` on, so that either place would do."""
    start_s, in_step_s = play.first.track_s, play.track.parameters.continuity.in_step_s
    shifts_s = play.track.repeats.shifts_s(start_s, play.last.track_s)
    return any(abs(start_s + shift_s - position_s) < in_step_s for shift_s in shifts_s)
