"""The stations that users have asked to follow."""

from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from fingerprint.catalog.metadata import LONGEST_NAME
from fingerprint.errors import InvalidArgumentError, LimitError
from fingerprint.search.effort import check_effort
from tasks.moments import now_ms, to_text
from tasks.monitoring.errors import StreamNotFoundError
from tasks.monitoring.history.arguments import is_id
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.schema import streams
from tasks.monitoring.net.addresses import Networks, check_url, default_name, shown

MOST_STREAMS = 10_000


def add_stream(
    database: Database,
    url: str,
    networks: Networks,
    *,
    name: str | None = None,
    effort: str = "normal",
) -> dict[str, Any]:
    """A recorder takes it up within a second or two. Its name is by default its host and path."""
    url, now = check_url(url, networks), now_ms()
    if name is None:
        name = default_name(url)[:LONGEST_NAME]
    values = {"url": url, "name": _check_name(name), "effort": check_effort(effort)}
    times = dict.fromkeys(("created_ms", "state_ms", "lease_ms", "heard_from_ms", "heard_ms"), now)
    counts = dict.fromkeys(("last_piece", "joined_piece", "kept_bytes"), 0)
    with database.writing() as connection:
        count = select(func.count()).where(streams.c.wanted != "removed")
        if connection.execute(count).scalar_one() >= MOST_STREAMS:
            raise LimitError(f"There may be {MOST_STREAMS:,} streams.")
        added = insert(streams).values(
            wanted="on", state="connecting", recent=[], **values, **times, **counts
        )
        return stream_json(connection.execute(added.returning(streams)).one())


def list_streams(database: Database) -> list[dict[str, Any]]:
    with database.reading() as connection:
        chosen = select(streams).where(streams.c.wanted != "removed").order_by(streams.c.id)
        return [stream_json(row) for row in connection.execute(chosen)]


def get_stream(database: Database, stream_id: int) -> dict[str, Any]:
    with database.reading() as connection:
        return stream_json(_present(connection, stream_id))


def change_stream(
    database: Database,
    stream_id: int,
    *,
    name: str | None = None,
    paused: bool | None = None,
    effort: str | None = None,
) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if name is not None:
        changes["name"] = _check_name(name)
    if effort is not None:
        changes["effort"] = check_effort(effort)
    with database.writing() as connection:
        row, now = _present(connection, stream_id, lock=True), now_ms()
        if paused and row.wanted == "on":
            changes |= {"wanted": "paused", "state_ms": now}
        elif paused is False and row.wanted == "paused":
            changes |= {"wanted": "on", "state": "connecting", "state_ms": now, "error": None}
            changes |= {"gap": "paused", "lease_ms": max(row.lease_ms, now)}
        set_stream(connection, stream_id, **changes)
        return stream_json(stream_row(connection, stream_id))


def remove_stream(database: Database, stream_id: int) -> None:
    """Forgets the address. The stream's plays stay in the history and in reports."""
    with database.writing() as connection:
        row = _present(connection, stream_id, lock=True)
        set_stream(connection, stream_id, wanted="removed", url=shown(row.url), state_ms=now_ms())


def stream_row(connection: Connection, stream_id: int, *, lock: bool = False) -> Row[Any]:
    """Also that of a removed stream. All changes to a stream take turns at this row's lock."""
    chosen = select(streams).where(streams.c.id == stream_id)
    if is_id(stream_id):
        row = connection.execute(chosen.with_for_update() if lock else chosen).first()
        if row:
            return row
    raise StreamNotFoundError(f"There is no stream {stream_id!r}.")


def set_stream(connection: Connection, stream_id: int, **changes: Any) -> None:
    if changes:
        connection.execute(update(streams).where(streams.c.id == stream_id).values(changes))


def stream_json(row: Row[Any]) -> dict[str, Any]:
    """`state` is connecting, up, down or paused. `playing` is what played at `heard_until`."""
    is_on = row.wanted == "on"
    is_heard = is_on and row.state == "up"
    playing = [each["match"] for each in row.recent if is_heard and not each["stored"]]
    return {
        "id": row.id,
        "url": shown(row.url),
        "name": row.name,
        "state": row.state if is_on else row.wanted,
        "since": to_text(row.state_ms),
        "error": row.error if is_on else None,
        "effort": row.effort,
        "created_at": to_text(row.created_ms),
        "heard_until": to_text(row.heard_ms) if row.joined_piece else None,
        "waiting_pieces": row.last_piece - row.joined_piece,
        "playing": [
            {key: match[key] for key in ("file_id", "name", "metadata", "score")}
            | {"started_at": to_text(round(match["query_start"] * 1000))}
            for match in playing
            if match["query_end"] > row.heard_ms / 1000 - 3
        ],
    }


def _present(connection: Connection, stream_id: int, *, lock: bool = False) -> Row[Any]:
    row = stream_row(connection, stream_id, lock=lock)
    if row.wanted == "removed":
        raise StreamNotFoundError(f"Stream {stream_id} was removed.")
    return row


def _check_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InvalidArgumentError("A stream's name must be text that is not blank.")
    if len(name) > LONGEST_NAME:
        raise LimitError(f"The name has {len(name):,} characters; the limit is {LONGEST_NAME:,}.")
    if any(each == "\0" or "\ud800" <= each <= "\udfff" for each in name):
        raise InvalidArgumentError("The name holds a NUL or half of a Unicode character.")
    return name
