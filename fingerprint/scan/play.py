"""One play of one track, while it is being worked out."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fingerprint.catalog.snapshot import Snapshot
from fingerprint.scan.following import LONGEST_GAP_S, Follower, anchored, look_for
from fingerprint.scan.hearing import Heard
from fingerprint.scan.marks import Marks, evidence_of, hits_of, join_marks, within
from fingerprint.signal.peaks import PEAK, Peaks
from fingerprint.signal.peaks.peakfile import decode_peaks
from fingerprint.signal.peaks.verification import Alignment

# A play may skip this far ahead, as when a stream loses packets, or loop this far back.
_LONGEST_SKIP_S, _LONGEST_LOOP_S = 5.0, 16.0
# Positions and moments this close are about the same, and exactly the same.
_SLACK_S, _IN_STEP_S = 1.0, 0.2
# Whether a track is clearly there is judged from this far around a moment.
_CLEAR_REACH_S = 1.5

Span = tuple[float, float]


@dataclass(frozen=True)
class Reference:
    """A track as it is followed. It has no `peaks` if the quad engine does not index it."""

    file_id: int
    duration: float
    peaks: Peaks


def load_reference(snapshot: Snapshot, file_id: int) -> Reference:
    rows = snapshot.rows(file_id, "quad")
    peaks = np.zeros(0, PEAK) if rows is None else decode_peaks(rows)
    return Reference(file_id, snapshot.slot(file_id).duration, peaks)


class Play:
    """Grows outward from `known`, a stretch over which `fit` holds, and stays within `room`."""

    def __init__(
        self, reference: Reference, heard: Heard, fit: Alignment, known: Span, room: Span
    ) -> None:
        self.reference = reference
        self.floor_s, self.ceiling_s = room
        # The surest answer that an engine gave within the play.
        self.score, self.engine = 0.0, "quad"
        self.reported = False
        peaks, duration = reference.peaks, reference.duration
        head = Follower(peaks, duration, anchored(fit, known[0]), -1)
        self._pieces = head.advance(heard, max(self.floor_s, heard.start_s))[::-1]
        if known[1] > known[0]:
            self._pieces.append(look_for(heard, peaks, fit, *known))
        self.first = head.edge
        self.tail = Follower(peaks, duration, anchored(fit, known[1]), 1)
        self.advance(heard)

    @property
    def start_s(self) -> float:
        return self.first.query_s

    @property
    def end_s(self) -> float:
        return self.tail.edge.query_s

    @property
    def marks(self) -> Marks:
        if len(self._pieces) != 1:
            self._pieces = [join_marks(self._pieces)]
        return self._pieces[0]

    @property
    def evidence(self) -> float:
        return evidence_of(self.marks)

    def advance(self, heard: Heard) -> None:
        self._pieces += self.tail.advance(heard, min(heard.end_s, self.ceiling_s))

    def marks_between(self, start_s: float, end_s: float) -> Marks:
        # Only the pieces from `start_s` on are joined, so a play of hours costs no more per step.
        first = len(self._pieces)
        while first and not (
            len(piece := self._pieces[first - 1]) and piece[0]["query_s"] < start_s
        ):
            first -= 1
        chosen = self._pieces[max(first - 1, 0) :]
        return join_marks([within(piece, start_s, end_s) for piece in chosen])

    def factors(self) -> tuple[float, float]:
        """The mean tempo and pitch."""
        hits = hits_of(self.marks)
        if not len(hits):
            return self.first.tempo, self.first.pitch
        seconds = np.diff(hits["query_s"], prepend=hits["query_s"][0]) + 1e-3
        tempo, pitch = (np.average(hits[name], weights=seconds) for name in ("tempo", "pitch"))
        return float(tempo), float(pitch)

    def is_clear_at(self, moments: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Where the track's peaks, on balance, are there."""
        marks = self.marks_between(moments[0] - _CLEAR_REACH_S, moments[-1] + _CLEAR_REACH_S)
        totals = np.append(0, marks["log_odds"].cumsum(dtype=np.float64))
        before, after = (
            totals[marks["query_s"].searchsorted(moments + reach)]
            for reach in (-_CLEAR_REACH_S, _CLEAR_REACH_S)
        )
        return (after > before) & (moments >= self.start_s) & (moments <= self.end_s)

    def goes_on_as(self, later: "Play") -> bool:
        """Whether `later` is this play after a dropout or a loop, and not a play of its own."""
        last, gap_s = self.tail.edge, later.start_s - self.end_s
        jump_s = later.first.track_s - last.track_s
        if gap_s > LONGEST_GAP_S + _SLACK_S:
            return False
        if abs(jump_s - gap_s * last.tempo) < _IN_STEP_S:
            return True
        # Without peaks there is no telling which of a track's loops an engine has chosen.
        if not len(self.reference.peaks) and gap_s <= _SLACK_S:
            restarts = (0.0, self.first.track_s)
            if all(abs(later.first.track_s - each) > _SLACK_S for each in restarts):
                return True
        if later.first.track_s < self.first.track_s + _SLACK_S:
            return False
        # A stream that stalls goes on where it stopped, and one that drops out, farther on.
        if -_SLACK_S <= jump_s <= gap_s * last.tempo + _LONGEST_SKIP_S:
            return True
        played_out = last.track_s > self.reference.duration - _SLACK_S
        return gap_s <= _SLACK_S and -_LONGEST_LOOP_S <= jump_s < 0 and not played_out

    def absorb(self, later: Self) -> None:
        self._pieces += later._pieces
        self.tail, self.ceiling_s = later.tail, later.ceiling_s
        self.credit(later.score, later.engine)

    def credit(self, score: float, engine: str) -> None:
        if score > self.score:
            self.score, self.engine = score, engine
