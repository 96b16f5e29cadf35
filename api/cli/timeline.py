"""Runs a scan and prints its plays: those of a file at the end, those of a stream as they come."""

from collections.abc import Iterator
from queue import SimpleQueue
from threading import Thread
from typing import Any, BinaryIO, NamedTuple

from api.cli.batch import Batch
from api.cli.inputs import STANDARD_INPUT, source_of
from api.cli.phrases import change, clock, collection_label, counted, doubt, span, track_label
from api.cli.target import Target
from api.cli.terminal import Column, print_file, print_json, print_line, print_table, warn
from api.client.upload import is_address
from fingerprint.catalog.metadata import name_of_file
from fingerprint.results import FileTimecode, Match, Result
from fingerprint.search.formats import FORMATS, export, render
from fingerprint.timecodes import FrameClock

_COLUMNS = (
    *(Column(title, True) for title in ("Start", "End", "ID")),
    Column("Track"),
    *(Column(title, True) for title in ("Part", "Heard", "Tempo", "Pitch", "Score")),
    Column("Note", optional=True),
)
# A stream's table cannot wait to learn its widths, so the track and the note come last.
_LIVE_ROW = "{0:>8}  {1:>8}  {2:>6}  {4:>11}  {5:>5}  {6:>6}  {7:>6}  {8:>5}  {3}  {9}"


class Output(NamedTuple):
    """The format, and the options that `export` takes for it."""

    format: str
    frame_rate: str | None = None
    start_timecode: str | None = None
    total_by: str | None = None


def print_timeline(target: Target, file: str, options: dict[str, Any], output: Output) -> None:
    """`file` may be an address. A service fetches that itself."""
    if not is_address(file):
        live = file == STANDARD_INPUT and not target.server
        _scan(target, _Input(source_of(file), file, name_of_file(file), live), options, output)
        return
    from tasks.monitoring.net.addresses import parse_url, shown
    from tasks.monitoring.net.download import name_of_url

    names = shown(parse_url(file)), name_of_url(file)
    if target.server:
        _scan(target, _Input(file, *names, is_live=False), options, output)
        return
    from api.cli.address import open_address

    with open_address(file, target.settings()) as (audio, live):
        _scan(target, _Input(audio, *names, live), options, output)


class _Input(NamedTuple):
    """The input is called `label` in messages and in JSON, and `name` in the other formats."""

    source: str | BinaryIO
    label: str
    name: str
    is_live: bool


def _scan(target: Target, given: _Input, options: dict[str, Any], output: Output) -> None:
    (source, file, name, live), format_name = given, output.format
    printer = _LivePrinter(output, file) if live else None

    def scan(catalog: Any, progress: Any) -> Result:
        if not printer:
            return catalog.scan(source, **options, progress=progress)
        printer.result = result = catalog.scan(source, **options, on_match=printer.put)
        return result

    batch = Batch(target, [file], as_json=format_name == "json")
    try:
        done = dict(batch.run(None if live else "Scanning", [scan]))
    finally:
        if printer:
            printer.finish()
    if batch.failed:
        raise SystemExit(1)
    outcome = done[file]
    if format_name == "json":
        print_json({"query": file, **outcome.to_dict()} | ({"matches": []} if live else {}))
        return
    if format_name == "table":
        if not live:
            print_table(_COLUMNS, [_row(match) for match in outcome.matches])
        print_line(f"{counted(len(outcome.matches), 'play')} in {clock(outcome.duration)}.")
    elif not live:
        _print_export(outcome, output, name, file)
    warn(outcome.warnings, file)


def _print_export(result: Result, output: Output, name: str, label: str) -> None:
    print_file([export(result, name=name, **output._asdict())])
    is_totals = output.format == "cuesheet" and output.total_by
    if is_totals or not FORMATS[output.format].in_timecode:
        return
    stated = result.timecode or FileTimecode()
    if not (output.frame_rate or stated.frame_rate):
        rate = FrameClock.of(stated, None, output.start_timecode).name
        warn([f"No frame rate was found, so {rate} is assumed. Set --frame-rate."], label)
    if not (output.start_timecode or stated.start) and stated.since_midnight_s is None:
        warn(
            ["No start timecode was found, so times count from zero. Set --start-timecode."], label
        )


class _LivePrinter:
    """The formats pull matches from an iterable, and a scan pushes them. A thread joins the two."""

    def __init__(self, output: Output, label: str) -> None:
        self.result: Result | None = None
        """The scan's result, if the stream came to its end and was not stopped."""
        self._output, self._format, self._label = output, output.format, label
        self._matches: SimpleQueue[Match | None] = SimpleQueue()
        self._error: Exception | None = None
        self._thread = Thread(target=self._print, daemon=True)
        self._thread.start()

    def put(self, match: Match) -> None:
        if not self._thread.is_alive():
            # Stops the scan. `finish` raises the cause.
            raise SystemExit(1)
        self._matches.put(match)

    def finish(self) -> None:
        self._matches.put(None)
        self._thread.join()
        if self._error:
            raise self._error

    def _print(self) -> None:
        matches: Iterator[Match] = iter(self._matches.get, None)
        try:
            if self._format == "table":
                print_line(_LIVE_ROW.format(*(c.title for c in _COLUMNS[:-1]), "").rstrip())
                for match in matches:
                    print_line(_LIVE_ROW.format(*_row(match)).rstrip())
            elif self._format == "json":
                for match in matches:
                    so_far = Result(match.query_end, [match])
                    print_json({"query": self._label, **so_far.to_dict()})
            elif FORMATS[self._format].in_timecode:
                heard = list(matches)
                if self.result or heard:
                    result = self.result or Result(0.0, heard)
                    _print_export(result, self._output, "stream", self._label)
            else:
                print_file(render(self._format, matches, "stream"))
        except Exception as error:
            self._error = error


def _row(match: Match) -> tuple[str, ...]:
    owner = collection_label(match.collection)
    return (
        clock(match.query_start),
        clock(match.query_end),
        str(match.file_id),
        track_label(match.name, match.metadata) + (f" [{owner}]" if owner else ""),
        span(match.position, match.reference_end),
        clock(match.heard_s),
        change(match.tempo_scale),
        change(match.pitch_scale),
        f"{match.score:.2f}",
        doubt(match),
    )
