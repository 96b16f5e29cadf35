"""Decides which row of a sheet is about which file."""

from collections import defaultdict
from collections.abc import Sequence

from api.cli.sheet.index import FileIndex
from api.cli.sheet.rows import Row


def pair(rows: Sequence[Row], index: FileIndex) -> tuple[dict[str, Row], list[str]]:
    """Each file's row, and a warning for each row that is not used. Doubt never picks a row."""
    claims: dict[str, list[tuple[float, Row]]] = defaultdict(list)
    unused: dict[int, str] = {}
    for row in rows:
        files, closeness = index.find(row.file)
        if len(files) == 1:
            claims[files[0]].append((closeness, row))
        elif files:
            unused[row.line] = (
                f'"{row.file}" could be {files[0]} or {files[1]}. Write more of its path.'
            )
        else:
            unused[row.line] = f'"{row.file}" matches no file.' if row.file else "names no file."
    paired = {}
    for file, claimed in claims.items():
        closest = max(closeness for closeness, _ in claimed)
        first, *others = (row for closeness, row in claimed if closeness == closest)
        for closeness, row in claimed:
            if closeness < closest:
                unused[row.line] = f'"{row.file}" is not used: line {first.line} names {file}.'
        differing = [r for r in others if (r.name, r.metadata) != (first.name, first.metadata)]
        for row in differing:
            unused[row.line] = f"disagrees with line {first.line} about {file}. Neither is used."
        if not differing:
            paired[file] = first
    return paired, [f"Line {line}: {reason}" for line, reason in sorted(unused.items())]
