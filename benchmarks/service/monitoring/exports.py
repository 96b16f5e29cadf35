"""The memory and CPU time that a document takes as its rows grow tenfold.

    python -m benchmarks.service.monitoring.exports WORK --rows 100000 1000000

The history is that of the benchmark `history`, whose SQLite files are shared. Each document is
written by a new process, whose peak memory is what the kernel reports. If the history has more
plays than a sheet has rows, the last line times the refusal of a workbook of them all.
"""

import multiprocessing
import resource
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.material.console import argument_parser, print_table
from benchmarks.service.monitoring.daemons import Postgres
from benchmarks.service.monitoring.history import BULK_LOADING, fill
from fingerprint import LimitError
from tasks.monitoring.documents.exports import write_document
from tasks.monitoring.documents.files import MEDIA_TYPES, SHEET_ROWS
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.plays import list_plays

COLUMNS = "started_at,stream_name,title,artist,heard_s"
ZONE = "Europe/Berlin"


def export(location: str | Path, format: str, rows: int | None) -> list[str]:
    with Database(location) as database, tempfile.TemporaryFile() as file:
        began = time.process_time()
        try:
            written = write_document(
                database, "plays", file, format=format, columns=COLUMNS, limit=rows, timezone=ZONE
            )
            count = f"{written['rows']:,}"
        except LimitError:
            count = "refused"
        cpu_s, size = time.process_time() - began, file.seek(0, 2)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return [format, count, f"{size / 1e6:.1f}", f"{cpu_s:.2f}", f"{peak_mb:.0f}"]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="a folder for the SQLite file, which is reused")
    parser.add_argument("--plays", type=int, default=10_000_000, help="the size of the history")
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", choices=MEDIA_TYPES, default=list(MEDIA_TYPES))
    parser.add_argument("--database", choices=("sqlite", "postgresql"), default="sqlite")
    options = parser.parse_args()
    with ExitStack() as stack:
        location = options.work / f"{options.plays}.sqlite"
        if options.database == "postgresql":
            location = stack.enter_context(Postgres(*BULK_LOADING)).new_database()
        with Database(location) as database:
            if not list_plays(database)["total"]:
                fill(database, options.plays)
        jobs = [(location, each, rows) for each in options.formats for rows in options.rows]
        jobs += [(location, "xlsx", None)] if options.plays > SHEET_ROWS else []
        # A process that was forked from this one would start with this one's peak.
        with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
            lines = pool.starmap(export, jobs, chunksize=1)
    print_table([options.database, "Rows", "File, MB", "CPU, s", "Peak memory, MB"], lines)


if __name__ == "__main__":
    main()
