"""The airplay report as a table."""

from collections.abc import Sequence
from datetime import date, timedelta
from operator import itemgetter

from fingerprint.errors import InvalidArgumentError
from tasks.monitoring.documents.columns import Column, Getter, parse_columns
from tasks.monitoring.documents.files import Table
from tasks.monitoring.history.groupings import KEYS, is_of_airtime, is_of_tracks
from tasks.monitoring.history.reports import report_rows
from tasks.monitoring.history.survey import Survey

_SUMS = ("plays", "seconds", "airtime", "uncertain")
_HEARD = ("heard_seconds", "heard")
_NAMES = {"track": ("name",), "stream": ("name", "stream_name")}
_FIELDS: dict[str, Getter] = {
    **{name: itemgetter(name) for name in (*KEYS.values(), *_NAMES["stream"], *_SUMS, *_HEARD)},
    "day": lambda row: date.fromisoformat(row["day"]),
    "airtime": lambda row: timedelta(seconds=row["seconds"]),
}


def airplay_columns(groupings: Sequence[str], asked: str | None) -> list[Column]:
    """Refuses a column that rows of these groupings have no value for."""
    if asked is None:
        return _default_columns(groupings)
    known = [KEYS[each] for each in groupings if each in KEYS]
    known += dict.fromkeys(name for each in groupings for name in _NAMES.get(each, ()))
    known += (*_SUMS, *_HEARD) if is_of_airtime(groupings) else _SUMS
    columns, has_metadata = parse_columns(asked), any(map(is_of_tracks, groupings))
    for source in (each.source for each in columns if not each.source.startswith("=")):
        if source not in known and (source in _FIELDS or not has_metadata):
            raise InvalidArgumentError(
                f"A report by {','.join(groupings)} has no column {source[:80]!r}. It has "
                f"{', '.join(known)}{' and any metadata key' if has_metadata else ''}. "
                "Other groupings give other columns."
            )
    return columns


def airplay_table(survey: Survey, groupings: Sequence[str], columns: Sequence[Column]) -> Table:
    getters = [each.getter(_FIELDS, itemgetter("metadata")) for each in columns]
    # Without a column to explain it, a track with only uncertain plays would seem to have aired.
    keeps_all = is_of_airtime(groupings) or any(each.source == "uncertain" for each in columns)
    lines = (each for each in report_rows(survey, groupings) if keeps_all or each["plays"])
    rows = ([get(line) for get in getters] for line in lines)
    return Table("Airplay", [each.heading for each in columns], rows)


def _default_columns(groupings: Sequence[str]) -> list[Column]:
    own = {
        "track": ["file_id", "name", "title", "artist", "album", "isrc"],
        "stream": ["stream_id", "name" if len(groupings) == 1 else "stream_name"],
    }
    sources = [name for each in groupings for name in own.get(each, [each])]
    sources += ["plays", "seconds", *(_HEARD if is_of_airtime(groupings) else ()), "uncertain"]
    return [Column(source, source.removeprefix("metadata.")) for source in sources]
