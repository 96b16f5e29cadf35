"""Saved options of documents. Keys that have the same collections share their layouts."""

import json
from collections.abc import Mapping
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, delete, func, select

from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.moments import now_ms, to_text, zone_named
from tasks.monitoring.documents.exports import check_layout
from tasks.monitoring.errors import LayoutNotFoundError
from tasks.monitoring.history.arguments import check_text
from tasks.monitoring.history.audit import Change, add_change
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.keys import Caller
from tasks.monitoring.history.schema import layouts
from tasks.monitoring.history.selection import selection_of

MOST_LAYOUTS = 1000
LONGEST_NAME = 100


def save_layout(
    database: Database,
    owner: Caller,
    name: str,
    *,
    document: str = "airplay",
    format: str = "csv",
    by: str | None = None,
    columns: str | None = None,
    timezone: str | None = None,
    **filters: Any,
) -> dict[str, Any]:
    """Replaces any layout of that name. The `filters` are those of `selection_of`."""
    if problem := _fault_of(name):
        raise InvalidArgumentError(f"A layout's name {problem}.")
    check_layout(document, format, by, columns)
    zone = zone_named("UTC" if timezone is None else timezone)
    listed = {
        key: [*own] if isinstance(own, list | tuple) else [own]
        for key, own in given(filters).items()
    }
    form = {"document": document, "format": format, "by": by, "columns": columns}
    options = given(form | {"timezone": timezone}) | listed
    with database.reading() as connection:
        selection_of(connection, None, zone, (0, 0), **listed)
    with database.writing() as connection:
        old = connection.execute(select(layouts).where(*_named(owner, name))).first()
        count = connection.execute(select(func.count()).where(_is_of(owner))).scalar_one()
        if not old and count >= MOST_LAYOUTS:
            raise LimitError(f"There may be {MOST_LAYOUTS:,} layouts.")
        values = {"options": options, "saved_ms": now_ms()}
        new = insert_into(connection, layouts).values(scope=_scope(owner), name=name, **values)
        new = new.on_conflict_do_update(index_elements=layouts.primary_key, set_=values)
        row = connection.execute(new.returning(layouts)).one()
        _audit(connection, owner, "layout.saved", name, old and old.options, options)
    return _layout_json(row)


def list_layouts(database: Database, owner: Caller) -> list[dict[str, Any]]:
    with database.reading() as connection:
        rows = connection.execute(select(layouts).where(_is_of(owner))).all()
    return [_layout_json(row) for row in sorted(rows, key=lambda row: row.name.casefold())]


def get_layout(database: Database, owner: Caller, name: str) -> dict[str, Any]:
    with database.reading() as connection:
        return _layout_json(_layout_row(connection, owner, name))


def remove_layout(database: Database, owner: Caller, name: str) -> None:
    with database.writing() as connection:
        old = _layout_row(connection, owner, name)
        connection.execute(delete(layouts).where(*_named(owner, name)))
        _audit(connection, owner, "layout.removed", name, old.options, None)


def with_layout(
    database: Database, owner: Caller, document: str, name: str | None, asked: Mapping[str, Any]
) -> dict[str, Any]:
    """The options that were `asked` for, and for the rest those of the layout, if one is named."""
    if name is None:
        return given(asked)
    with database.reading() as connection:
        saved = dict(_layout_row(connection, owner, name).options)
    if (own := saved.pop("document")) != document:
        raise InvalidArgumentError(f"The layout {name!r} is for {own}, and not for {document}.")
    return saved | given(asked)


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """None and an empty list both mean that an option was not given."""
    return {name: value for name, value in options.items() if value not in (None, [], ())}


def _fault_of(name: str) -> str | None:
    """A name is part of an address and of a file's name."""
    if len(check_text("A layout's name", name)) > LONGEST_NAME:
        return f"may have {LONGEST_NAME} characters"
    if "/" in name or not name.strip(".") or not name.isprintable() or name != name.strip():
        return "must be one line, without a slash or spaces at its ends"
    return None


def _scope(owner: Caller) -> str:
    return json.dumps(sorted(owner.collections))


def _is_of(owner: Caller) -> ColumnElement[bool]:
    return layouts.c.scope == _scope(owner)


def _named(owner: Caller, name: str) -> tuple[ColumnElement[bool], ...]:
    return _is_of(owner), layouts.c.name == name


def _layout_row(connection: Connection, owner: Caller, name: str) -> Row[Any]:
    chosen = select(layouts).where(*_named(owner, name))
    if name.isprintable() and (row := connection.execute(chosen).first()):
        return row
    raise LayoutNotFoundError(f"There is no layout {name[:LONGEST_NAME]!r}.")


def _audit(
    connection: Connection, owner: Caller, action: str, name: str, old: Any, new: Any
) -> None:
    only = owner.collections[0] if len(owner.collections) == 1 else None
    add_change(connection, Change(owner.owner, action, name, old, new, only))


def _layout_json(row: Row[Any]) -> dict[str, Any]:
    return {"name": row.name, **row.options, "saved_at": to_text(row.saved_ms)}
