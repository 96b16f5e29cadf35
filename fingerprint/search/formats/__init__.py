"""A scan's timeline as a file. The API process renders these, so nothing here loads NumPy."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from fingerprint.errors import InvalidArgumentError
from fingerprint.results import Match, Result
from fingerprint.search.cues import cues_of
from fingerprint.search.formats import cuesheet, edl
from fingerprint.search.formats.cells import csv_cell, csv_row
from fingerprint.search.formats.plays import WRITERS
from fingerprint.timecodes import FrameClock

__all__ = ["FORMATS", "Format", "csv_cell", "csv_row", "export", "render"]


@dataclass(frozen=True)
class Format:
    """A format `in_timecode` lists cues, and needs the whole result. The others list plays."""

    suffix: str
    media_type: str
    in_timecode: bool = False


FORMATS = {
    "json": Format(".json", "application/json"),
    "csv": Format(".csv", "text/csv"),
    "cue": Format(".cue", "application/x-cue"),
    "audacity": Format(".txt", "text/plain"),
    "pexeso": Format(".csv", "text/csv"),
    "cuesheet": Format(".cuesheet.csv", "text/csv", in_timecode=True),
    "edl": Format(".edl", "text/plain", in_timecode=True),
}


def export(
    result: Result,
    format: str,
    *,
    name: str = "scan",
    frame_rate: str | float | None = None,
    start_timecode: str | None = None,
    total_by: str | None = None,
) -> str:
    """A scan's result as the text of a file, in one of the formats of `quadprint scan`.

    `name` is the recording's. For "cuesheet" and "edl", `frame_rate` and `start_timecode` replace
    those that the recording states. With `total_by`, a cue sheet has a row for each value of that
    metadata key instead of one for each cue.
    """
    if format not in FORMATS or not FORMATS[format].in_timecode:
        return "".join(render(format, result.matches, name))
    if not isinstance(total_by, str | None):
        raise InvalidArgumentError(f"total_by must be a metadata key, not {total_by!r}.")
    clock = FrameClock.of(result.timecode, frame_rate, start_timecode)
    cues = cues_of(result.matches)
    if format == "edl":
        return "".join(edl.events(cues, clock, name))
    if total_by:
        return "".join(cuesheet.work_rows(cues, clock, total_by))
    return "".join(cuesheet.cue_rows(cues, clock))


def render(format: str, matches: Iterable[Match], query_name: str) -> Iterator[str]:
    """The pieces of a file that lists plays, given as the plays arrive."""
    if format not in WRITERS:
        raise InvalidArgumentError(
            f"There is no format {format!r}. Choose from {', '.join(FORMATS)}."
        )
    return WRITERS[format](matches, query_name)
