"""`webhooks`: where the service posts its events."""

from dataclasses import asdict

import click

from api.cli.options import Names, examples, json_option, target_options
from api.cli.target import Target
from api.cli.terminal import Column, note, print_json, print_line, print_table

# The service's own list would load SQLAlchemy for `--help`. A test keeps the two equal.
EVENTS = ("job.finished", "play.finished", "stream.down", "stream.up")

_COLUMNS = (Column("ID", True), *map(Column, ("Address", "Events", "State")))
_LOG_COLUMNS = (*map(Column, ("Time", "Event", "State")), Column("Tries", True), Column("Answer"))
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
@target_options
@json_option
def add(url: str, events: tuple[str, ...] | None, target: Target, as_json: bool) -> None:
    """Register a webhook, and print the secret that verifies its messages."""
    with target.monitoring() as monitoring:
        added = monitoring.add_webhook(url, events)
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
        (str(each.id), each.url, ",".join(each.events), "on" if each.active else "off")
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
    if as_json:
        for delivery in found:
            print_json(asdict(delivery))
        return
    rows = []
    for each in found:
        answer = each.attempts and (each.attempts[-1]["status"] or each.attempts[-1]["error"])
        tries = str(len(each.attempts))
        rows.append((each.created_at, each.event, each.state, tries, str(answer or "")))
    print_table(_LOG_COLUMNS, rows)
    if not found:
        note("Nothing has been sent to it in the last week.")


@webhooks.command()
@_webhook_id
@target_options
def remove(webhook_id: int, target: Target) -> None:
    """Remove a webhook, with whatever was still to be sent."""
    with target.monitoring() as monitoring:
        monitoring.remove_webhook(webhook_id)
    print_line(f"Removed webhook {webhook_id}.")
