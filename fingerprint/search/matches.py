"""Turns plays into the matches that users get."""

from dataclasses import replace

from fingerprint.catalog.snapshot import Snapshot
from fingerprint.results import Match
from fingerprint.verify.play import Play

# A match that begins this soon begins with the query.
_PRECISION_S = 0.005


def clip_match(play: Play, score: float, query_s: float) -> Match:
    """The play at its mean tempo, cut to where both the query and the track exist."""
    (tempo, pitch), duration = play.factors(), play.track.duration
    line = play.first._replace(tempo=tempo)
    start = min(max(play.start_s, line.query_time(0.0), 0), query_s)
    start *= start > _PRECISION_S
    end = max(min(play.end_s, line.query_time(duration), query_s), start)

    def position(moment: float, shift_s: float = 0.0) -> float:
        return round(float(min(max(0, line.track_time(moment) + shift_s), duration)), 3)

    return Match(
        file_id=play.track.file_id,
        name="",
        metadata={},
        position=position(start),
        reference_end=position(end),
        query_start=round(float(start), 3),
        query_end=round(float(end), 3),
        tempo_scale=round(float(tempo), 5),
        pitch_scale=round(float(pitch), 5),
        score=round(float(score), 4),
        engine=play.engine,
        occurrences=sorted(position(start, each) for each in (0.0, *play.shifts_s)),
    )


def scan_match(play: Play, recording_s: float) -> Match:
    # With a drift or a loop, the end does not follow from the start and the mean tempo.
    return replace(
        clip_match(play, play.score, recording_s),
        query_end=round(play.end_s, 3),
        reference_end=round(min(max(play.last.track_s, 0.0), play.track.duration), 3),
        occurrences=[],
    )


def named(snapshot: Snapshot, play: Play, match: Match) -> Match:
    """The match with its track's name and metadata."""
    # No match is reported from rows that fail their checksum.
    snapshot.rows(match.file_id, play.track.stored_by)
    record = snapshot.slot(match.file_id).record
    return replace(match, name=record["name"], metadata=record["metadata"])
