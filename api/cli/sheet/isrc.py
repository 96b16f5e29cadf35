"""Warns of ISRCs that a collecting society would turn down, or credit to the wrong recording."""

import re
from collections.abc import Iterable

from api.cli.sheet.rows import Row

# Two letters for the country, three letters or digits for the registrant, the year and a number.
_ISRC = re.compile(r"(?:ISRC:?)?([A-Z]{2}[A-Z0-9]{3}[0-9]{7})")
_SEPARATORS = re.compile(r"[\s\-\u2010-\u2015]")


def isrc_warnings(rows: Iterable[Row]) -> list[str]:
    """This only warns, and changes no value. Two collections may use the same ISRC."""
    warnings = []
    first_line: dict[tuple[str | None, str], int] = {}
    for row in sorted(rows, key=lambda row: row.line):
        if not (typed := row.metadata.get("isrc")):
            continue
        if not (found := _ISRC.fullmatch(_SEPARATORS.sub("", typed).upper())):
            warnings.append(
                f'Line {row.line}: "{typed}" is not an ISRC, which has the form GB-ABC-24-00001.'
            )
        elif (line := first_line.setdefault((row.collection, found[1]), row.line)) != row.line:
            warnings.append(f"Line {row.line}: the ISRC {found[1]} is on line {line} too.")
    return warnings
