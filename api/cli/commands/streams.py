"""`streams`: the stations that the service follows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import click

from api.cli.commands import past
from api.cli.options import EFFORTS, effort_option, examples, json_option, target_options
from api.cli.period import local_times, period_options
from api.cli.phrases import clock, track_label
from api.cli.target import Target
from api.cli.terminal import Column, note, print_json, print_line, print_records, print_table, warn

if TYPE_CHECKING:
    from api.client import Outage, Stream

_COLUMNS = (Column("ID", True), *map(Column, ("Name", "State", "Playing", "Address")))
_OUTAGE_COLUMNS = (Column("Start"), Column("End"), Column("Length", True), Column("Cause"))
_stream_id = click.argument("stream_id", metavar="ID", type=click.IntRange(min=1))


@click.group(
    epilog=examples(
        "quadprint streams add https://radio.example/live.m3u --name 'Harbour FM'",
        "quadprint streams list",
    )
)
def streams() -> None:
    """Add, list, change and remove the stations to follow.

    They are recorded and scanned for as long as `quadprint serve` runs.
    """


streams.add_command(past.import_recordings)
streams.add_command(past.stream_audio)


@streams.command()
@click.argument("url", required=False)
@click.option("--name", metavar="TEXT", help="What to call it.  [default: its host and path]")
@effort_option
@target_options
@json_option
def add(url: str | None, name: str | None, effort: str, target: Target, as_json: bool) -> None:
    """Follow a station: Icecast, SHOUTcast, HLS, DASH, or a playlist that names one.

    Without a URL, the station is fed by `quadprint streams import` alone.
    """
    if url is None and name is None:
        raise click.UsageError("Give a URL, or --name for a station that has only recordings.")
    with target.monitoring() as monitoring:
        _tell("Added", monitoring.add_stream(url, name=name, effort=effort), as_json)


@streams.command("list")
@click.option("--removed", is_flag=True, help="Also list the streams that were removed.")
@target_options
@json_option
def list_streams(removed: bool, target: Target, as_json: bool) -> None:
    """List the streams, with what they are playing."""
    with target.monitoring() as monitoring:
        found = monitoring.streams(removed=removed)
    if_empty = "There are no streams. `quadprint streams add` follows a station."
    print_records(found, _COLUMNS, _stream_row, as_json=as_json, if_empty=if_empty)
    if not as_json:
        warn(f"stream {each.id}: {each.error}" for each in found if each.error)


@streams.command()
@_stream_id
@click.option("--url", metavar="URL", help="Its new address.")
@click.option("--name", metavar="TEXT", help="Its new name.")
@click.option("--effort", type=click.Choice(EFFORTS, case_sensitive=False), help="Its new effort.")
@target_options
@json_option
def edit(stream_id: int, target: Target, as_json: bool, **changes: Any) -> None:
    """Change a station's address, name or effort. It keeps its history."""
    if all(value is None for value in changes.values()):
        raise click.UsageError("Give --url, --name or --effort.")
    with target.monitoring() as monitoring:
        _tell("Changed", monitoring.update_stream(stream_id, **changes), as_json)


@streams.command()
@click.argument("stream_ids", metavar="[ID]...", type=click.IntRange(min=1), nargs=-1)
@period_options
@target_options
@json_option
def outages(stream_ids: tuple[int, ...], target: Target, as_json: bool, **period: Any) -> None:
    """List when stations were not heard, and why.

    By default this covers all stations and the last 24 hours.
    """
    local_time = local_times(period["timezone"])
    with target.monitoring() as monitoring:
        chosen = stream_ids or [each.id for each in monitoring.streams()]
        found = [(id_, each) for id_ in chosen for each in monitoring.outages(id_, **period)]
    if as_json:
        for stream_id, outage in found:
            print_json({"stream_id": stream_id, **asdict(outage)})
        return
    rows = [(str(stream_id), *_outage_row(outage, local_time)) for stream_id, outage in found]
    print_table((Column("ID", True), *_OUTAGE_COLUMNS), rows)
    if not found:
        note("There were no outages.")


@streams.command()
@_stream_id
@target_options
@json_option
def pause(stream_id: int, target: Target, as_json: bool) -> None:
    """Stop listening to a station for now. The time counts as an outage."""
    with target.monitoring() as monitoring:
        _tell("Paused", monitoring.update_stream(stream_id, paused=True), as_json)


@streams.command()
@_stream_id
@target_options
@json_option
def resume(stream_id: int, target: Target, as_json: bool) -> None:
    """Listen to a paused station again."""
    with target.monitoring() as monitoring:
        _tell("Resumed", monitoring.update_stream(stream_id, paused=False), as_json)


@streams.command()
@_stream_id
@target_options
@json_option
def remove(stream_id: int, target: Target, as_json: bool) -> None:
    """Stop following a station. Its plays stay in the history."""
    with target.monitoring() as monitoring:
        stream = monitoring.stream(stream_id)
        monitoring.remove_stream(stream_id)
    _tell("Removed", stream, as_json)


def _tell(done: str, stream: Stream, as_json: bool) -> None:
    if as_json:
        print_json(asdict(stream))
    else:
        print_line(f"{done} stream {stream.id}: {stream.name}")
    warn(stream.warnings)


def _outage_row(outage: Outage, local_time: Callable[[str], str]) -> tuple[str, ...]:
    ended = datetime.fromisoformat(outage.ended_at) if outage.ended_at else datetime.now(UTC)
    length = clock((ended - datetime.fromisoformat(outage.started_at)).total_seconds())
    end = local_time(outage.ended_at) if outage.ended_at else "goes on"
    return local_time(outage.started_at), end, length, outage.cause


def _stream_row(stream: Stream) -> tuple[str, ...]:
    playing = ", ".join(track_label(each["name"], each["metadata"]) for each in stream.playing)
    return str(stream.id), stream.name, stream.state, playing, stream.url or ""
