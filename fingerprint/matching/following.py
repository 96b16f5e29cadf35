"""Follows a track through a recording, forward or backward, until it is no longer there."""

from typing import NamedTuple

import numpy as np

from fingerprint.matching.index import Track
from fingerprint.matching.marks import Marks
from fingerprint.matching.sighting import Sighting, look
from fingerprint.matching.tally import Tally
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.hearing import Hearing

# A play survives a dropout or a talk-over this long, in which nothing of it is heard.
LONGEST_GAP_S = 12.0

# Each step is weighed with this much of what came before it, and a little of what follows.
_CONTEXT_S, _MARGIN_S = 3.0, 0.25
# A new fit must earn its place, or it would wander after chance hits in a gap. Where the track
# is clear, it need only be no worse.
_LEAST_FIT_EVIDENCE, _LEAST_FIT_GAIN, _MOST_FIT_CHANGE = 8.0, 1.5, 0.04
_NO_CHANGE, _IN_STEP_S = 0.0007, 0.004
# A track's own silence is no gap: a play is lost only once this many features were looked for.
_LEAST_MISSED, _LONGEST_SILENCE_S = 40, 120.0
# The few peaks of one click that a codec or a time stretcher has lost do not end a play.
_MOST_AGAINST = 1.2
# A play that holds is taken to reach a bound this near, or one with so few peaks before it.
_SNAP_S, _SILENT_PEAKS = 2.0, 20


class Leg(NamedTuple):
    """A stretch of the recording under one alignment."""

    start_s: float
    end_s: float
    alignment: Alignment
    marks: Marks


class Follower:
    """One end of a play. `direction` is 1 for its end and -1 for its start.

    `edge` is the alignment at the farthest moment up to which the track is known to play.
    """

    def __init__(self, seen: Sighting, direction: int) -> None:
        self._track: Track = seen.track
        self._direction, self._tally = direction, Tally(seen.condition)
        self.edge = self._fit = self._sure = seen.alignment.at(seen.span[direction > 0])
        self.finished = self.lost = False
        self._reached_s = self.edge.query_s
        # The sighting has marks beyond its span, and the few up to a bound need no step.
        self._seen: Sighting | None = seen

    @property
    def against(self) -> float:
        """Above 0 if the play is cut off at this end, while the track and the recording go on."""
        return self._tally.against

    def advance(self, hearing: Hearing, limit_s: float) -> list[Leg]:
        """Goes on towards `limit_s`, and gives the legs in the order in which it passed them."""
        way, legs = self._direction, []
        while not self.finished and way * (limit_s - self._reached_s) > 1e-6:
            track_ends_s = self._fit.query_time(self._track.duration if way > 0 else 0.0)
            step_ends_s = way * self._reached_s + self._track.witness.step_s
            stop_s = way * min(step_ends_s, way * limit_s, way * track_ends_s)
            if way * (stop_s - self._reached_s) > 0:
                legs.append(self._step(hearing, stop_s))
            gap_s = abs(self._reached_s - self._sure.query_s)
            missed = self._tally.idle >= _LEAST_MISSED
            self.lost = gap_s > (LONGEST_GAP_S if missed else _LONGEST_SILENCE_S)
            self.finished = self.lost or stop_s == track_ends_s
            self.edge = self._find_edge(hearing)
        return legs

    def _step(self, hearing: Hearing, stop_s: float) -> Leg:
        way, seen, self._seen = self._direction, self._seen, None
        if seen is None or not _reaches(seen, stop_s):
            seen = self._look(hearing, stop_s)
        start_s, end_s = sorted((self._reached_s, stop_s))
        # A mark on the border belongs to the leg before it.
        marks = seen.marks.within(start_s + 1e-9 * (way > 0), end_s + 1e-9 * (way > 0))
        self._fit, self._reached_s, best = seen.alignment, stop_s, self._tally.best
        passed = marks.take(slice(None, None, way))
        self._tally.add(passed._replace(log_odds=passed.log_odds.clip(-_MOST_AGAINST)))
        if self._tally.best > best:
            self._sure = self._fit.at(self._tally.best_s)
        return Leg(start_s, end_s, self._fit, marks)

    def _look(self, hearing: Hearing, stop_s: float) -> Sighting:
        way = self._direction
        query = hearing.query(
            *sorted((self._reached_s - way * _CONTEXT_S, stop_s + way * _MARGIN_S))
        )
        guess = self._fit.at(self._reached_s).delayed(-query.start_s)
        kept, fit = look(query, self._track, guess), self._track.witness.fit(query, guess)
        change = max(abs(fit.tempo / guess.tempo - 1), abs(fit.pitch / guess.pitch - 1))
        if change > _MOST_FIT_CHANGE or (change < _NO_CHANGE and _in_step(fit, guess)):
            return kept
        fitted = look(query, self._track, fit)
        gain = _LEAST_FIT_GAIN * (-1 if kept.marks.is_clear else 1)
        earned = fitted.evidence >= max(_LEAST_FIT_EVIDENCE, kept.evidence + gain)
        return fitted if earned else kept

    def _find_edge(self, hearing: Hearing) -> Alignment:
        sure_s = self._sure.query_s
        if self._tally.holds and (
            abs(self._reached_s - sure_s) <= _SNAP_S
            or (
                self._tally.idle < _LEAST_MISSED
                and hearing.count_peaks(sure_s, self._reached_s) < _SILENT_PEAKS
            )
        ):
            return self._sure.at(self._reached_s)
        missed_s = np.nan_to_num(self._tally.next_s, nan=sure_s)
        return self._sure.at(sure_s + np.clip((missed_s - sure_s) / 2, -0.25, 0.25))


def _reaches(seen: Sighting, moment_s: float) -> bool:
    return seen.within[0] - 1e-6 <= moment_s <= seen.within[1] + 1e-6 and (
        min(abs(moment_s - each) for each in seen.span) < _SNAP_S
    )


def _in_step(one: Alignment, other: Alignment) -> bool:
    return abs(one.track_time(other.query_s) - other.track_s) < _IN_STEP_S
