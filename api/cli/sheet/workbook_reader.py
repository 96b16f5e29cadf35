"""A program that takes a workbook on standard input, and prints each sheet as a line of JSON.

A line holds numbered rows of text, or else the reason for a failure. The arguments are the limits
of memory, in bytes, and of CPU time, in seconds.
"""

import datetime
import io
import json
import resource
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def main(memory_bytes: int, cpu_s: int) -> None:
    limits = {resource.RLIMIT_AS: memory_bytes, resource.RLIMIT_CPU: cpu_s, resource.RLIMIT_CORE: 0}
    for kind, limit in limits.items():
        with suppress(ValueError, OSError):  # a lower limit is in force, or the system has none
            resource.setrlimit(kind, (limit, limit))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        for sheet in sorted(sheets, key=lambda each: each.visible != SheetVisibleEnum.Visible):
            rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            texts = [
                (number, list(map(_text, row)))
                for number, row in enumerate(rows, 1)
                if row.count("") < len(row)
            ]
            print(json.dumps(texts), flush=True)
    except MemoryError:
        raise
    except Exception as error:
        print(json.dumps(str(error).rstrip(".")))


def _text(value: object) -> str:
    """A workbook keeps 2004 as 2004.0, and a date without the order in which it was typed."""
    match value:
        case bool():
            return str(value).upper()
        case float():
            return str(int(value)) if value.is_integer() else f"{value:.15g}"
        case datetime.datetime() if value.time() == datetime.time():
            return str(value.date())
        case datetime.timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
