"""Follows a track through a recording, forward or backward, until its peaks stop being there."""

import numpy as np

from fingerprint.scan.hearing import Heard
from fingerprint.scan.marks import MARK, Marks, alignment_at, faint, join_marks, marks_of, within
from fingerprint.signal.peaks import Peaks
from fingerprint.signal.peaks.verification import Alignment, Query, Trace, refine, trace

STEP_S = 2.0
# A play survives a dropout or a talk-over this long, in which nothing of it is heard.
LONGEST_GAP_S = 12.0

# Each step fits the alignment anew to this much of the recording, so it follows a drift.
_FIT_S = 6.0
_LEAST_FIT_EVIDENCE, _LEAST_FIT_GAIN, _MOST_FIT_CHANGE = 12.0, 3.0, 0.04
# The log odds that extend a play as a faint one, and that pick it up again after a gap.
_FAINT_EVIDENCE, _RESUMING_EVIDENCE = 6.0, 11.0
# A track's own silence is no gap: a play is lost only once this many peaks were looked for.
_LEAST_MISSED, _LONGEST_SILENCE_S = 40, 120.0
# So little counts against the last stretch before a bound that the play is taken to reach it.
_SNAP_EVIDENCE, _SNAP_S, _SILENT_PEAKS = -2.5, 2.0, 20


def anchored(fit: Alignment, query_s: float) -> Alignment:
    """The same alignment, stated at another moment."""
    return Alignment(float(query_s), float(fit.track_time(query_s)), fit.tempo, fit.pitch)


def look_for(heard: Heard, track: Peaks, fit: Alignment, start_s: float, end_s: float) -> Marks:
    """The track's peaks in one stretch, under an alignment that is taken as it is."""
    local = fit._replace(query_s=fit.query_s - start_s)
    return marks_of(trace(heard.query(start_s, end_s), track, local), local, start_s)


class Follower:
    """One end of a play. `direction` is 1 for its end and -1 for its start.

    `edge` is the alignment at the farthest moment up to which the track is known to play.
    """

    def __init__(self, track: Peaks, track_s: float, start: Alignment, direction: int) -> None:
        self.edge = start
        self.finished = False
        self.lost = False
        self._track, self._track_s, self._direction = track, track_s, direction
        self._fit = self._sure = start
        self._reached_s = start.query_s
        self._doubtful = np.zeros(0, MARK)

    def advance(self, heard: Heard, limit_s: float) -> list[Marks]:
        """Goes on towards `limit_s`, and gives the marks that have become part of the play."""
        way, confirmed = self._direction, []
        while not self.finished and way * (limit_s - self._reached_s) > 1e-6:
            track_ends_s = self._fit.query_time(self._track_s if way > 0 else 0.0)
            stop_s = way * min(way * self._reached_s + STEP_S, way * limit_s, way * track_ends_s)
            if way * (stop_s - self._reached_s) > 0:
                self._step(heard, stop_s)
                confirmed.append(self._confirm())
            gap_s = abs(self._reached_s - self._sure.query_s)
            missed = len(self._doubtful) >= _LEAST_MISSED or not len(self._track)
            self.lost = gap_s > (LONGEST_GAP_S if missed else _LONGEST_SILENCE_S)
            self.finished = self.lost or stop_s == track_ends_s
            self.edge = self._find_edge(heard)
        return confirmed

    def _step(self, heard: Heard, stop_s: float) -> None:
        start_s, end_s = sorted((stop_s - self._direction * _FIT_S, stop_s))
        # A peak's partner may lie just outside the step.
        start_s, end_s = max(start_s - 0.1, heard.start_s), min(end_s + 0.1, heard.end_s)
        guess = anchored(self._fit, self._reached_s)._replace(query_s=self._reached_s - start_s)
        fit, traced = self._best_fit(heard.query(start_s, end_s), guess)
        fresh = within(marks_of(traced, fit, start_s), *sorted((self._reached_s, stop_s)))
        self._doubtful = join_marks([self._doubtful, fresh[:: self._direction]])
        self._fit, self._reached_s = fit._replace(query_s=fit.query_s + start_s), stop_s

    def _best_fit(self, query: Query, guess: Alignment) -> tuple[Alignment, Trace]:
        """A new fit must earn its place, or it would wander after chance hits in a gap."""
        kept = trace(query, self._track, guess)
        fit, evidence = refine(query, self._track, guess)
        change = max(abs(fit.tempo / guess.tempo - 1), abs(fit.pitch / guess.pitch - 1))
        if evidence >= _LEAST_FIT_EVIDENCE and change <= _MOST_FIT_CHANGE:
            fitted = trace(query, self._track, fit)
            if fitted.log_odds.sum() >= kept.log_odds.sum() + _LEAST_FIT_GAIN:
                return fit, fitted
        return guess, kept

    def _confirm(self) -> Marks:
        log_odds = self._doubtful["log_odds"]
        count = int(np.append(0, log_odds.cumsum()).argmax())
        totals = np.append(0, faint(log_odds[count:]).cumsum())
        runs = totals - np.minimum.accumulate(totals)
        if runs.max() >= _RESUMING_EVIDENCE:
            count += int(runs.argmax())
        elif totals.max() >= _FAINT_EVIDENCE:
            count += int(totals.argmax())
        confirmed, self._doubtful = self._doubtful[:count], self._doubtful[count:]
        if count:
            self._sure = alignment_at(confirmed[-1])
        return confirmed[:: self._direction]

    def _find_edge(self, heard: Heard) -> Alignment:
        sure_s, doubtful = self._sure.query_s, self._doubtful
        if faint(doubtful["log_odds"]).sum() > _SNAP_EVIDENCE and len(self._track):
            silent = len(heard.between(*sorted((sure_s, self._reached_s)))) < _SILENT_PEAKS
            if abs(self._reached_s - sure_s) <= _SNAP_S or (silent and not self.lost):
                return anchored(self._sure, self._reached_s)
        missed_s = doubtful["query_s"][0] if len(doubtful) else sure_s
        return anchored(self._sure, sure_s + np.clip((missed_s - sure_s) / 2, -0.25, 0.25))
