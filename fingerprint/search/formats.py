"""A timeline as text. Plays are written as they arrive, so a live stream can be followed.

A CUE sheet waits for the last: it goes by starts, and a song ends after the jingle inside it.
"""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import PurePath

from fingerprint.errors import InvalidArgumentError
from fingerprint.results import Match

__all__ = ["FORMATS", "Format", "render"]


@dataclass(frozen=True)
class Format:
    suffix: str
    media_type: str


FORMATS = {
    "json": Format(".json", "application/json"),
    "csv": Format(".csv", "text/csv"),
    "cue": Format(".cue", "application/x-cue"),
    "audacity": Format(".txt", "text/plain"),
    "pexeso": Format(".csv", "text/csv"),
}

_CSV_TAGS = ("title", "artist", "album", "isrc")
_CSV_NUMBERS = ("position", "reference_end", "tempo_scale", "pitch_scale", "score")
_CUE_FRAMES_PER_S = 75
_CUE_FILE_TYPES = {".mp3": "MP3", ".aif": "AIFF", ".aiff": "AIFF"}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
# Spreadsheets run a cell that starts like this. Some start a new cell at a semicolon.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def render(format: str, matches: Iterable[Match], query_name: str) -> Iterator[str]:
    """Pieces of text that make up the file when joined. `query_name` names the recording."""
    if format not in _WRITERS:
        raise InvalidArgumentError(
            f"There is no format {format!r}. Choose from {', '.join(FORMATS)}."
        )
    return _WRITERS[format](matches, query_name)


def _json(matches: Iterable[Match], query_name: str) -> Iterator[str]:
    yield f'{{"query": {json.dumps(query_name)}, "matches": [\n'
    for count, match in enumerate(matches):
        fields = {key: value for key, value in asdict(match).items() if key != "quality"}
        yield f"{',' if count else ' '}{json.dumps(fields)}\n"
    yield "]}\n"


def _csv(matches: Iterable[Match], query_name: str) -> Iterator[str]:
    yield csv_row(
        "query_start", "query_end", "file_id", "name", *_CSV_TAGS, *_CSV_NUMBERS, "engine"
    )
    for match in matches:
        texts = [csv_cell(text) for text in (match.name, *(_tag(match, tag) for tag in _CSV_TAGS))]
        numbers = [getattr(match, name) for name in _CSV_NUMBERS]
        yield csv_row(
            match.query_start, match.query_end, match.file_id, *texts, *numbers, match.engine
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
        lines = [f"TITLE {_cue_text(_tag(match, 'title') or match.name)}"]
        if artist := _tag(match, "artist"):
            lines.append(f"PERFORMER {_cue_text(artist)}")
        if re.fullmatch("[A-Z0-9]{12}", isrc := _tag(match, "isrc").replace("-", "").upper()):
            lines.append(f"ISRC {isrc}")
        lines.append(f"INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frame:02}")
        yield f"  TRACK {number:02} AUDIO\n" + "".join(f"    {line}\n" for line in lines)


def _audacity(matches: Iterable[Match], query_name: str) -> Iterator[str]:
    for match in matches:
        title, artist = _tag(match, "title"), _tag(match, "artist")
        label = f"{artist} - {title}" if artist and title else title or match.name
        yield f"{match.query_start:.6f}\t{match.query_end:.6f}\t{_one_line(label)}\n"


def _pexeso(matches: Iterable[Match], query_name: str) -> Iterator[str]:
    yield "reference_id,query_id,reference_begin,reference_end,query_begin,query_end\n"
    for match in matches:
        yield csv_row(
            _pexeso_id(match.name),
            _pexeso_id(query_name),
            *_whole_seconds(match.position, match.reference_end),
            *_whole_seconds(match.query_start, match.query_end),
        )


def _tag(match: Match, key: str) -> str:
    value = match.metadata.get(key)
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _one_line(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def csv_cell(text: str) -> str:
    return _FORMULA.sub(r"\1'", _one_line(text))


def csv_row(*cells: object) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


def _cue_text(text: str) -> str:
    """A sheet has no way to escape a quotation mark, though libcue takes a backslash for one."""
    text = _one_line(text).replace('"', "'")
    return f'"{text} "' if text.endswith("\\") else f'"{text}"'


def _pexeso_id(name: str) -> str:
    """The toolkit knows a file by its name without the suffix, which may start with a dash."""
    stem = re.sub(r"(?<=.)\.[A-Za-z0-9]{1,4}$", "", name.rpartition("/")[2])
    return stem if re.fullmatch(r"[\w-]+", stem) else csv_cell(stem)


def _whole_seconds(start: float, end: float) -> tuple[int, int]:
    """Outwards, as in the toolkit's own annotations."""
    return math.floor(start), max(math.ceil(end), math.floor(start) + 1)


_WRITERS: dict[str, Callable[[Iterable[Match], str], Iterator[str]]] = {
    "json": _json,
    "csv": _csv,
    "cue": _cue,
    "audacity": _audacity,
    "pexeso": _pexeso,
}
