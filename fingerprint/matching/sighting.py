"""Weighs one proposal against one query."""

from math import inf
from typing import NamedTuple

import numpy as np

from fingerprint.engines.protocol import Proposal
from fingerprint.matching.index import Index, Track
from fingerprint.matching.marks import Marks, join_marks
from fingerprint.matching.significance import bar_for
from fingerprint.matching.tally import Tally
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query

Span = tuple[float, float]

# A fit with these log odds in some stretch is tried at other tempos, unless it is clear throughout.
_PROMISING = 4.5
_MOMENT_MARKS, _MOST_TURNS, _SAME_TEMPO = 30, 2, 0.003
# A track that plays in less than this share of a query is fitted again to that part alone.
_PART, _SHORTEST_PART_S, _MARGIN_S, _AS_GOOD = 0.8, 1.0, 0.15, 0.9
# Another witness overrules the landmarks with so many times the bar.
_OVERRULING = 1.2


class Sighting(NamedTuple):
    """A track in a query, in the recording's time. `marks` cover `within`, and it seems to
    play throughout `span`."""

    track: Track
    alignment: Alignment
    marks: Marks
    within: Span
    span: Span
    evidence: float
    condition: int


def examine(
    query: Query, index: Index, engine: str, proposal: Proposal, *, twice: bool
) -> tuple[Sighting, float]:
    """What is seen of an engine's proposal, and the bar that it must reach.

    A track's landmarks speak for it. The engine's own rows do if it has none, and may overrule them
    if it is looked at `twice`: some tracks, of noise or of one drum loop, have few peaks that last.
    """
    file_id, guess = proposal
    landmarks = index.track(file_id, "landmark")
    seen = weigh(query, landmarks, guess) if landmarks else None
    bar = bar_for(index.duration_s, seen.alignment if seen else guess)
    if not seen or (seen.evidence < bar and twice):
        own = index.track(file_id, engine)
        assert own, "An engine proposes only tracks that it indexes."
        second = weigh(query, own, guess)
        if not seen or second.evidence >= _OVERRULING * bar:
            seen = second
    return seen, bar


def weigh(query: Query, track: Track, guess: Alignment) -> Sighting:
    """`guess` is in the query's own time, and may be a little off."""
    seen = look(query, track, track.witness.fit(query, guess))
    # Audio at another tempo agrees for a moment, where its line crosses the track's own.
    for _ in range(_MOST_TURNS):
        if (_is_whole(seen) and seen.marks.is_clear) or not (moment_s := _clearest_moment_s(seen)):
            break
        crossing = seen.alignment.at(moment_s).delayed(-query.start_s)
        turned = track.witness.turn(query, crossing)
        if abs(turned.tempo / crossing.tempo - 1) < _SAME_TEMPO:
            break
        other = look(query, track, track.witness.fit(query, turned))
        if other.evidence <= seen.evidence:
            break
        seen = other
    if seen.evidence > 0 and seen.span[1] - seen.span[0] > _SHORTEST_PART_S and not _is_whole(seen):
        other = _weigh_part(query, seen)
        seen = other if other.evidence > _AS_GOOD * seen.evidence else seen
    return seen


def _weigh_part(query: Query, seen: Sighting) -> Sighting:
    """Where the track does not play, its peaks have only misled the fit and the gain."""
    start_s, end_s = seen.span
    part = query.between(start_s - _MARGIN_S, end_s + _MARGIN_S)
    fit = seen.track.witness.fit(part, seen.alignment.at(sum(seen.span) / 2).delayed(-part.start_s))
    inside, alignment = _marks(part, seen.track, fit), fit.delayed(part.start_s - query.start_s)
    around = _marks(query, seen.track, alignment)
    first_s, last_s = start_s - _MARGIN_S / 2, end_s + _MARGIN_S / 2
    pieces = around.within(0, first_s), inside.within(first_s, last_s), around.within(last_s, inf)
    return _sighting(query, seen.track, alignment, join_marks(pieces))


def _is_whole(seen: Sighting) -> bool:
    return len(seen.marks.within(*seen.span).bins) >= _PART * len(seen.marks.bins)


def _clearest_moment_s(seen: Sighting) -> float | None:
    """None unless some stretch is promising."""
    totals = seen.marks.log_odds[:, seen.condition].cumsum()
    if len(totals) <= _MOMENT_MARKS or (totals - np.minimum.accumulate(totals)).max() < _PROMISING:
        return None
    first = int((totals[_MOMENT_MARKS:] - totals[:-_MOMENT_MARKS]).argmax())
    return float(seen.marks.query_s[first + _MOMENT_MARKS // 2])


def look(query: Query, track: Track, alignment: Alignment) -> Sighting:
    """Under an alignment, in the query's own time, that is taken as it is."""
    return _sighting(query, track, alignment, _marks(query, track, alignment))


def _marks(query: Query, track: Track, alignment: Alignment) -> Marks:
    """In the recording's time."""
    marks = track.witness.testify(query, alignment)
    return marks._replace(query_s=marks.query_s + query.start_s)


def _sighting(query: Query, track: Track, alignment: Alignment, marks: Marks) -> Sighting:
    tally, alignment = Tally.of(marks), alignment.delayed(query.start_s)
    within, span = (query.start_s, query.start_s + query.duration_s), (query.start_s, query.start_s)
    if tally.best > 0:
        start_s = marks.query_s[0] if np.isnan(tally.first_s) else tally.first_s
        span = float(start_s), tally.best_s
    return Sighting(track, alignment, marks, within, span, tally.evidence, tally.condition)
