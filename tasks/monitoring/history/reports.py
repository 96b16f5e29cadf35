"""Airplay reports. A play counts, with all its airtime, in the day and hour of its start."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

from sqlalchemy import Select, func, select

from fingerprint.errors import LimitError
from fingerprint.search.formats.cells import as_text
from tasks.moments import DAY_MS, to_text
from tasks.monitoring.history import groupings as grouping
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.groupings import KEYS, METADATA
from tasks.monitoring.history.labels import Label
from tasks.monitoring.history.local_time import HOUR_MS
from tasks.monitoring.history.periods import coverage
from tasks.monitoring.history.survey import SUMS, Survey, heard_json

if TYPE_CHECKING:
    from fingerprint import Catalog

MOST_HELD_ROWS = 250_000
"""The limit of a report whose rows must all be in memory at once."""

Line = dict[str, Any]
_Key = tuple[Any, ...]


@dataclass
class _Group:
    plays: int = 0
    ms: int = 0
    uncertain: int = 0
    label: Label | None = None
    heard_ms: int = 0
    possible_ms: int = 0

    def add(self, other: "_Group") -> None:
        """Of the tracks' metadata, the group keeps what they have in common."""
        self.plays, self.ms = self.plays + other.plays, self.ms + other.ms
        self.uncertain += other.uncertain
        if self.label and other.label:
            theirs = other.label.metadata
            shared = {
                key: own for key, own in self.label.metadata.items() if theirs.get(key) == own
            }
            self.label = Label(self.label.name, shared)
        self.label = self.label or other.label


def airplay_report(
    database: Database,
    *,
    by: str | Sequence[str] = "track",
    catalog: "Catalog | None" = None,
    **options: Any,
) -> dict[str, Any]:
    """The `options` are those of `Survey`. Tracks are named as the `catalog` has them now."""
    groupings = grouping.parse_groupings(by)
    with database.reading() as connection:
        survey = Survey(connection, catalog, **options)
        # A report by track alone is no larger than the catalog, so it needs no limit.
        most = None if groupings == ("track",) else MOST_HELD_ROWS + 1
        rows = list(islice(report_rows(survey, groupings), most))
        if len(rows) == most:
            raise _too_many_rows(", or ask for CSV")
        covered = {each: survey.coverage(each) for each in survey.periods}
    return {
        "from": to_text(survey.span[0]),
        "to": to_text(survey.span[1]),
        "timezone": survey.timezone,
        "by": ",".join(groupings),
        "plays": sum(row["plays"] for row in rows),
        "seconds": round(sum(row["seconds"] for row in rows), 3),
        "uncertain": sum(row["uncertain"] for row in rows),
        **heard_json(each for own in covered.values() for each in own),
        "rows": rows,
        "streams": [
            {"stream_id": each, "name": survey.names[each], **heard_json(own)}
            for each, own in covered.items()
        ],
    }


def report_rows(survey: Survey, groupings: Sequence[str]) -> Iterator[Line]:
    """In the order of the groupings. If tracks come last, the most played are first.

    A track whose plays were all rejected has no row.
    """
    is_of_airtime = grouping.is_of_airtime(groupings)
    if is_of_airtime:
        groups = _with_coverage(survey, groupings)
    elif any(each.startswith(METADATA) for each in groupings):
        groups = _by_metadata(survey, groupings)
    else:
        groups = _summed(survey, groupings)
    for key, group in groups:
        named = [(name, own) for name, own in zip(groupings, key, strict=True) if name in KEYS]
        line = {KEYS[name]: grouping.shown(name, own) for name, own in named}
        if "stream" in groupings:
            line["name"] = line["stream_name"] = survey.names[line["stream_id"]]
        if group.label:
            line |= {"name": group.label.name} if "track" in groupings else {}
            line["metadata"] = group.label.metadata
        line |= {"plays": group.plays, "seconds": group.ms / 1000, "uncertain": group.uncertain}
        yield line | heard_json([(group.heard_ms, group.possible_ms)]) if is_of_airtime else line


def count_streamed_rows(survey: Survey, groupings: Sequence[str]) -> int:
    """How many rows a report has, or 0 if `MOST_HELD_ROWS` bounds it anyway."""
    if grouping.is_of_airtime(groupings) or any(each.startswith(METADATA) for each in groupings):
        return 0
    rows = _grouped(survey, groupings).order_by(None).subquery()
    return survey.connection.execute(select(func.count()).select_from(rows)).scalar_one()


def _grouped(survey: Survey, groupings: Sequence[str]) -> Select[Any]:
    keys = [grouping.key_in_sql(each, survey) for each in groupings]
    selection, (plays, ms, uncertain) = survey.selection, SUMS
    if not (selection.stream_ids or selection.file_ids or selection.collections):
        # A station's plays lie together, so naming every station is the quickest way in.
        selection = replace(selection, stream_ids=tuple(survey.names))
    order = [*keys[:-1], plays.desc(), ms.desc(), keys[-1]] if groupings[-1] == "track" else keys
    named = [key.label(KEYS[name]) for name, key in zip(groupings, keys, strict=True)]
    grouped = select(*named, *SUMS).where(*selection.conditions()).group_by(*keys)
    return grouped.having(plays + uncertain > 0).order_by(*order)


def _summed(survey: Survey, groupings: Sequence[str]) -> Iterator[tuple[_Key, _Group]]:
    for row, label in survey.read(_grouped(survey, groupings)):
        yield row[: len(groupings)], _Group(row.plays, int(row.ms), row.uncertain, label)


def _by_metadata(survey: Survey, groupings: Sequence[str]) -> Iterator[tuple[_Key, _Group]]:
    """The database sums by track, and the tracks that have the same values are added up here."""
    in_sql = list(dict.fromkeys(each if each in KEYS else "track" for each in groupings))
    groups: dict[_Key, _Group] = defaultdict(_Group)
    for summed, group in _summed(survey, in_sql):
        metadata = group.label.metadata if group.label else {}
        key = tuple(
            summed[in_sql.index(name)]
            if name in KEYS
            else as_text(metadata.get(name.removeprefix(METADATA)))
            for name in groupings
        )
        groups[key].add(group)
        if len(groups) > MOST_HELD_ROWS:
            raise _too_many_rows()
    order = sorted(groups)
    if grouping.is_of_tracks(groupings[-1]):
        order.sort(key=lambda key: (key[:-1], -groups[key].plays, -groups[key].ms))
    return ((key, groups[key]) for key in order)


def _with_coverage(survey: Survey, groupings: Sequence[str]) -> Iterator[tuple[_Key, _Group]]:
    groups: dict[_Key, _Group] = defaultdict(_Group)
    step_ms = HOUR_MS if "hour" in groupings else DAY_MS
    times = [each for each in groupings if each != "stream"]
    slices = survey.local.slices(*survey.span, survey.selection.hours, step_ms)
    for first_ms, last_ms, local_ms in slices if times else [(*e, 0) for e in survey.windows]:
        keys = {name: grouping.time_key(name, local_ms) for name in times}
        if "stream" not in groupings:
            groups.setdefault(tuple(keys.values()), _Group())
        for stream_id, periods in survey.periods.items():
            group = groups[tuple(keys.get(name, stream_id) for name in groupings)]
            heard_ms, possible_ms = coverage(periods, first_ms, last_ms, survey.now)
            group.heard_ms += heard_ms
            group.possible_ms += possible_ms
        if len(groups) > MOST_HELD_ROWS:
            raise _too_many_rows()
    for key, group in _summed(survey, groupings):
        groups[key].add(group)
    return ((key, groups[key]) for key in sorted(groups))


def _too_many_rows(advice: str = "") -> LimitError:
    return LimitError(
        f"This report would have more than {MOST_HELD_ROWS:,} rows. "
        f"Choose a shorter period or fewer groupings{advice}."
    )
