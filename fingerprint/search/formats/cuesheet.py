"""A programme's music cue sheet as CSV: a row for each cue, or the totals of each work."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from fingerprint.results import Match
from fingerprint.search.cues import Cue
from fingerprint.search.formats.cells import as_text, csv_cell, csv_row, id_list
from fingerprint.timecodes import FrameClock

_LENGTHS = ("duration", "duration_s", "heard_s")
_CREDITS = ("usage", "composer", "publisher", "artist", "isrc")
_DOUBTS = ("tied_with", "uncertain")


def cue_rows(cues: list[Cue], clock: FrameClock) -> Iterator[str]:
    yield csv_row(
        *("cue", "title", "time_in", "time_out", *_LENGTHS, *_CREDITS),
        *("edits", "file_id", *_DOUBTS, "frame_rate"),
    )
    for number, cue in enumerate(cues, 1):
        times = map(clock.label, clock.span(cue.start_s, cue.end_s))
        yield csv_row(
            *(number, _titles([cue]), *times, *_lengths([cue], clock), *_credits([cue])),
            *(len(cue.edits), cue.track.file_id, *_doubts([cue]), clock.name),
        )


def work_rows(cues: list[Cue], clock: FrameClock, key: str) -> Iterator[str]:
    """Tracks with the same value of the metadata `key` are one work. Any other stands alone."""
    works: dict[str | int, list[Cue]] = defaultdict(list)
    for cue in cues:
        works[_joined(_values(cue.track, key)) or cue.track.file_id].append(cue)
    yield csv_row("work", "title", "cues", *_LENGTHS, *_CREDITS, "file_ids", *_DOUBTS)
    for work, uses in works.items():
        name = csv_cell(work) if isinstance(work, str) else ""
        file_ids = id_list(sorted({cue.track.file_id for cue in uses}))
        yield csv_row(
            name,
            _titles(uses),
            len(uses),
            *_lengths(uses, clock),
            *_credits(uses),
            file_ids,
            *_doubts(uses),
        )


def _titles(cues: list[Cue]) -> str:
    return csv_cell(_joined(_joined(_values(c.track, "title")) or c.track.name for c in cues))


def _lengths(cues: list[Cue], clock: FrameClock) -> tuple[str, str, str]:
    """Durations are real time, from which non-drop timecode at 29.97 strays by 3.6 s an hour."""
    spans = [clock.span(cue.start_s, cue.end_s) for cue in cues]
    duration_s = sum(after - first for first, after in spans) / clock.per_s
    minutes, seconds = divmod(max(round(duration_s), 1), 60)
    heard_s = min(sum(cue.heard_s for cue in cues), duration_s)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}", f"{duration_s:.2f}", f"{heard_s:.2f}"


def _credits(cues: list[Cue]) -> list[str]:
    return [csv_cell(_joined(v for cue in cues for v in _values(cue.track, k))) for k in _CREDITS]


def _doubts(cues: list[Cue]) -> tuple[str, str]:
    tied_with = sorted({file_id for cue in cues for file_id in cue.tied_with})
    return id_list(tied_with), as_text(any(cue.uncertain for cue in cues))


def _values(track: Match, key: str) -> list[str]:
    """Keys often come from a spreadsheet's headings, so their case does not matter."""
    alike = (value for name, value in track.metadata.items() if name.casefold() == key.casefold())
    value = track.metadata.get(key, next(alike, None))
    return [as_text(each).strip() for each in (value if isinstance(value, list) else [value])]


def _joined(texts: Iterable[str]) -> str:
    return " / ".join(dict.fromkeys(filter(None, texts)))
