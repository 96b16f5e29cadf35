"""Title, artist, album and ISRC, from the keys and encodings that taggers use."""

import io
import re
from collections.abc import Iterable

LONGEST_TAG = 500
MOST_FIELDS = 10_000
MOST_TAG_BYTES = 16 << 20

# Vorbis comments, FFmpeg's own names, and the codes of RIFF, ID3 and ASF.
_KEYS = {
    "title": ("title", "inam", "tit2", "tt2"),
    "artist": (
        *("artist", "iart", "tpe1", "tp1", "author"),
        *("album_artist", "albumartist", "album artist", "tpe2", "tp2", "performer", "tpe3"),
    ),
    "album": ("album", "iprd", "talb", "tal"),
    "isrc": ("isrc", "tsrc", "trc", "wm/isrc"),
}
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff]+")
# Windows-1252 has quotes, dashes and letters where Latin-1 has control characters.
_WINDOWS = {code: bytes([code]).decode("cp1252", "ignore") or " " for code in range(0x80, 0xA0)}
_ISRC = re.compile(r"[A-Z]{2}-?[A-Z0-9]{3}-?[0-9]{2}-?[0-9]{5}", re.IGNORECASE)


def read_tags(fields: Iterable[tuple[str, bytes]]) -> dict[str, str]:
    """Picks the four tags. A key that comes twice gives its values joined by semicolons."""
    found: dict[str, list[str]] = {}
    for key, raw in fields:
        values = found.setdefault(key.lower(), [])
        if len(values) < LONGEST_TAG and (text := _text(raw)) and text not in values:
            values.append(text)
    tags = {}
    for name, keys in _KEYS.items():
        if chosen := next((found[key] for key in keys if found.get(key)), None):
            tags[name] = ";".join(chosen)[:LONGEST_TAG]
    return tags


def comment_tags(data: bytes) -> dict[str, str]:
    """From Vorbis comments, as Ogg and FLAC hold them."""
    file, fields = io.BytesIO(data), []

    def number() -> int:
        return int.from_bytes(file.read(4), "little")

    file.read(number())  # the encoder's name
    for _ in range(min(number(), MOST_FIELDS)):
        key, _, value = file.read(number()).partition(b"=")
        fields.append((key.decode("latin-1"), value))
    return read_tags(fields)


def riff_tags(fields: Iterable[tuple[str, bytes]]) -> dict[str, str]:
    """In RIFF, ISRC stands for "source", though some taggers put the recording code there."""
    return read_tags((key, raw) for key, raw in fields if key != "ISRC" or _ISRC.match(_text(raw)))


def _text(raw: bytes) -> str:
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return _CONTROLS.sub(" ", text.translate(_WINDOWS)).strip()
