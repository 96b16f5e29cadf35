"""Turns a finished play into a match."""

from dataclasses import replace

import numpy as np

from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Candidate, score_of
from fingerprint.engines.quad.significance import match_bar
from fingerprint.query import to_match
from fingerprint.results import Match
from fingerprint.scan.marks import Marks
from fingerprint.scan.play import Play

# A scan asks thousands of times what identify asks once, so a play needs more than a match does.
PLAY_SCORE = 0.6

_WINDOW_S, _BURST_S = 25.0, 1.2


def to_play_match(snapshot: Snapshot, play: Play, recording_s: float) -> Match:
    """Its score is an engine's best, or that of all its peaks together if that is higher."""
    catalog_peaks = sum(len(table.rows) for table in snapshot.tables("quad"))
    bar = match_bar(catalog_peaks, max(_WINDOW_S, play.end_s - play.start_s), play.first)
    score = max(play.score, score_of(play.evidence - _best_burst(play.marks), bar))
    reference, first, last = play.reference, play.first, play.tail.edge
    whole = Candidate(
        reference.file_id, first.track_s, first.query_s, last.query_s, *play.factors(), score
    )
    # With a drift or a loop, the end does not follow from the start and the mean tempo.
    return replace(
        to_match(snapshot, whole, play.engine, recording_s),
        query_end=round(last.query_s, 3),
        reference_end=round(min(max(last.track_s, 0.0), reference.duration), 3),
    )


def _best_burst(marks: Marks) -> float:
    """The evidence of the best moment, which one chord that two pieces share can give."""
    totals, moments = np.append(0, marks["log_odds"].cumsum(dtype=np.float64)), marks["query_s"]
    return float((totals[moments.searchsorted(moments + _BURST_S)] - totals[:-1]).max(initial=0))
