"""Turns plays into the matches that users get."""

from collections.abc import Iterable
from dataclasses import replace

from fingerprint.catalog.snapshot import Snapshot
from fingerprint.results import HeardStretch, Match
from fingerprint.search.continuity import Extent, with_stretches
from fingerprint.verify.play import Play

# A match that begins this soon begins with the query.
_PRECISION_S = 0.005


def extent_of(play: Play) -> Extent:
    in_track = play.first.track_s, play.last.track_s, play.last.tempo, play.track.duration
    return Extent(play.start_s, play.end_s, *in_track, play.jumps)


def match_of(play: Play, others: Iterable[Play] = ()) -> Match:
    """The match has no name yet. Its stretches include those of the track's `others` plays."""
    (tempo, pitch), duration = play.factors(), play.track.duration

    def moment(query_s: float) -> float:
        return round(float(query_s), 3) if query_s > _PRECISION_S else 0.0

    def position(track_s: float) -> float:
        return round(float(min(max(track_s, 0), duration)), 3)

    match = Match(
        file_id=play.track.file_id,
        name="",
        metadata={},
        position=position(play.first.track_s),
        reference_end=position(play.last.track_s),
        query_start=moment(play.start_s),
        query_end=moment(play.end_s),
        tempo_scale=round(float(tempo), 5),
        pitch_scale=round(float(pitch), 5),
        score=round(float(play.score), 4),
        engine=play.engine,
        occurrences=sorted(position(play.first.track_s + each) for each in (0.0, *play.shifts_s)),
        track_duration=round(duration, 3),
    )
    stretches = (
        HeardStretch(moment(first.query_s), moment(last.query_s), position(first.track_s))
        for each in {play, *others}
        for first, last in each.heard()
    )
    return with_stretches(match, stretches, play.track.parameters.continuity)


def named(snapshot: Snapshot, play: Play, match: Match) -> Match:
    """The match with its track's name, metadata and collection."""
    # No match is reported from rows that fail their checksum.
    snapshot.rows(match.file_id, play.track.stored_by)
    slot = snapshot.slot(match.file_id)
    name, metadata = slot.record["name"], slot.record["metadata"]
    return replace(match, name=name, metadata=metadata, collection=slot.collection)
