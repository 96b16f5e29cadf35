"""`streams`: the stations that the service follows."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from api.cli.options import effort_option, examples, json_option, target_options
from api.cli.phrases import track_label
from api.cli.target import Target
from api.cli.terminal import Column, note, print_json, print_line, print_table

if TYPE_CHECKING:
    from api.client import Stream

_COLUMNS = (Column("ID", True), *map(Column, ("Name", "State", "Playing", "Address")))
_stream_id = click.argument("stream_id", metavar="ID", type=click.IntRange(min=1))


@click.group(
    epilog=examples(
        "quadprint streams add https://radio.example/live.m3u --name 'Harbour FM'",
        "quadprint streams list",
    )
)
def streams() -> None:
    """Add, list, pause and remove the stations to follow.

    They are recorded and scanned for as long as `quadprint serve` runs.
    """


@streams.command()
@click.argument("url")
@click.option("--name", metavar="TEXT", help="What to call it.  [default: its host and path]")
@effort_option
@target_options
@json_option
def add(url: str, name: str | None, effort: str, target: Target, as_json: bool) -> None:
    """Follow a station: Icecast, SHOUTcast, HLS, or an .m3u or .pls link."""
    with target.monitoring() as monitoring:
        _tell("Added", monitoring.add_stream(url, name=name, effort=effort), as_json)


@streams.command("list")
@target_options
@json_option
def list_streams(target: Target, as_json: bool) -> None:
    """List the streams, with what they are playing."""
    with target.monitoring() as monitoring:
        found = monitoring.streams()
    if as_json:
        for stream in found:
            print_json(asdict(stream))
        return
    rows = [(str(each.id), each.name, each.state, _playing(each), each.url) for each in found]
    print_table(_COLUMNS, rows)
    for stream in found:
        if stream.error:
            note(f"Warning: stream {stream.id}: {stream.error}")
    if not found:
        note("There are no streams. `quadprint streams add` follows a station.")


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


def _playing(stream: Stream) -> str:
    return ", ".join(track_label(each["name"], each["metadata"]) for each in stream.playing)
