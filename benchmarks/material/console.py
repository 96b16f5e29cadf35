"""What the benchmarks print: Markdown tables on standard output, progress on standard error."""

import argparse
from collections.abc import Iterable, Sequence
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")


def argument_parser(manual: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        description=manual, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [list(columns), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for first, *others in lines:
        cells = [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def with_progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    # Without auto_refresh there is no drawing thread to disturb the CPU clock.
    console = Console(stderr=True)
    hidden = not console.is_terminal
    return track(
        items, label, total, auto_refresh=False, console=console, transient=True, disable=hidden
    )
