"""Tables with a row for each airing, and with the periods in which a station was not heard."""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import exists, select

from fingerprint.search.formats.cells import id_list
from tasks.monitoring.documents.columns import Column, Getter, Link, parse_columns
from tasks.monitoring.documents.files import Table
from tasks.monitoring.history.labels import Label
from tasks.monitoring.history.marks import Period
from tasks.monitoring.history.periods import HEARD, uncovered
from tasks.monitoring.history.pieces import touches
from tasks.monitoring.history.plays import ORDER
from tasks.monitoring.history.rows import share_of
from tasks.monitoring.history.schema import plays
from tasks.monitoring.history.survey import Survey

_WHEN = "date,time,utc_offset"
PLAY_COLUMNS = (
    f"id,started_at,ended_at,{_WHEN},stream_id,stream_name,file_id,name,title,artist,album,isrc,"
    "collection,heard_s,share,score,status,note"
)
PROOF_COLUMNS = (
    f"{_WHEN},stream_name,name,title,length_s,heard_s,share,status,cause,audio_url,page_url"
)
_GAP_COLUMNS = parse_columns(f"stream_name,{_WHEN},ended_at,length,length_s,cause")

_AS_STORED = (
    *("id", "stream_id", "file_id", "collection", "status", "note", "origin", "revision", "cause"),
    *("score", "engine", "position", "reference_end", "tempo_scale", "pitch_scale"),
)
_HAS_AUDIO = exists().where(touches(plays.c.stream_id, plays.c.started_ms, plays.c.ended_ms))
_NO_TRACK = Label("", {})


class Entry(NamedTuple):
    """A play, or a gap in which a station was not heard. `start` is in the report's time zone."""

    row: Mapping[Any, Any]
    label: Label
    start: datetime


def airings(
    survey: Survey, columns: Sequence[Column], newest_first: bool = False, limit: int | None = None
) -> Iterator[Entry]:
    """Unless the survey names statuses, these are the plays that reports count."""
    chosen = select(plays).where(*survey.selection.conditions()).limit(limit)
    if not survey.selection.statuses:
        # Written as a negation, it leaves the choice of an index to the other conditions.
        chosen = chosen.where(plays.c.status.not_in(("uncertain", "rejected")))
    if any(each.source == "audio_url" for each in columns):
        chosen = chosen.add_columns(_HAS_AUDIO.label("has_audio"))
    chosen = chosen.order_by(*(each.desc() if newest_first else each for each in ORDER))
    names = chosen.selected_columns.keys()
    for row, label in survey.read(chosen):
        start = _local(survey, row.started_ms)
        yield Entry(dict(zip(names, row, strict=True)), label or _NO_TRACK, start)


def gaps(survey: Survey) -> list[Entry]:
    """Each moment of the chosen hours, up to now, at which a station's plays are unknown."""
    from_ms, to_ms = survey.span[0], min(survey.span[1], survey.now)
    ends = [from_ms, *(at for window in survey.windows for at in window), to_ms]
    other_hours = [Period(*each, None) for each in zip(ends[::2], ends[1::2], strict=True)]
    other_hours = [each for each in other_hours if each.started_ms < each.ended_ms]
    found = []
    for stream_id, periods in survey.periods.items():
        unfollowed = [Period(*each, "not-followed") for each in uncovered(periods, from_ms, to_ms)]
        for period in (each for each in (*periods, *unfollowed) if each.cause != HEARD):
            span = max(period.started_ms, from_ms), min(period.ended_ms, to_ms)
            for first_ms, last_ms in uncovered(other_hours, *span):
                row = {"stream_id": stream_id, "status": "not heard", "cause": period.cause}
                row |= {"started_ms": first_ms, "ended_ms": last_ms}
                found.append(Entry(row, _NO_TRACK, _local(survey, first_ms)))
    return sorted(found, key=_moment)


def in_order(*entries: Iterable[Entry]) -> Iterator[Entry]:
    return heapq.merge(*entries, key=_moment)


def entry_table(
    name: str, survey: Survey, columns: Sequence[Column], entries: Iterable[Entry], base_url: str
) -> Table:
    fields = _fields(survey, base_url.rstrip("/"))
    getters = [each.getter(fields, lambda entry: entry.label.metadata) for each in columns]
    rows = ([get(entry) for get in getters] for entry in entries)
    return Table(name, [each.heading for each in columns], rows)


def gap_table(survey: Survey, entries: Iterable[Entry]) -> Table:
    return entry_table("Not heard", survey, _GAP_COLUMNS, entries, "")


def _fields(survey: Survey, base_url: str) -> dict[str, Getter]:
    def stored(name: str) -> Getter:
        return lambda entry: entry.row.get(name)

    def of_plays(get: Getter) -> Getter:
        return lambda entry: get(entry.row) if "id" in entry.row else None

    def end(entry: Entry) -> datetime:
        return _local(survey, entry.row["ended_ms"])

    def length_s(entry: Entry) -> float:
        return float((entry.row["ended_ms"] - entry.row["started_ms"]) / 1000)

    def audio_url(play: Mapping[str, Any]) -> Link | None:
        return Link(f"{base_url}/v1/plays/{play['id']}/audio") if play["has_audio"] else None

    return {
        **{name: stored(name) for name in _AS_STORED},
        "stream_name": lambda entry: survey.names[entry.row["stream_id"]],
        "name": lambda entry: entry.label.name or None,
        "started_at": lambda entry: entry.start.isoformat(timespec="milliseconds"),
        "ended_at": lambda entry: end(entry).isoformat(timespec="milliseconds"),
        "date": lambda entry: entry.start.date(),
        "time": lambda entry: entry.start.time().replace(microsecond=0),
        "end_time": lambda entry: end(entry).time().replace(microsecond=0),
        # A cell that began with the sign would look like a formula.
        "utc_offset": lambda entry: f"UTC{entry.start.isoformat(timespec='seconds')[19:]}",
        "length_s": length_s,
        "length": lambda entry: timedelta(seconds=length_s(entry)),
        "heard_s": of_plays(lambda play: play["heard_ms"] / 1000),
        "share": of_plays(share_of),
        "track_duration": of_plays(lambda play: play["track_duration"] or None),
        "tied_with": of_plays(lambda play: id_list(play["tied_with"] or ()) or None),
        "audio_url": of_plays(audio_url),
        "page_url": of_plays(lambda play: Link(f"{base_url}/#play/{play['id']}")),
    }


def _local(survey: Survey, moment_ms: int) -> datetime:
    return datetime.fromtimestamp(moment_ms / 1000, survey.zone)


def _moment(entry: Entry) -> tuple[int, int]:
    return entry.row["started_ms"], entry.row["stream_id"]
