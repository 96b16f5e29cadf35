"""What the client's methods share: how they write their arguments, and how they send JSON."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any
from urllib.parse import quote

from api.client.connection import Connection
from fingerprint.errors import InvalidArgumentError

Moment = str | date | None
Ids = int | Sequence[int] | None
Names = str | Sequence[str] | None


class Base:
    """`Client` is put together from subclasses of this, one for each subject."""

    _connection: Connection

    def _get(self, path: str, **query: Any) -> dict[str, Any]:
        return self._connection.json("GET", path, params=query)

    def _send(self, method: str, path: str, **fields: Any) -> dict[str, Any]:
        return self._connection.json(
            method,
            path,
            content=json_body(fields),
            headers={"Content-Type": "application/json"},
            repeatable=method != "POST",
        )


def json_body(fields: Mapping[str, Any]) -> str:
    """Fields that are None are left out."""
    return as_json({name: value for name, value in fields.items() if value is not None}, "A value")


def as_json(data: Mapping[str, Any], what: str) -> str:
    try:
        return json.dumps(dict(data), allow_nan=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidArgumentError(f"{what} cannot be sent as JSON: {error}.") from error


def encodable(text: str | None) -> str | None:
    """Replaces the undecodable bytes that text from a command line can hold."""
    return text and text.encode(errors="replace").decode()


def path_part(id: str, noun: str) -> str:
    """Escapes an ID for a path. One that has only dots would lead to another route."""
    if not id.strip("."):
        raise InvalidArgumentError(f"{id!r} is not the id of a {noun}.")
    return quote(id, safe="")


def listed(values: Ids | Names) -> list[Any] | None:
    if values is None:
        return None
    return [values] if isinstance(values, int | str) else list(values)


def period_query(start: Moment, end: Moment, timezone: str | None) -> dict[str, Any]:
    return {"from": as_text(start), "to": as_text(end), "timezone": timezone}


def as_text(moment: Moment) -> str | None:
    return moment.isoformat() if isinstance(moment, date) else moment
