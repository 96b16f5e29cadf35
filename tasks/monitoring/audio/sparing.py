"""Picks out the pieces that hold the audio of a play, which `keep_play_audio_days` keeps longer."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, update

from tasks.moments import to_ms
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.found import plays_touching
from tasks.monitoring.history.schema import pieces
from tasks.monitoring.history.streams import stream_row


def spare_plays(database: Database, rows: Sequence[Row[Any]]) -> list[Row[Any]]:
    """Marks the pieces that hold a part of a play as spared, and returns the others in order."""
    by_stream, spared = defaultdict(list), set()
    for row in rows:
        by_stream[row.stream_id].append(row)
    for stream_id, own in by_stream.items():
        with database.reading() as connection:
            aired = _aired(connection, stream_id, own)
        numbers = [
            row.number
            for row in own
            if any(first < row.ended_ms and last > row.started_ms for first, last in aired)
        ]
        if numbers:
            are_they = pieces.c.stream_id == stream_id, pieces.c.number.in_(numbers)
            with database.writing() as connection:
                connection.execute(update(pieces).where(*are_they).values(is_spared=True))
        spared |= {(stream_id, number) for number in numbers}
    return [row for row in rows if (row.stream_id, row.number) not in spared]


def _aired(
    connection: Connection, stream_id: int, own: Sequence[Row[Any]]
) -> list[tuple[int, int]]:
    """The times of the plays among these pieces, and of those that are still going on."""
    span = min(row.started_ms for row in own), max(row.ended_ms for row in own)
    stored = [e for e in plays_touching(connection, stream_id, *span) if e["status"] != "rejected"]
    recent = stream_row(connection, stream_id).recent
    unstored = [each["match"] for each in recent if not each["is_stored"]]
    return [
        *((each["started_ms"], each["ended_ms"]) for each in stored),
        *((to_ms(each["query_start"]), to_ms(each["query_end"])) for each in unstored),
    ]
