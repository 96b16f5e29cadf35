"""Writes a document: the airplay report, a list of plays, or a proof of play."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, BinaryIO

from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.monitoring.documents import airings
from tasks.monitoring.documents.airplay import airplay_columns, airplay_table
from tasks.monitoring.documents.columns import Column, parse_columns
from tasks.monitoring.documents.files import (
    MEDIA_TYPES,
    SHEET_ROWS,
    Table,
    write_csv,
    write_workbook,
)
from tasks.monitoring.history.arguments import check_id
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.groupings import parse_groupings
from tasks.monitoring.history.reports import count_streamed_rows
from tasks.monitoring.history.selection import COUNTED, END_OF_TIME_MS
from tasks.monitoring.history.survey import Survey, heard_json
from tasks.monitoring.history.tallies import count_plays

if TYPE_CHECKING:
    from fingerprint import Catalog

DOCUMENTS = ("airplay", "plays", "proof")
MOST_CSV_ROWS = 20_000_000


def write_document(
    database: Database,
    document: str,
    file: BinaryIO,
    *,
    format: str = "csv",
    by: str | Sequence[str] | None = None,
    columns: str | None = None,
    newest_first: bool = False,
    limit: int | None = None,
    catalog: "Catalog | None" = None,
    base_url: str = "",
    **options: Any,
) -> dict[str, Any]:
    """Returns the `format`, the number of `rows`, and how many `uncertain` plays were left out.

    The `options` are those of `Survey`, and links start with `base_url`. `newest_first` and `limit`
    apply to the list of plays.
    """
    groupings, chosen = check_layout(document, format, by, columns)
    check_id("limit", limit)
    with database.reading() as connection:
        survey = Survey(connection, catalog, is_open=document == "plays", **options)
        statuses = survey.selection.statuses
        count = _count(survey, statuses or (COUNTED if document != "airplay" else ()))
        if document == "airplay":
            if count > _most_rows(format):
                _check_rows(count_streamed_rows(survey, groupings), format)
            tables = [airplay_table(survey, groupings, chosen)]
        elif document == "plays":
            _check_rows(min(count, limit or count), format)
            entries = airings.airings(survey, chosen, newest_first, limit)
            tables = [airings.entry_table("Plays", survey, chosen, entries, base_url)]
        else:
            _check_rows(count, format)
            tables = _proof(survey, format, chosen, base_url)
        is_left_out = not statuses or (document == "airplay" and "uncertain" in statuses)
        uncertain = _count(survey, ("uncertain",)) if is_left_out else 0
        if format == "csv":
            rows = write_csv(tables[0], file)
        else:
            rows = write_workbook([*tables, _summary(survey, document)], file)
    return {"format": format, "rows": rows, "uncertain": uncertain}


def check_layout(
    document: str, format: str, by: str | Sequence[str] | None, columns: str | None
) -> tuple[tuple[str, ...], list[Column]]:
    """Returns the groupings and the columns, with the defaults of the document."""
    if document not in DOCUMENTS:
        raise InvalidArgumentError(f"document must be one of {', '.join(DOCUMENTS)}.")
    if format not in MEDIA_TYPES:
        raise InvalidArgumentError(f"A document's format is {' or '.join(MEDIA_TYPES)}.")
    if document == "airplay":
        groupings = parse_groupings("track" if by is None else by)
        return groupings, airplay_columns(groupings, columns)
    if by is not None:
        raise InvalidArgumentError("Only the airplay report has groupings. Leave out `by`.")
    default = airings.PLAY_COLUMNS if document == "plays" else airings.PROOF_COLUMNS
    return (), parse_columns(default if columns is None else columns)


def _count(survey: Survey, statuses: tuple[str, ...]) -> int:
    return count_plays(survey.connection, replace(survey.selection, statuses=statuses))


def _most_rows(format: str) -> int:
    return SHEET_ROWS if format == "xlsx" else MOST_CSV_ROWS


def _check_rows(count: int, format: str) -> None:
    if count > (most := _most_rows(format)):
        holder, other = ("a sheet", ", or ask for CSV") if format == "xlsx" else ("a file", "")
        raise LimitError(
            f"This would be {count:,} rows, and {holder} holds {most:,}. "
            f"Choose a shorter period or fewer stations{other}."
        )


def _proof(survey: Survey, format: str, columns: list[Column], base_url: str) -> list[Table]:
    """A workbook has the gaps on a sheet of their own. CSV has them among the airings."""
    entries, gaps = airings.airings(survey, columns), airings.gaps(survey)
    if format == "xlsx":
        _check_rows(len(gaps), format)
        own = [each for each in columns if each.source != "cause"]
        aired = airings.entry_table("Airings", survey, own, entries, base_url)
        return [aired, airings.gap_table(survey, gaps)]
    # Without one of these columns, a gap would read as an airing.
    if not any(each.source in ("status", "cause") for each in columns):
        columns = [*columns, Column("status", "status")]
    return [airings.entry_table("", survey, columns, airings.in_order(entries, gaps), base_url)]


def _summary(survey: Survey, document: str) -> Table:
    def local(moment_ms: int) -> str | None:
        if moment_ms in (0, END_OF_TIME_MS):
            return None
        return datetime.fromtimestamp(moment_ms // 1000, survey.zone).isoformat()

    totals = survey.totals()
    facts: list[tuple[str, Any]] = [
        ("From", local(survey.span[0])),
        ("Up to", local(survey.span[1])),
        ("Time zone", survey.timezone),
        ("Written at", local(survey.now)),
        ("Plays", totals.plays),
        ("Airtime", timedelta(milliseconds=int(totals.ms))),
        ("Uncertain plays, not counted", totals.uncertain),
    ]
    if document != "plays":
        facts += [
            (f"Share heard of {survey.names[each]}", heard_json(survey.coverage(each))["heard"])
            for each in survey.periods
        ]
    return Table("Summary", ("Summary", ""), facts)
