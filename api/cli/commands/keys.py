"""`keys` and `audit`: who may use the service, and what each of them has changed."""

from __future__ import annotations

import json
from dataclasses import asdict
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from api.cli.options import collection_filter, examples, json_option, target_options
from api.cli.period import local_times, period_options
from api.cli.target import Target, all_items
from api.cli.terminal import Column, note, print_json, print_line, print_records

if TYPE_CHECKING:
    from api.client import AuditEntry, IssuedKey, Key

# The service's own list would load SQLAlchemy for `--help`. A test keeps the two equal.
ROLES = ("identify", "read", "manage")

_COLUMNS = (Column("ID", True), *map(Column, ("Name", "Role", "Collections", "Key", "Last used")))
_LOG_COLUMNS = tuple(map(Column, ("Time", "Who", "Action", "Of", "Change")))
_LONGEST_CHANGE = 200
_ROLE = click.Choice(ROLES, case_sensitive=False)
_key_id = click.argument("key_id", metavar="ID", type=click.IntRange(min=1))
_binding = click.option(
    "--collection",
    "collections",
    metavar="NAME",
    multiple=True,
    help="Let the key see only this collection. Repeat it for several.",
)


@click.group(
    epilog=examples(
        "quadprint keys add 'Acme Records' --role read --collection acme", "quadprint keys list"
    )
)
def keys() -> None:
    """Make, rotate and revoke keys while the service runs.

    An identify key sends clips and scans. A read key also reads tracks, plays and reports, and a
    manage key also changes them.
    """


@keys.command()
@click.argument("name")
@click.option("--role", type=_ROLE, required=True, help="What the key may do.")
@_binding
@target_options
@json_option
def add(name: str, role: Any, collections: tuple[str, ...], target: Target, as_json: bool) -> None:
    """Make a key, and print it once. Without --collection it sees every collection."""
    with target.monitoring() as service:
        _tell("Added", service.add_key(name, role, collections), as_json)
    if not target.server and not target.settings().has_keys:
        note("A service asks for keys only if QUADPRINT_MANAGE_KEYS is set, and here it is not.")


@keys.command("list")
@target_options
@json_option
def list_keys(target: Target, as_json: bool) -> None:
    """List the keys, except those in the settings."""
    with target.monitoring() as service:
        found = service.keys()
    if_empty = "There are no keys but those in the settings. `quadprint keys add` makes one."
    print_records(found, _COLUMNS, _key_row, as_json=as_json, if_empty=if_empty)


@keys.command()
@_key_id
@click.option("--name", metavar="TEXT", help="Its new name.")
@click.option("--role", type=_ROLE, help="Its new role.")
@_binding
@click.option("--all-collections", is_flag=True, help="Let the key see every collection.")
@target_options
def edit(
    key_id: int, collections: tuple[str, ...], all_collections: bool, target: Target, **changes: Any
) -> None:
    """Change a key's name, role or collections. Its secret stays the same."""
    if collections and all_collections:
        raise click.UsageError("Give --collection or --all-collections, not both.")
    changes["collections"] = collections if collections or all_collections else None
    if all(value is None for value in changes.values()):
        raise click.UsageError("Give --name, --role, --collection or --all-collections.")
    with target.monitoring() as service:
        print_line(f"Changed key {key_id}: {service.update_key(key_id, **changes).name}")


@keys.command()
@_key_id
@target_options
@json_option
def rotate(key_id: int, target: Target, as_json: bool) -> None:
    """Replace a key's secret. It keeps its ID, jobs and webhooks."""
    with target.monitoring() as service:
        _tell("Rotated", service.rotate_key(key_id), as_json)


@keys.command()
@_key_id
@target_options
def remove(key_id: int, target: Target) -> None:
    """Revoke a key. A running service refuses it within a few seconds."""
    with target.monitoring() as service:
        service.remove_key(key_id)
    print_line(f"Revoked key {key_id}.")


@click.command(epilog=examples("quadprint audit", "quadprint audit --action track.removed --json"))
@click.option("--action", metavar="NAME", multiple=True, help="As track.removed, or just track.")
@click.option("--subject", metavar="ID", help="Only changes to what has this ID.")
@click.option("--key", "key_id", metavar="ID", type=click.IntRange(min=1), help="Only by this key.")
@collection_filter
@period_options
@click.option(
    "--limit",
    "most",
    metavar="N",
    type=click.IntRange(min=1),
    default=100,
    help="The most changes to list.  [default: 100]",
)
@target_options
@json_option
def audit(most: int, target: Target, as_json: bool, **filters: Any) -> None:
    """List who changed what, newest first."""
    local_time = local_times(filters["timezone"])

    def row_of(entry: AuditEntry) -> tuple[str, ...]:
        return local_time(entry.at), entry.actor, entry.action, entry.subject, _summary(entry)

    with target.monitoring() as service:
        found = islice(all_items(service.audit, "entries", **filters), most)
        print_records(found, _LOG_COLUMNS, row_of, as_json=as_json, if_empty="No change matches.")


def _key_row(key: Key) -> tuple[str, ...]:
    collections, used = ", ".join(key.collections) or "(all)", key.last_used_at or "never"
    return str(key.id), key.name, key.role, collections, f"{key.hint}...", used


def _tell(done: str, issued: IssuedKey, as_json: bool) -> None:
    if as_json:
        print_json(asdict(issued))
    else:
        print_line(f"{done} key {issued.id}. It is shown only now: {issued.key}")


def _summary(entry: AuditEntry) -> str:
    """The fields that changed, or else the name of what was added or removed."""
    old, new = (each if isinstance(each, dict) else {} for each in (entry.old, entry.new))
    if old and new:
        changed = (name for name in old | new if old.get(name) != new.get(name))
        text = "; ".join(f"{n}: {_shown(old.get(n))} -> {_shown(new.get(n))}" for n in changed)
    else:
        text = str((old | new).get("name") or (old | new).get("url") or "")
    return text if len(text) <= _LONGEST_CHANGE else f"{text[:_LONGEST_CHANGE]}..."


def _shown(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
