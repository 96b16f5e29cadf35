"""`webhooks`: where the service posts its events."""

from dataclasses import asdict
from typing import Any

import click

from api.cli.options import Names, collection_filter, examples, json_option, target_options
from api.cli.phrases import counted
from api.cli.target import Target
from api.cli.terminal import Column, note, print_json, print_line, print_records, print_table

# The service's own list would load SQLAlchemy for `--help`. A test keeps the two equal.
EVENTS = (
    *("job.finished", "play.finished", "play.changed"),
    *("stream.down", "stream.silent", "stream.up"),
)

_COLUMNS = (
    Column("ID", True),
    *map(Column, ("Address", "Events", "State")),
    Column("Pending", True),
)
_LOG_COLUMNS = (*map(Column, ("Time", "Message", "State")), Column("Tries", True), Column("Answer"))
_webhook_id = click.argument("webhook_id", metavar="ID", type=click.IntRange(min=1))


@click.group(
    epilog=examples(
        "quadprint webhooks add https://example.com/hook --events play.finished",
        "quadprint webhooks log 1",
    )
)
def webhooks() -> None:
    """Have plays, outages and finished jobs posted to you."""


@webhooks.command()
@click.argument("url")
@click.option(
    "--events",
    type=Names(EVENTS),
    metavar="EVENT,...",
    help=f"Some of {', '.join(EVENTS)}.  [default: all]",
)
@collection_filter
@target_options
@json_option
def add(
    url: str,
    events: tuple[str, ...] | None,
    collection: tuple[str, ...],
    target: Target,
    as_json: bool,
) -> None:
    """Register a webhook, and print the secret that verifies its messages."""
    with target.monitoring() as monitoring:
        added = monitoring.add_webhook(url, events, collection)
    if as_json:
        print_json(asdict(added))
    else:
        print_line(f"Added webhook {added.id}. Its secret is shown only now: {added.secret}")


@webhooks.command("list")
@target_options
@json_option
def list_webhooks(target: Target, as_json: bool) -> None:
    """List the webhooks."""
    with target.monitoring() as monitoring:
        found = monitoring.webhooks()
    if as_json:
        for hook in found:
            print_json({key: value for key, value in asdict(hook).items() if key != "secret"})
        return
    rows = [
        (str(each.id), each.url, ",".join(each.events), each.state, f"{each.pending:,}")
        for each in found
    ]
    print_table(_COLUMNS, rows)
    if not found:
        note("There are no webhooks.")


@webhooks.command()
@_webhook_id
@target_options
@json_option
def log(webhook_id: int, target: Target, as_json: bool) -> None:
    """Show what became of a webhook's latest 100 messages."""
    with target.monitoring() as monitoring:
        found = monitoring.deliveries(webhook_id).deliveries
    if_empty = "Nothing has been sent to it in the last week."
    print_records(found, _LOG_COLUMNS, _delivery_row, as_json=as_json, if_empty=if_empty)


def _delivery_row(delivery: Any) -> tuple[str, ...]:
    attempts = delivery.attempts
    answer = attempts and (attempts[-1]["status"] or attempts[-1]["error"])
    return delivery.created_at, delivery.id, delivery.state, str(len(attempts)), str(answer or "")


@webhooks.command()
@_webhook_id
@click.option("--on/--off", "active", default=None, help="Switch it on or off. --on ends a pause.")
@click.option("--url", metavar="URL", help="Its new address.")
@click.option("--events", type=Names(EVENTS), metavar="EVENT,...", help="Its new events.")
@target_options
def edit(webhook_id: int, target: Target, **changes: Any) -> None:
    """Switch a webhook on or off, or change its address or events. It keeps its secret."""
    if all(value is None for value in changes.values()):
        raise click.UsageError("Give --on, --off, --url or --events.")
    with target.monitoring() as monitoring:
        changed = monitoring.update_webhook(webhook_id, **changes)
    print_line(f"Changed webhook {webhook_id}. It is {'on' if changed.active else 'off'}.")


@webhooks.command()
@_webhook_id
@target_options
@json_option
def test(webhook_id: int, target: Target, as_json: bool) -> None:
    """Have the service send a test message."""
    with target.monitoring() as monitoring:
        queued = monitoring.test_webhook(webhook_id)
    if as_json:
        print_json(asdict(queued))
    else:
        print_line(f"Queued {queued.id}. `quadprint webhooks log {webhook_id}` shows the answer.")


@webhooks.command()
@_webhook_id
@click.argument("messages", metavar="[MESSAGE]...", nargs=-1)
@target_options
def resend(webhook_id: int, messages: tuple[str, ...], target: Target) -> None:
    """Send these messages of the log again, or else all that have failed."""
    with target.monitoring() as monitoring:
        queued = [monitoring.resend(webhook_id, each) for each in messages]
        count = len(queued) or monitoring.resend_failed(webhook_id)
    print_line(f"Queued {counted(count, 'message')} again.")


@webhooks.command()
@_webhook_id
@target_options
def remove(webhook_id: int, target: Target) -> None:
    """Remove a webhook, with whatever was still to be sent."""
    with target.monitoring() as monitoring:
        monitoring.remove_webhook(webhook_id)
    print_line(f"Removed webhook {webhook_id}.")
