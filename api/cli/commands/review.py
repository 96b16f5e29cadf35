"""`review`: a person's decisions about plays."""

from __future__ import annotations

from dataclasses import asdict
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from api.cli.commands.plays import print_plays
from api.cli.options import examples, json_option, target_options
from api.cli.period import local_times, timezone_option
from api.cli.phrases import counted
from api.cli.selection import STATUSES
from api.cli.target import Target, all_items
from api.cli.terminal import Column, note, print_json, print_records

if TYPE_CHECKING:
    from api.client import Decision, Play

_ID = click.IntRange(min=1)
_LOG_COLUMNS = (
    *(Column("Decision", True), Column("When", True), Column("Who")),
    *(Column("Plays"), Column("Change"), Column("Undone by", optional=True)),
)

_plays_argument = click.argument("play_ids", metavar="PLAY...", nargs=-1, required=True)
_note_option = click.option("--note", metavar="TEXT", help="A note. An empty one removes it.")


@click.group(
    epilog=examples(
        "quadprint plays --status uncertain",
        "quadprint review confirm 1-1740819600000-7",
        "quadprint review undo 12",
    )
)
def review() -> None:
    """Confirm, reject, correct and add plays, or undo a decision.

    PLAY is an id from `quadprint plays`. Reports and webhooks follow each decision, and no later
    scan overrules one.
    """


@review.command(epilog=examples("quadprint review confirm 1-1740819600000-7 1-1740823200000-7"))
@_plays_argument
@_note_option
@timezone_option
@target_options
@json_option
def confirm(**options: Any) -> None:
    """Say that plays aired as they were found."""
    _change(status="confirmed", **options)


@review.command(epilog=examples("quadprint review reject 1-1740819600000-7 --note 'A cover'"))
@_plays_argument
@_note_option
@timezone_option
@target_options
@json_option
def reject(**options: Any) -> None:
    """Say that plays did not air. They stay in the history, and reports leave them out."""
    _change(status="rejected", **options)


@review.command(
    epilog=examples(
        "quadprint review change 1-1740819600000-7 --file-id 8",
        "quadprint review change 1-1740819600000-7 --ended-at 2025-03-01T10:02:40",
    )
)
@_plays_argument
@click.option("--status", type=click.Choice(STATUSES, case_sensitive=False), help="The status.")
@click.option("--file-id", type=_ID, metavar="ID", help="The track that aired.")
@click.option("--started-at", metavar="WHEN", help="The start, for one play.")
@click.option("--ended-at", metavar="WHEN", help="The end, for one play.")
@_note_option
@timezone_option
@target_options
@json_option
def change(**options: Any) -> None:
    """Reassign, trim or annotate plays. Naming a track or a time also confirms a play."""
    _change(**options)


def _change(
    target: Target,
    play_ids: tuple[str, ...],
    timezone: str,
    as_json: bool,
    started_at: str | None = None,
    ended_at: str | None = None,
    **changes: Any,
) -> None:
    has_times = started_at is not None or ended_at is not None
    if has_times and len(play_ids) > 1:
        raise click.UsageError("--started-at and --ended-at are for one play at a time.")
    with target.monitoring() as monitoring:
        if has_times:
            changes |= {"started_at": started_at, "ended_at": ended_at, "timezone": timezone}
            play = monitoring.update_play(play_ids[0], **changes)
            _show(monitoring, [play], play.decision_id, timezone, as_json)
        else:
            decided = monitoring.update_plays(play_ids, **changes)
            _show(monitoring, decided.plays, decided.decision_id, timezone, as_json)


@review.command(
    epilog=examples("quadprint review add --stream 1 --file-id 7 --started-at 2025-03-01T10:00")
)
@click.option("--stream", "stream_id", type=_ID, metavar="ID", required=True, help="The station.")
@click.option("--file-id", type=_ID, metavar="ID", required=True, help="The track that aired.")
@click.option("--started-at", metavar="WHEN", required=True, help="As 2025-03-01T10:00:30.")
@click.option("--ended-at", metavar="WHEN", help="[default: when the whole track has played]")
@_note_option
@timezone_option
@target_options
@json_option
def add(target: Target, as_json: bool, **fields: Any) -> None:
    """Add a play that no scan found."""
    with target.monitoring() as monitoring:
        play = monitoring.add_play(**fields)
        _show(monitoring, [play], play.decision_id, fields["timezone"], as_json)


def _show(
    monitoring: Any, plays: list[Play], decision_id: int | None, timezone: str, as_json: bool
) -> None:
    if as_json:
        for play in plays:
            print_json(asdict(play) | {"decision_id": decision_id})
        return
    print_plays(plays, monitoring.streams(removed=True), timezone, as_json=False)
    undoing = f"To take this back: quadprint review undo {decision_id}"
    note(undoing if decision_id else "Nothing had to change.")


@review.command(epilog=examples("quadprint review undo 12"))
@click.argument("decision_id", metavar="DECISION", type=_ID)
@timezone_option
@target_options
@json_option
def undo(target: Target, decision_id: int, timezone: str, as_json: bool) -> None:
    """Take a decision back. Later ones on the same plays must be undone first."""
    with target.monitoring() as monitoring:
        plays = monitoring.undo(decision_id).plays
        print_plays(plays, monitoring.streams(removed=True), timezone, as_json)
    note(f"Decision {decision_id} is undone.")


@review.command(epilog=examples("quadprint review log", "quadprint review log 1-1740819600000-7"))
@click.argument("play_id", metavar="[PLAY]", required=False)
@click.option("--limit", type=_ID, default=100, metavar="N", help="[default: 100]")
@timezone_option
@target_options
@json_option
def log(target: Target, play_id: str | None, limit: int, timezone: str, as_json: bool) -> None:
    """List decisions, the latest first."""
    local_time = local_times(timezone)

    def row_of(each: Decision) -> tuple[str, ...]:
        made = str(each.id), local_time(each.made_at), each.made_by
        return *made, *_described(each), each.undone_by or ""

    if_empty = "There are no decisions."
    with target.monitoring() as monitoring:
        found = islice(all_items(monitoring.decisions, "decisions", play_id=play_id), limit)
        print_records(found, _LOG_COLUMNS, row_of, as_json=as_json, if_empty=if_empty)


def _described(decision: Decision) -> tuple[str, str]:
    """The plays of a decision, and what it did to the first of them."""
    first, count = decision.changes[0], len(decision.changes)
    plays = first["play_id"] if count == 1 else counted(count, "play")
    if (old := first["old"]) is None:
        return plays, "added"
    changed = [(name, new) for name, new in first["new"].items() if name != "tied_with"]
    return plays, ", ".join(f"{name}: {old[name] or '-'} to {new or '-'}" for name, new in changed)
