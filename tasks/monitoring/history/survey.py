"""What every report starts from: a period, the plays chosen in it, and the stations' time."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Row, Select, case, func, select

from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.moments import DAY_MS, day_of, now_ms, parse_moment, start_of, zone_named
from tasks.monitoring.history.client_view import name_for_client
from tasks.monitoring.history.labels import Label, present_labels
from tasks.monitoring.history.local_time import LocalTime
from tasks.monitoring.history.marks import Period
from tasks.monitoring.history.periods import Coverage, coverage, periods_of
from tasks.monitoring.history.plays import open_period
from tasks.monitoring.history.schema import plays, streams
from tasks.monitoring.history.selection import COUNTED, selection_of

if TYPE_CHECKING:
    from fingerprint import Catalog

MOST_DAYS = 3660

_IS_COUNTED = plays.c.status.in_(COUNTED)
SUMS = (
    func.count(case((_IS_COUNTED, 1))).label("plays"),
    func.coalesce(func.sum(case((_IS_COUNTED, plays.c.heard_ms))), 0).label("ms"),
    func.count(case((plays.c.status == "uncertain", 1))).label("uncertain"),
)

_ROWS_AT_ONCE = 1000
_MOST_CACHED_LABELS = 20_000
_STATION = [column for column in streams.c if column.name not in ("recent", "bookmark")]


class Survey:
    """Reads through one transaction, so all of its answers describe the same moment.

    The period runs from `start`, by default the first of the month, up to `end`, or now. If it
    `is_open`, a missing end is no bound at all. The `filters` are those of `selection_of`. A survey
    that is `for_client` gives no station's address as its name.
    """

    def __init__(
        self,
        connection: Connection,
        catalog: "Catalog | None" = None,
        *,
        start: str | None = None,
        end: str | None = None,
        timezone: str = "UTC",
        is_open: bool = False,
        for_client: bool = False,
        **filters: Any,
    ) -> None:
        self.connection, self._catalog, self.now = connection, catalog, now_ms()
        self.timezone, self.zone = timezone, zone_named(timezone)
        self.span = open_period(start, end, self.zone) if is_open else self._period(start, end)
        self.selection = selection_of(connection, catalog, self.zone, self.span, **filters)
        self._streams = connection.execute(select(*_STATION).order_by(streams.c.id)).all()
        self.names: dict[int, str] = {
            each.id: name_for_client(each.id, each.name, each.url) if for_client else each.name
            for each in self._streams
        }
        self._labels: dict[int, Label] = {}

    @cached_property
    def local(self) -> LocalTime:
        return LocalTime(self.zone, *self.span)

    @cached_property
    def periods(self) -> dict[int, list[Period]]:
        """The time of each station that was asked for, or else that existed in the period."""
        (from_ms, to_ms), by_id = self.span, {each.id: each for each in self._streams}
        chosen = [by_id[each] for each in self.selection.stream_ids] or [
            each
            for each in self._streams
            if each.heard_from_ms < to_ms
            and (each.wanted != "removed" or max(each.state_ms, each.heard_ms) > from_ms)
        ]
        return {e.id: periods_of(self.connection, e, from_ms, to_ms, self.now) for e in chosen}

    @cached_property
    def windows(self) -> list[tuple[int, int]]:
        """The parts of the period that lie within the chosen hours."""
        if not self.selection.hours:
            return [self.span]
        joined: list[tuple[int, int]] = []
        for first_ms, last_ms, _ in self.local.slices(*self.span, self.selection.hours):
            if joined and joined[-1][1] == first_ms:
                first_ms = joined.pop()[0]
            joined.append((first_ms, last_ms))
        return joined

    def coverage(self, stream_id: int) -> list[Coverage]:
        return [coverage(self.periods[stream_id], *each, self.now) for each in self.windows]

    def totals(self) -> Any:
        return self.connection.execute(select(*SUMS).where(*self.selection.conditions())).one()

    def read(self, statement: Select[Any]) -> Iterator[tuple[Row[Any], Label | None]]:
        """Streams a query's rows. One with a `file_id` comes with its track's present label."""
        with self.connection.execute(statement.execution_options(yield_per=_ROWS_AT_ONCE)) as rows:
            has_tracks = "file_id" in statement.selected_columns
            for some in rows.partitions():
                known = self._labels_of({row.file_id for row in some}) if has_tracks else {}
                yield from ((row, known[row.file_id] if has_tracks else None) for row in some)

    def _labels_of(self, file_ids: set[int]) -> dict[int, Label]:
        if len(self._labels) > _MOST_CACHED_LABELS:
            self._labels = {}
        missing = [each for each in file_ids if each not in self._labels]
        self._labels |= present_labels(self.connection, self._catalog, missing)
        return self._labels

    def _period(self, start: str | None, end: str | None) -> tuple[int, int]:
        zone = self.zone
        # Audio that came faster than real time is ahead of the clock.
        latest_ms = self.connection.scalar(select(func.max(streams.c.heard_ms))) or 0
        to_ms = parse_moment(end, zone) if end else max(self.now, latest_ms)
        month = day_of(to_ms - 1 if end else self.now, zone).replace(day=1)
        from_ms = parse_moment(start, zone) if start else start_of(month, zone)
        if from_ms >= to_ms:
            raise InvalidArgumentError(
                "The period must end after it starts. Its end is not part of it."
            )
        if to_ms - from_ms > MOST_DAYS * DAY_MS:
            raise LimitError(f"A report may cover {MOST_DAYS:,} days.")
        return from_ms, to_ms


def heard_json(covered: Iterable[tuple[int, int]]) -> dict[str, float]:
    """`heard` is the share that was heard of the time in which the stations existed."""
    heard_ms = possible_ms = 0
    for heard, possible in covered:
        heard_ms, possible_ms = heard_ms + heard, possible_ms + possible
    return {"heard_seconds": heard_ms / 1000, "heard": round(heard_ms / (possible_ms or 1), 4)}
