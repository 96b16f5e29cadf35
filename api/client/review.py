"""The client's methods for reviewing plays, and for the documents that are made of them."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

from api.client.base import Base, Ids, Moment, Names, as_text, listed, period_query
from api.schemas import parse
from api.schemas.monitoring import Decided, DecidedPlay, Play
from api.schemas.reports import DecisionPage, Exported, Layout
from fingerprint.errors import InvalidArgumentError

_PATHS = {"airplay": "/v1/reports/airplay", "proof": "/v1/reports/proof", "plays": "/v1/plays"}
# The service writes a file whole before it answers, which takes minutes for a full workbook.
_EXPORT_TIMEOUT_S = 1800


class Review(Base):
    def play(self, play_id: str) -> Play:
        return parse(Play, self._get(_path("plays", play_id)))

    def update_play(
        self,
        play_id: str,
        *,
        status: str | None = None,
        file_id: int | None = None,
        started_at: Moment = None,
        ended_at: Moment = None,
        note: str | None = None,
        timezone: str = "UTC",
    ) -> DecidedPlay:
        """Naming a track or a time also confirms the play. An empty `note` removes the note."""
        changes = {"status": status, "file_id": file_id, "note": note, "timezone": timezone}
        changes |= {"started_at": as_text(started_at), "ended_at": as_text(ended_at)}
        return parse(DecidedPlay, self._send("PATCH", _path("plays", play_id), **changes))

    def update_plays(
        self,
        play_ids: Sequence[str],
        *,
        status: str | None = None,
        file_id: int | None = None,
        note: str | None = None,
    ) -> Decided:
        """Changes all of the plays or none, as one decision."""
        changes = {"status": status, "file_id": file_id, "note": note}
        return parse(Decided, self._send("PATCH", "/v1/plays", ids=listed(play_ids), **changes))

    def add_play(
        self,
        stream_id: int,
        file_id: int,
        started_at: Moment,
        *,
        ended_at: Moment = None,
        note: str | None = None,
        timezone: str = "UTC",
    ) -> DecidedPlay:
        """Adds a confirmed play that no scan found. Without an end, the whole track aired."""
        fields = {"stream_id": stream_id, "file_id": file_id, "note": note, "timezone": timezone}
        fields |= {"started_at": as_text(started_at), "ended_at": as_text(ended_at)}
        return parse(DecidedPlay, self._send("POST", "/v1/plays", **fields))

    def decisions(
        self, *, play_id: str | None = None, after: int | None = None, limit: int = 100
    ) -> DecisionPage:
        """One page of the decisions, newest first."""
        return parse(
            DecisionPage, self._get("/v1/decisions", play=play_id, after=after, limit=limit)
        )

    def undo(self, decision_id: int) -> Decided:
        """Later decisions on the same plays must be undone first."""
        return parse(Decided, self._connection.json("POST", f"/v1/decisions/{decision_id:d}/undo"))

    def export(
        self,
        document: str,
        file: str | os.PathLike[str] | BinaryIO,
        *,
        layout: str | None = None,
        format: str | None = None,
        by: str | None = None,
        columns: str | None = None,
        stream_id: Ids = None,
        file_id: Ids = None,
        collection: Names = None,
        status: Names = None,
        metadata: Names = None,
        hours: Names = None,
        start: Moment = None,
        end: Moment = None,
        timezone: str | None = None,
        limit: int | None = None,
    ) -> Exported:
        """Writes the "airplay" report, a "proof" of play or a list of "plays" to a file.

        A saved `layout` supplies the options that are not given. The `format` is by default the
        one that a path ends in, or else the layout's, or else "csv".
        """
        if document not in _PATHS:
            raise InvalidArgumentError(f"document must be one of {', '.join(_PATHS)}.")
        suffix = Path(file).suffix.lower()[1:] if isinstance(file, str | os.PathLike) else None
        format = format or (suffix if suffix in ("csv", "xlsx") else None if layout else "csv")
        query = period_query(start, end, timezone) | {"layout": layout, "format": format}
        query |= {"by": by, "columns": columns, "limit": limit}
        query |= {"stream": stream_id, "file_id": file_id, "collection": collection}
        query |= {"status": status, "metadata": metadata, "hours": hours}
        # The caller's file is left alone until the whole document has arrived.
        with tempfile.TemporaryFile() as draft:
            headers = self._connection.request(
                "GET", _PATHS[document], params=query, into=draft, timeout=_EXPORT_TIMEOUT_S
            ).headers
            draft.seek(0)
            if isinstance(file, str | os.PathLike):
                with Path(file).open("wb") as opened:
                    shutil.copyfileobj(draft, opened)
            else:
                shutil.copyfileobj(draft, file)
        return Exported(
            "csv" if headers["Content-Type"].startswith("text/csv") else "xlsx",
            int(headers.get("Quadprint-Rows", 0)),
            int(headers.get("Quadprint-Uncertain", 0)),
        )

    def save_layout(
        self,
        name: str,
        *,
        document: str = "airplay",
        format: str = "csv",
        by: str | None = None,
        columns: str | None = None,
        stream_id: Ids = None,
        file_id: Ids = None,
        collection: Names = None,
        status: Names = None,
        metadata: Names = None,
        hours: Names = None,
        timezone: str | None = None,
    ) -> Layout:
        """Saves options of `export` under a name. It replaces any layout of that name."""
        filters = {"stream_id": stream_id, "file_id": file_id, "collection": collection}
        filters |= {"status": status, "metadata": metadata, "hours": hours}
        fields: dict[str, Any] = {name: listed(values) for name, values in filters.items()}
        fields |= {"document": document, "format": format, "by": by, "columns": columns}
        return parse(Layout, self._send("PUT", _path("layouts", name), timezone=timezone, **fields))

    def layouts(self) -> list[Layout]:
        return [parse(Layout, each) for each in self._get("/v1/layouts")["layouts"]]

    def remove_layout(self, name: str) -> None:
        self._connection.request("DELETE", _path("layouts", name))


def _path(kind: str, name: str) -> str:
    """A name that has a slash, or only dots, would lead to another route."""
    if not name.strip(".") or "/" in name or not name.isprintable():
        raise InvalidArgumentError(f"{name!r} cannot be the name or id of one of the {kind}.")
    return f"/v1/{kind}/{quote(name, safe='')}"
