"""Adds up per-peak scores, and finds the stretch in which a track plays.

A track plays in one condition at a time. Any change costs `CHANGE` in log odds: beginning other
than where the track or the audio does, stopping likewise, or going from one condition to another.
So pieces that merely share a sound pay each time that they part and meet again, and a track
survives a talk-over. Viterbi's recursion finds the best path through the conditions, peak by peak.
"""

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.kernels import kernel
from fingerprint.verify.scores import CONDITIONS, Floats, PeakScores

CHANGE = 8.0

# Where the question is only how far a known play reaches, another condition costs less.
_SHIFT = 3.0
# A pause costs this much more than a faint stretch, so a track under loud talk counts as heard.
_PAUSE = 2.0
# Until a path has lost this much, its track may well be playing still.
_DOUBT = 2.0


class Viterbi:
    """The state of the recursion. `best` is the highest total so far, reached at `best_s`.

    That path began with the peak at `first_s`, or at the very start if `first_s` is NaN.
    """

    def __init__(self, condition: int | None = None) -> None:
        """Unless it continues a known `condition`, a path may start in any for nothing."""
        self.totals = np.full(CONDITIONS, 0.0 if condition is None else -_SHIFT)
        self.condition = condition or 0
        self._unbegun, self._shift = (0.0, CHANGE) if condition is None else (-np.inf, _SHIFT)
        self.totals[self.condition] = self.best = 0.0
        self.best_s = self.first_s = np.nan
        # How many peaks have come since the best, and where the first of them was.
        self.idle, self.next_s = 0, np.nan
        # The last peak since the best up to which the path has lost next to nothing.
        self.doubtful_s = np.nan
        # How far the path has fallen from the best since then, and where it stands.
        self._deepest = self._fallen = 0.0
        self._firsts_s = np.full(CONDITIONS, np.nan)

    @classmethod
    def of(cls, scores: PeakScores) -> "Viterbi":
        state = cls()
        state.add(scores)
        return state

    @property
    def evidence(self) -> float:
        """The log odds for the track, given that the last peak was at a bound."""
        return max(float(self.totals.max()), self.best - CHANGE)

    @property
    def holds(self) -> bool:
        """Whether the track may well have played up to the last peak."""
        return bool(self._deepest < CHANGE or self.totals.max() > self.best - _SHIFT / 2)

    @property
    def against(self) -> float:
        """What has spoken against the track since it stopped, beyond what stopping costs."""
        return 0.0 if self.holds else max(self._deepest - CHANGE, 0.0)

    def add(self, scores: PeakScores) -> None:
        moments, log_odds = map(np.ascontiguousarray, (scores.query_s, scores.log_odds))
        self.best, self.first_s, last, condition = _advance(
            moments,
            log_odds,
            self.totals,
            self._firsts_s,
            self._unbegun,
            self._shift,
            self.best,
            self.first_s,
        )
        if last >= 0:
            self.best_s, self.condition, self.idle = float(moments[last]), condition, 0
            self._deepest = self._fallen = 0.0
            self.doubtful_s = self.best_s
        if last + 1 < len(moments):
            fallen = self._fallen - log_odds[last + 1 :, self.condition].cumsum()
            if self._deepest < _DOUBT and (count := (np.maximum.accumulate(fallen) < _DOUBT).sum()):
                self.doubtful_s = float(moments[last + count])
            self._deepest, self._fallen = max(self._deepest, fallen.max()), fallen[-1]
        if not self.idle:
            self.next_s = float(moments[last + 1]) if last + 1 < len(moments) else np.nan
        self.idle += len(moments) - last - 1


def heard_peaks(scores: PeakScores) -> NDArray[np.bool_]:
    """Which peaks lie where the track is heard, on the best path that may also pause."""
    heard, came_from = np.empty(len(scores.bins), np.bool_), np.empty(len(scores.bins), np.int8)
    stayed = np.empty((len(heard), CONDITIONS + 1), np.bool_)
    _decode(np.ascontiguousarray(scores.log_odds), came_from, stayed, heard)
    return heard


@kernel
def _decode(log_odds: Floats, came_from: np.ndarray, stayed: np.ndarray, heard: np.ndarray) -> None:
    """The last state is a pause, in which peaks say nothing."""
    totals, state = np.zeros(CONDITIONS + 1), 0
    totals[CONDITIONS] = -CHANGE - _PAUSE
    for peak in range(len(log_odds)):
        came_from[peak], best, state = state, totals[state], 0
        for now in range(CONDITIONS + 1):
            changed = best - CHANGE - _PAUSE * (now == CONDITIONS)
            stayed[peak, now] = totals[now] >= changed
            totals[now] = max(totals[now], changed)
            totals[now] += log_odds[peak, now] if now < CONDITIONS else 0.0
            state = now if totals[now] > totals[state] else state
    for peak in range(len(log_odds) - 1, -1, -1):
        heard[peak] = state < CONDITIONS
        state = state if stayed[peak, state] else came_from[peak]


@kernel
def _advance(
    moments: Floats,
    log_odds: Floats,
    totals: Floats,
    firsts_s: Floats,
    unbegun: float,
    shift: float,
    best: float,
    first_s: float,
) -> tuple[float, float, int, int]:
    last, chosen = -1, 0
    for peak in range(len(moments)):
        # The best path to change from: one that has not begun, has stopped, or is playing.
        before, begun_s = unbegun, moments[peak]
        if best - CHANGE > before:
            before, begun_s = best - CHANGE, first_s
        for condition in range(len(totals)):
            if totals[condition] + CHANGE - shift > before:
                before, begun_s = totals[condition] + CHANGE - shift, firsts_s[condition]
        for condition in range(len(totals)):
            if totals[condition] < before - CHANGE:
                totals[condition], firsts_s[condition] = before - CHANGE, begun_s
            totals[condition] += log_odds[peak, condition]
            if totals[condition] > best:
                best, first_s = totals[condition], firsts_s[condition]
                last, chosen = peak, condition
    return best, first_s, last, chosen
