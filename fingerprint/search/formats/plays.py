"""The formats that list plays. Each play is written as it arrives, so a stream can be followed.

A CD's CUE file has to wait for the last play, because it is ordered by starts, and a song ends
after the jingle inside it.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from pathlib import PurePath

from fingerprint.results import Match
from fingerprint.search.formats.cells import as_text, csv_cell, csv_row, id_list, one_line, tag

_CSV_TAGS = ("title", "artist", "album", "isrc")
_CSV_NUMBERS = ("position", "reference_end", "tempo_scale", "pitch_scale", "score")
_CUE_FRAMES_PER_S = 75
_CUE_FILE_TYPES = {".mp3": "MP3", ".aif": "AIFF", ".aiff": "AIFF"}


def _json(matches: Iterable[Match], query_name: str) -> Iterator[str]:
    yield f'{{"query": {json.dumps(query_name)}, "matches": [\n'
    for count, match in enumerate(matches):
        fields = {key: value for key, value in asdict(match).items() if key != "quality"}
        yield f"{',' if count else ' '}{json.dumps(fields)}\n"
    yield "]}\n"


def _csv(matches: Iterable[Match], query_name: str) -> Iterator[str]:
    yield csv_row(
        *("query_start", "query_end", "file_id", "name", *_CSV_TAGS, *_CSV_NUMBERS, "engine"),
        *("heard_s", "tied_with", "uncertain"),
    )
    for match in matches:
        texts = [csv_cell(text) for text in (match.name, *(tag(match, key) for key in _CSV_TAGS))]
        numbers = [getattr(match, name) for name in _CSV_NUMBERS]
        yield csv_row(
            *(match.query_start, match.query_end, match.file_id, *texts, *numbers, match.engine),
            *(match.heard_s, id_list(match.tied_with), as_text(match.uncertain)),
        )


def _cue(matches: Iterable[Match], query_name: str) -> Iterator[str]:
    recording = PurePath(query_name)
    kind = _CUE_FILE_TYPES.get(recording.suffix.lower(), "WAVE")
    yield f"FILE {_cue_text(recording.name)} {kind}\n"
    frames = -1
    by_start = sorted(matches, key=lambda match: (match.query_start, match.file_id))
    for number, match in enumerate(by_start, 1):
        # A sheet's indexes must rise, also where two plays start together.
        frames = max(frames + 1, round(match.query_start * _CUE_FRAMES_PER_S))
        seconds, frame = divmod(frames, _CUE_FRAMES_PER_S)
        lines = [f"TITLE {_cue_text(tag(match, 'title') or match.name)}"]
        if artist := tag(match, "artist"):
            lines.append(f"PERFORMER {_cue_text(artist)}")
        if re.fullmatch("[A-Z0-9]{12}", isrc := tag(match, "isrc").replace("-", "").upper()):
            lines.append(f"ISRC {isrc}")
        lines.append(f"INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frame:02}")
        yield f"  TRACK {number:02} AUDIO\n" + "".join(f"    {line}\n" for line in lines)


def _audacity(matches: Iterable[Match], query_name: str) -> Iterator[str]:
    for match in matches:
        title, artist = tag(match, "title"), tag(match, "artist")
        label = f"{artist} - {title}" if artist and title else title or match.name
        yield f"{match.query_start:.6f}\t{match.query_end:.6f}\t{one_line(label)}\n"


def _pexeso(matches: Iterable[Match], query_name: str) -> Iterator[str]:
    yield "reference_id,query_id,reference_begin,reference_end,query_begin,query_end\n"
    for match in matches:
        yield csv_row(
            _pexeso_id(match.name),
            _pexeso_id(query_name),
            *_whole_seconds(match.position, match.reference_end),
            *_whole_seconds(match.query_start, match.query_end),
        )


def _cue_text(text: str) -> str:
    """A sheet has no way to escape a quotation mark, though libcue takes a backslash for one."""
    text = one_line(text).replace('"', "'")
    return f'"{text} "' if text.endswith("\\") else f'"{text}"'


def _pexeso_id(name: str) -> str:
    """The toolkit knows a file by its name without the suffix, which may start with a dash."""
    stem = re.sub(r"(?<=.)\.[A-Za-z0-9]{1,4}$", "", name.rpartition("/")[2])
    return stem if re.fullmatch(r"[\w-]+", stem) else csv_cell(stem)


def _whole_seconds(start: float, end: float) -> tuple[int, int]:
    """Outwards, as in the toolkit's own annotations."""
    return math.floor(start), max(math.ceil(end), math.floor(start) + 1)


WRITERS: dict[str, Callable[[Iterable[Match], str], Iterator[str]]] = {
    "json": _json,
    "csv": _csv,
    "cue": _cue,
    "audacity": _audacity,
    "pexeso": _pexeso,
}
