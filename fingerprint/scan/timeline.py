"""The plays of a scan: which pieces are one play, and when a play is over."""

from math import inf

from fingerprint.matching.following import LONGEST_GAP_S
from fingerprint.matching.play import Play
from fingerprint.matching.plays import Plays

# A play may skip this far ahead, as when a stream loses packets, or loop this far back.
_LONGEST_SKIP_S, _LONGEST_LOOP_S = 5.0, 16.0
# Positions and moments this close are about the same, and exactly the same.
_SLACK_S, _IN_STEP_S = 1.0, 0.2
# After a track's last second, this much more is heard before its play counts as over.
_AFTERMATH_S = 3.5


class Timeline(Plays):
    """The plays that are under way, and the recent ones that later plays must make room for."""

    @property
    def open_plays(self) -> list[Play]:
        return [play for play in self.all if not play.reported]

    @property
    def is_ending(self) -> bool:
        """Whether a play is waiting to be reported."""
        return any(play.is_believed and self._is_over(play) for play in self.open_plays)

    def advance(self) -> None:
        for play in self.open_plays:
            play.advance(self.hearing)

    def settle(self, *, everything: bool = False) -> list[Play]:
        """Marks the plays that are over as reported, and gives them in order of their ends."""
        for file_id in {play.track.file_id for play in self.open_plays}:
            self._join(file_id)
        over = [play for play in self.open_plays if everything or self._is_over(play)]
        horizon_s = min([self.hearing.start_s, *(play.start_s for play in self.open_plays)])
        self.all = [play for play in self.all if not play.reported or play.end_s > horizon_s]
        self.all = [play for play in self.all if play.is_believed or play not in over]
        for play in over:
            play.reported = True
        believed = (play for play in over if play.is_believed)
        return sorted(believed, key=lambda play: (play.end_s, play.track.file_id))

    def _is_over(self, play: Play) -> bool:
        if play.ceiling_s < inf or play.tail.finished:
            wait_s = LONGEST_GAP_S if play.tail.lost else _AFTERMATH_S
            return self.hearing.end_s >= play.end_s + wait_s
        return False

    def _join(self, file_id: int) -> None:
        earlier, *rest = self.of(file_id)
        for later in rest:
            if not (earlier.reported or later.reported) and _goes_on_as(earlier, later):
                earlier.absorb(later)
                self.all.remove(later)
            elif later.is_believed or not earlier.is_believed:
                if later.is_believed:
                    earlier.ceiling_s = later.start_s
                earlier = later


def _goes_on_as(play: Play, later: Play) -> bool:
    """Whether `later` is this play after a dropout or a loop, and not a play of its own."""
    last, gap_s = play.last, later.start_s - play.end_s
    jump_s = later.first.track_s - last.track_s
    if gap_s > LONGEST_GAP_S + _SLACK_S or later.end_s <= play.end_s:
        return False
    if abs(jump_s - gap_s * last.tempo) < _IN_STEP_S:
        return later.evidence > 0
    if not (play.is_believed and later.is_believed):
        return False
    if gap_s <= _SLACK_S and _is_repeat(later, last.track_time(later.start_s)):
        return True
    if later.first.track_s < play.first.track_s + _SLACK_S:
        return False
    # A stream that stalls goes on where it stopped, and one that drops out, farther on.
    if -_SLACK_S <= jump_s <= gap_s * last.tempo + _LONGEST_SKIP_S:
        return True
    played_out = last.track_s > play.track.duration - _SLACK_S
    return gap_s <= _SLACK_S and -_LONGEST_LOOP_S <= jump_s < 0 and not played_out


def _is_repeat(play: Play, position_s: float) -> bool:
    """Whether the track has the same sound from `position_s` on, so that either place would do."""
    start_s = play.first.track_s
    shifts_s = play.track.repeats.shifts_s(start_s, play.last.track_s)
    return any(abs(start_s + shift_s - position_s) < _IN_STEP_S for shift_s in shifts_s)
