"""The stations that users have asked to follow."""

from typing import Any
from urllib.parse import urlsplit

from sqlalchemy import Connection, Row, bindparam, func, insert, select, update

from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.catalog.metadata import LONGEST_NAME
from fingerprint.errors import InvalidArgumentError, LimitError
from fingerprint.search.effort import check_effort
from tasks.moments import now_ms, to_ms, to_text
from tasks.monitoring.errors import StreamNotFoundError
from tasks.monitoring.history.arguments import check_text, is_id
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.marks import Mark, marks_at, state_of, stored_marks, with_mark
from tasks.monitoring.history.outbox import add_event
from tasks.monitoring.history.schema import streams
from tasks.monitoring.net.addresses import Networks, check_url, default_name, shown

MOST_STREAMS = 10_000

# A stream that no recorder has taken up this long after it was added or resumed is down.
_TAKE_UP_MS = 30_000
# A scan's last match may stop this far before the end of its audio and still be playing.
_PLAYING_S = 1.5
_IS_PRESENT = streams.c.wanted != "removed"
# These run several times for each piece, so they are built only once.
_READ = select(streams).where(streams.c.id == bindparam("stream_id"))
_LOCK = _READ.with_for_update()
_CHANGE = update(streams).where(streams.c.id == bindparam("stream_id"))


def add_stream(
    database: Database,
    url: str | None,
    networks: Networks,
    *,
    name: str | None = None,
    effort: str = "normal",
) -> dict[str, Any]:
    """Adds a station, which a recorder soon follows. Its default name is its host and path.

    A station without a `url` is fed by recordings alone.
    """
    url, now = "" if url is None else check_url(url, networks), now_ms()
    if name is None and not url:
        raise InvalidArgumentError("Give the station's url, or a name if recordings will feed it.")
    if name is None:
        name = default_name(url)[:LONGEST_NAME]
    values: dict[str, Any] = {
        "url": url,
        "name": check_text("A stream's name", name),
        "effort": check_effort(effort),
        "wanted": "on" if url else "recordings",
        "state": "connecting",
        "lease_ms": now + _TAKE_UP_MS,
        "marks": [Mark(now, "not-recorded")],
        "recent": [],
        "is_silent": False,
        **dict.fromkeys(("created_ms", "state_ms", "seen_ms"), now),
        **dict.fromkeys(("heard_from_ms", "heard_ms", "recorded_ms"), now),
        **dict.fromkeys(("last_piece", "joined_piece", "kept_bytes"), 0),
    }
    with database.writing() as connection:
        if connection.execute(select(func.count()).where(_IS_PRESENT)).scalar_one() >= MOST_STREAMS:
            raise LimitError(f"There may be {MOST_STREAMS:,} streams.")
        row = connection.execute(insert(streams).values(values).returning(streams)).one()
        return stream_json(row) | {"warnings": _same_address_warnings(connection, row)}


def list_streams(database: Database, *, removed: bool = False) -> list[dict[str, Any]]:
    """With `removed`, also the streams that were removed, whose plays are still there."""
    chosen = select(streams) if removed else select(streams).where(_IS_PRESENT)
    with database.reading() as connection:
        return [stream_json(row) for row in connection.execute(chosen.order_by(streams.c.id))]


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
    url: str | None = None,
    networks: Networks = (),
) -> dict[str, Any]:
    """A `url` that is the stream's own, as it is shown with its password masked, is no change."""
    changes: dict[str, Any] = {}
    if name is not None:
        changes["name"] = check_text("A stream's name", name)
    if effort is not None:
        changes["effort"] = check_effort(effort)
    if url is not None and url != get_stream(database, stream_id)["url"]:
        changes["url"] = check_url(url, networks)
    with database.writing() as connection:
        row, now = _present(connection, stream_id, lock=True), now_ms()
        is_on, has_moved = row.wanted == "on", changes.get("url", row.url) != row.url
        if not row.url and has_moved:
            changes |= _stopping(row, "paused", now) if paused else _starting(row, now)
        elif not row.url and paused is not None:
            raise InvalidArgumentError("A station without an address cannot be paused or resumed.")
        elif paused and is_on:
            changes |= _stopping(row, "paused", now)
        elif (is_on and has_moved) or (not is_on and paused is False):
            changes |= _starting(row, now)
        set_stream(connection, stream_id, **changes)
        row = stream_row(connection, stream_id)
        warnings = _same_address_warnings(connection, row) if has_moved else []
        return stream_json(row) | {"warnings": warnings}


def remove_stream(database: Database, stream_id: int) -> None:
    """Forgets the address's secrets. The stream's plays stay in the history and in reports."""
    with database.writing() as connection:
        row = _present(connection, stream_id, lock=True)
        changes = _stopping(row, "removed", now_ms())
        set_stream(connection, stream_id, url=row.url and shown(row.url), **changes)


def stream_row(connection: Connection, stream_id: int, *, lock: bool = False) -> Row[Any]:
    """Finds removed streams too. Whatever changes a stream or its plays locks this row first."""
    chosen = _LOCK if lock else _READ
    if is_id(stream_id) and (row := connection.execute(chosen, {"stream_id": stream_id}).first()):
        return row
    raise StreamNotFoundError(f"There is no stream {stream_id!r}.")


def set_stream(connection: Connection, stream_id: int, **changes: Any) -> None:
    if changes:
        connection.execute(_CHANGE, {"stream_id": stream_id, **changes})


def change_and_announce(connection: Connection, stream_id: int, **changes: Any) -> None:
    """Changes a stream's row, and sends an event if that has changed the stream's state."""
    set_stream(connection, stream_id, **changes)
    row, now = stream_row(connection, stream_id), now_ms()
    state = state_of(row, stored_marks(row), now)
    if row.wanted != "on" or (state.name, state.error) == (row.state, row.error):
        return
    set_stream(connection, stream_id, state=state.name, error=state.error)
    if state.name != row.state:
        # The moment also names the event, so two changes may not share one.
        since_ms = max(state.since_ms, row.state_ms + 1)
        set_stream(connection, stream_id, state_ms=since_ms)
        data = stream_json(stream_row(connection, stream_id), is_followed=True)
        add_event(connection, f"stream.{state.name}", f"{stream_id}-{since_ms}", data)


def stream_json(row: Row[Any], *, is_followed: bool = False) -> dict[str, Any]:
    """`is_followed` says that the marks are known to be current, even if the lease has ended."""
    now = now_ms()
    state = state_of(row, stored_marks(row) if is_followed else marks_at(row, now), now)
    return {
        "id": row.id,
        "url": shown(row.url) if row.url else None,
        "name": row.name,
        "state": state.name,
        "since": to_text(state.since_ms),
        "error": state.error,
        "effort": row.effort,
        "created_at": to_text(row.created_ms),
        "heard_until": to_text(row.heard_ms) if row.joined_piece else None,
        "waiting_pieces": row.last_piece - row.joined_piece,
        "playing": _playing(row) if state.name == "up" else [],
    }


def settings_of(stream: dict[str, Any]) -> dict[str, Any]:
    """The part of a stream's JSON that users set, for the audit log."""
    chosen = {name: stream[name] for name in ("name", "url", "effort")}
    return chosen | {"paused": stream["state"] == "paused"}


def _playing(row: Row[Any]) -> list[dict[str, Any]]:
    """What played at `heard_ms`. A track that had reached its end is left out."""
    playing: dict[int, dict[str, Any]] = {}
    for match in (each["match"] for each in row.recent if not each["is_stored"]):
        left_s = (match.get("track_duration", 0) - match["reference_end"]) / match["tempo_scale"]
        ends_ms = to_ms(match["query_end"] + left_s) if match.get("track_duration") else None
        is_over = match["query_end"] < row.heard_ms / 1000 - _PLAYING_S
        is_listed = not playing.keys().isdisjoint(match.get("tied_with", ()))
        if not (is_over or is_listed or (ends_ms and ends_ms <= row.heard_ms)):
            playing[match["file_id"]] = {
                **{key: match[key] for key in ("file_id", "name", "metadata", "score")},
                "collection": match.get("collection", DEFAULT_COLLECTION),
                "started_at": to_text(to_ms(match["query_start"])),
                "ends_at": ends_ms and to_text(ends_ms),
            }
    return list(playing.values())


def _stopping(row: Row[Any], wanted: str, now: int) -> dict[str, Any]:
    marks = with_mark(marks_at(row, now), Mark(now, "paused"))
    return {"wanted": wanted, "state_ms": now, "marks": marks}


def _starting(row: Row[Any], now: int) -> dict[str, Any]:
    # A recorder that still holds the lease goes on or lets go by itself.
    is_held = row.lease is not None and row.lease_ms >= now
    return {
        "wanted": "on",
        "state": "connecting",
        "state_ms": now,
        "error": None,
        "marks": with_mark(marks_at(row, now), Mark(now, "not-recorded")),
        **({} if is_held else {"lease": None, "lease_ms": now + _TAKE_UP_MS}),
    }


def _present(connection: Connection, stream_id: int, *, lock: bool = False) -> Row[Any]:
    row = stream_row(connection, stream_id, lock=lock)
    if row.wanted == "removed":
        raise StreamNotFoundError(f"Stream {stream_id} was removed.")
    return row


def _same_address_warnings(connection: Connection, row: Row[Any]) -> list[str]:
    if not row.url:
        return []
    address = _plain_address(row.url)
    others = select(streams.c.id, streams.c.name, streams.c.url).where(
        _IS_PRESENT, streams.c.id != row.id, streams.c.url.contains(address[2], autoescape=True)
    )
    return [
        f"Stream {other.id}, {other.name!r}, has the same address. While both are followed, "
        "reports count each play twice."
        for other in connection.execute(others.order_by(streams.c.id))
        if _plain_address(other.url) == address
    ][:3]


def _plain_address(url: str) -> tuple[str | None, int | None, str, list[str]]:
    """The parts of a URL that tell stations apart, which the scheme and the password do not."""
    parts = urlsplit(url)
    port = None if parts.port in (80, 443) else parts.port
    return parts.hostname, port, parts.path.rstrip("/;"), sorted(parts.query.split("&"))
