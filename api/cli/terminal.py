"""Prints for people and for programs. Results go to standard output, the rest to standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, NamedTuple

# Control characters, line separators, overrides of writing direction, and undecodable bytes.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# Fitting a table to the window costs about a millisecond a row.
_MOST_FITTED_ROWS = 1000


class Column(NamedTuple):
    """A `figure` is set flush right and never wrapped. An `optional` column shows only if used."""

    title: str
    figure: bool = False
    optional: bool = False


def printable(text: str) -> str:
    """`text` with everything that a terminal would obey written as an escape."""
    return _UNPRINTABLE.sub(lambda found: _escape(ord(found[0])), text)


def _escape(code: int) -> str:
    # Python holds a file name's undecodable byte as U+DC00 plus the byte.
    code = code - 0xDC00 if 0xDC80 <= code <= 0xDCFF else code
    return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}"


def explain(error: BaseException) -> str:
    """An error as one printable line."""
    if isinstance(error, OSError) and error.strerror:
        where = "" if error.filename is None else f"{error.filename}: "
        return printable(f"{where}{error.strerror}.")
    return printable(str(error))


def print_line(text: str) -> None:
    print(printable(text), flush=True)


def print_json(data: Any) -> None:
    print(json.dumps(data), flush=True)


def print_file(texts: Iterable[str]) -> None:
    """A file gets the bytes of the service's download, whatever the locale."""
    for text in texts:
        if sys.stdout.isatty():
            for line in text.splitlines():
                print("\t".join(map(printable, line.split("\t"))), flush=True)
        else:
            sys.stdout.buffer.write(text.encode(errors="replace"))
            sys.stdout.buffer.flush()


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], subject: str = "") -> None:
    for warning in warnings:
        note(f"Warning: {subject}: {warning}" if subject else f"Warning: {warning}")


def print_facts(facts: Mapping[str, str]) -> None:
    width = max(map(len, facts))
    for label, value in facts.items():
        print_line(f"{label:{width}}  {value}")


def print_table(columns: Sequence[Column], rows: Sequence[Sequence[str]]) -> None:
    """Fits the table to a terminal's width. In a pipe, each row stays whole on its line."""
    shown = [n for n, each in enumerate(columns) if not each.optional or any(r[n] for r in rows)]
    columns = [columns[n] for n in shown]
    cells = [[printable(row[n]) for n in shown] for row in rows]
    if not cells:
        return
    if sys.stdout.isatty() and len(cells) <= _MOST_FITTED_ROWS:
        _print_fitted(columns, cells)
    else:
        _print_padded(columns, [[column.title for column in columns], *cells])


def print_records(
    records: Iterable[Any],
    columns: Sequence[Column],
    row_of: Callable[[Any], Sequence[str]],
    *,
    as_json: bool,
    if_empty: str,
) -> None:
    """Prints dataclasses as lines of JSON, or as a table. `if_empty` replaces an empty table."""
    if as_json:
        for record in records:
            print_json(asdict(record))
    elif rows := [row_of(record) for record in records]:
        print_table(columns, rows)
    else:
        note(if_empty)


def _print_fitted(columns: Sequence[Column], rows: list[list[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title, figure, _ in columns:
        table.add_column(
            title, justify="right" if figure else "left", no_wrap=figure, overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    Console().print(table)


def _print_padded(columns: Sequence[Column], rows: list[list[str]]) -> None:
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        padded = (
            cell.rjust(width) if column.figure else cell.ljust(width)
            for cell, width, column in zip(row, widths, columns, strict=True)
        )
        print("  ".join(padded).rstrip())
    sys.stdout.flush()


@contextmanager
def progress_bar(label: str | None, count: int | None = None) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, from 0 to 1. Shows only on a terminal.

    What is printed meanwhile appears above the bar. With a `count`, the bar counts items.
    Without a `label` there is no bar.
    """
    if label is None or not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn() if count else TaskProgressColumn(),
        TimeRemainingColumn(compact=True),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        refresh_per_second=5,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(printable(label), total=None)
        total = count or 1
        yield lambda share: bar.update(task, total=total, completed=round(share * total, 6))
