"""What the tests of review and of documents share."""

import csv
import io
from types import SimpleNamespace

import openpyxl

from fingerprint import Track, TrackNotFoundError
from tasks.monitoring.documents.exports import write_document
from tasks.monitoring.history.found import add_found_plays
from tasks.monitoring.history.keys import Caller

ANN = Caller("ann", "Ann", "manage")


def shelf(*metadata, duration=30.0, collections=None):
    """Stands in for a catalog, of which the history only reads tracks. They are numbered from 1."""
    tracks = {
        n: Track(n, f"track {n}", duration, own, [], "", (collections or {}).get(n, "default"))
        for n, own in enumerate(metadata, 1)
    }

    def track(file_id):
        if file_id not in tracks:
            raise TrackNotFoundError(f"There is no track {file_id}.")
        return tracks[file_id]

    return SimpleNamespace(track=track)


def rescan(database, stream_id, *matches, origin="rescan", outranked=()):
    with database.writing() as connection:
        return add_found_plays(connection, stream_id, matches, origin, outranked)


def csv_rows(database, document, **options):
    write_document(database, document, file := io.BytesIO(), **options)
    return list(csv.reader(io.StringIO(file.getvalue().decode())))


def workbook(database, document, **options):
    write_document(database, document, file := io.BytesIO(), format="xlsx", **options)
    return openpyxl.load_workbook(file)
