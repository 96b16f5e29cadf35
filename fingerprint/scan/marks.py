"""The record of a play: each peak of its track that was looked for, and whether it was there."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.peaks.verification import Alignment, Trace

# `bin` is where the peak should be in the recording. `log_odds` is above 0 for a hit.
MARK = np.dtype(
    [
        ("query_s", "f8"),
        ("track_s", "f8"),
        ("bin", "f4"),
        ("tempo", "f4"),
        ("pitch", "f4"),
        ("log_odds", "f4"),
    ]
)
Marks = NDArray[np.void]

# Under speech or another track, only this share of the usual peaks gets through.
_FAINT_SHARE = 0.35


def marks_of(traced: Trace, fit: Alignment, origin_s: float) -> Marks:
    marks = np.empty(len(traced.query_s), MARK)
    marks["query_s"] = traced.query_s + origin_s
    marks["track_s"] = fit.track_s + (traced.query_s - fit.query_s) * fit.tempo
    marks["bin"], marks["log_odds"] = traced.bins, traced.log_odds
    marks["tempo"], marks["pitch"] = fit.tempo, fit.pitch
    return marks


def join_marks(pieces: Sequence[Marks]) -> Marks:
    # As bytes, which is many times faster than joining records.
    return np.frombuffer(b"".join(piece.tobytes() for piece in pieces), MARK)


def within(marks: Marks, start_s: float, end_s: float) -> Marks:
    """Of marks in order of time, those in a stretch of the recording."""
    moments = marks["query_s"]
    return marks[bisect_left(moments, start_s) : bisect_left(moments, end_s)]


def hits_of(marks: Marks) -> Marks:
    return marks[marks["log_odds"] > 0]


def alignment_at(mark: np.void) -> Alignment:
    return Alignment(*(float(mark[name]) for name in ("query_s", "track_s", "tempo", "pitch")))


def faint(log_odds: NDArray[np.floating]) -> NDArray[np.float64]:
    """What the same hits and misses say of a track that something louder covers."""
    return np.log1p(_FAINT_SHARE * np.expm1(log_odds, dtype=np.float64))


def evidence_of(marks: Marks) -> float:
    """The log odds that the track plays throughout, clearly or faintly."""
    log_odds = marks["log_odds"]
    return float(max(log_odds.sum(dtype=np.float64), faint(log_odds).sum()))
