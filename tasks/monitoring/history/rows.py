"""Converts between a row of `plays` and a match whose times are seconds since 1970."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fingerprint.results import HeardStretch, Match, build
from tasks.moments import to_ms
from tasks.monitoring.history.labels import Label
from tasks.monitoring.history.marks import Period
from tasks.monitoring.history.periods import uncovered

PlayRow = dict[str, Any]
Stretch = tuple[int, int, float]
"""A start and an end in milliseconds since 1970, and the position in the track in seconds."""

_COPIED = (
    *("file_id", "collection", "position", "reference_end"),
    *("tempo_scale", "pitch_scale", "score", "engine", "track_duration"),
)


def play_id_of(stream_id: int, match: Match) -> str:
    """A retry gives the same id again. A play keeps its id when its start or track is corrected."""
    return f"{stream_id}-{to_ms(match.query_start)}-{match.file_id}"


def label_of(match: Match) -> Label:
    return Label(match.name, match.metadata)


def columns_of(match: Match, started_ms: int, missed: Sequence[Period]) -> PlayRow:
    """No moment of an outage is airtime, even if the track played on through it."""
    stretches = [
        (
            first_ms,
            last_ms,
            each.position + (first_ms / 1000 - each.query_start) * match.tempo_scale,
        )
        for each in match.stretches
        for first_ms, last_ms in uncovered(
            missed, max(started_ms, to_ms(each.query_start)), to_ms(each.query_end)
        )
    ]
    return {
        **{name: getattr(match, name) for name in _COPIED},
        **time_columns(started_ms, to_ms(match.query_end), stretches),
        "label_id": label_of(match).id,
        "status": "uncertain" if match.uncertain or match.tied_with else "detected",
        "tied_with": match.tied_with or None,
    }


def time_columns(started_ms: int, ended_ms: int, stretches: Sequence[Stretch]) -> PlayRow:
    is_whole = [each[:2] for each in stretches] == [(started_ms, ended_ms)]
    relative = [[a - started_ms, b - started_ms, round(at_s, 3)] for a, b, at_s in stretches]
    return {
        "started_ms": started_ms,
        "ended_ms": ended_ms,
        "heard_ms": sum(last_ms - first_ms for first_ms, last_ms, _ in stretches),
        "stretches": None if is_whole else relative,
    }


def stretches_of(row: Mapping[Any, Any]) -> list[Stretch]:
    started_ms = row["started_ms"]
    if row["stretches"] is None:
        return [(started_ms, row["ended_ms"], row["position"])]
    return [(started_ms + a, started_ms + b, at_s) for a, b, at_s in row["stretches"]]


def match_of(row: Mapping[Any, Any]) -> Match:
    """The match has no name and no metadata."""
    return build(
        Match,
        {name: row[name] for name in _COPIED},
        name="",
        metadata={},
        query_start=row["started_ms"] / 1000,
        query_end=row["ended_ms"] / 1000,
        stretches=[HeardStretch(a / 1000, b / 1000, at_s) for a, b, at_s in stretches_of(row)],
    )


def share_of(row: Mapping[Any, Any]) -> float | None:
    """How much of the track aired. A passage that was repeated counts once."""
    if not row["track_duration"]:
        return None
    aired_s = reached_s = 0.0
    for first_ms, last_ms, position in sorted(stretches_of(row), key=lambda each: each[2]):
        end_s = position + (last_ms - first_ms) / 1000 * row["tempo_scale"]
        aired_s += max(0.0, end_s - max(position, reached_s))
        reached_s = max(reached_s, end_s)
    return float(round(min(1.0, aired_s / row["track_duration"]), 3))


def tracks_of(file_id: int, tied_with: Iterable[int] | None) -> list[int]:
    """The tracks that an airing may have been."""
    return [file_id, *(tied_with or ())]
