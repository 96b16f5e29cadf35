"""Runs a scan and prints its plays: those of a file at the end, those of a stream as they come."""

import sys
from collections.abc import Iterable, Iterator
from queue import SimpleQueue
from threading import Thread
from typing import Any

from api.cli.batch import Batch
from api.cli.inputs import STANDARD_INPUT, source_of
from api.cli.phrases import change, clock, counted, span, track_label
from api.cli.target import Target
from api.cli.terminal import Column, note, print_json, print_line, print_table, printable
from fingerprint.catalog.metadata import name_of_file
from fingerprint.results import Match, Result
from fingerprint.scan.formats import render

_COLUMNS = (
    *(Column(title, True) for title in ("Start", "End", "ID")),
    Column("Track"),
    *(Column(title, True) for title in ("Part", "Tempo", "Pitch", "Score")),
)
# A stream's table cannot wait to learn its widths, so the track comes last.
_LIVE_ROW = "{0:>8}  {1:>8}  {2:>6}  {4:>11}  {5:>6}  {6:>6}  {7:>5}  {3}"


def print_timeline(target: Target, file: str, engine: str, format_name: str) -> None:
    live = file == STANDARD_INPUT and not target.server
    printer = _LivePrinter(format_name) if live else None

    def scan(catalog: Any, progress: Any) -> Result:
        options = {"on_match": printer.put} if printer else {"progress": progress}
        return catalog.scan(source_of(file), engine=engine, **options)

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
        _print_rendered(format_name, outcome.matches, name_of_file(file))
    for warning in outcome.warnings:
        note(f"Warning: {file}: {warning}")


class _LivePrinter:
    """The formats pull matches from an iterable, and a scan pushes them. A thread joins the two."""

    def __init__(self, format_name: str) -> None:
        self._format = format_name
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
                print_line(_LIVE_ROW.format(*(column.title for column in _COLUMNS)))
                for match in matches:
                    print_line(_LIVE_ROW.format(*_row(match)))
            elif self._format == "json":
                for match in matches:
                    so_far = Result(match.query_end, [match])
                    print_json({"query": STANDARD_INPUT, **so_far.to_dict()})
            else:
                _print_rendered(self._format, matches, "stream")
        except Exception as error:
            self._error = error


def _row(match: Match) -> tuple[str, ...]:
    return (
        clock(match.query_start),
        clock(match.query_end),
        str(match.file_id),
        track_label(match.name, match.metadata),
        span(match.position, match.reference_end),
        change(match.tempo_scale),
        change(match.pitch_scale),
        f"{match.score:.2f}",
    )


def _print_rendered(format_name: str, matches: Iterable[Match], query_name: str) -> None:
    """A file gets the bytes of the service's download, whatever the locale."""
    for text in render(format_name, matches, query_name):
        if sys.stdout.isatty():
            for line in text.splitlines():
                print("\t".join(map(printable, line.split("\t"))), flush=True)
        else:
            sys.stdout.buffer.write(text.encode(errors="replace"))
            sys.stdout.buffer.flush()
