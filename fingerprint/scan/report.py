"""Turns a finished play into a match, and says whether to believe it."""

from dataclasses import replace

import numpy as np

from fingerprint.catalog.answers import to_match
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Candidate, score_of
from fingerprint.engines.quad.significance import match_bar
from fingerprint.results import Match
from fingerprint.scan.marks import Marks
from fingerprint.scan.play import Play

# A scan asks thousands of times what identify asks once, so a play needs more than a match does.
PLAY_SCORE = 0.6

_WINDOW_S, _BURST_S = 25.0, 1.2
# Below these scores a play is not believed if its peaks speak against it, or if it is an ending.
_CONTRARY_EVIDENCE, _DESPITE_PEAKS_SCORE = -15.0, 0.9
_ENDING_S, _LEAST_PIECE_S, _ENDING_SCORE = 15.0, 60.0, 0.97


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


def is_believable(play: Play, match: Match) -> bool:
    """Weeds out what related pieces share: a backing part, or a closing sound.

    Under speech some of a track's peaks still get through, which those of a shared part do not
    make up for. And nobody plays only a piece's last seconds, unless the recording starts there.
    """
    duration = play.reference.duration
    only_ending = duration > _LEAST_PIECE_S and match.position > duration - _ENDING_S
    if only_ending and match.query_start > 1:
        return match.score >= _ENDING_SCORE
    contradicted = play.evidence < _CONTRARY_EVIDENCE
    return match.score >= (_DESPITE_PEAKS_SCORE if contradicted else PLAY_SCORE)


def _best_burst(marks: Marks) -> float:
    """The evidence of the best moment, which one chord that two pieces share can give."""
    totals, moments = np.append(0, marks["log_odds"].cumsum(dtype=np.float64)), marks["query_s"]
    return float((totals[moments.searchsorted(moments + _BURST_S)] - totals[:-1]).max(initial=0))
