"""Title, artist, album and ISRC, from the keys and encodings that taggers use."""

import re
from collections.abc import Iterable

LONGEST_TAG = 500

# Vorbis comments, FFmpeg's own names, and the codes of RIFF, ID3 and ASF that it passes on.
_KEYS = {
    "title": ("title", "inam"),
    "artist": ("artist", "iart", "author", "album_artist", "albumartist", "performer"),
    "album": ("album", "iprd"),
    "isrc": ("isrc", "tsrc", "trc", "wm/isrc"),
}
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff]+")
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


def id3v1_tags(tail: bytes) -> dict[str, str]:
    """From a file's last 128 bytes, which FFmpeg ignores if the file has any newer tag."""
    if len(tail) != 128 or not tail.startswith(b"TAG"):
        return {}
    starts = {"title": 3, "artist": 33, "album": 63}
    return read_tags((key, tail[at : at + 30].partition(b"\0")[0]) for key, at in starts.items())


def riff_tags(fields: Iterable[tuple[str, bytes]]) -> dict[str, str]:
    """In RIFF, ISRC stands for "source", though some taggers put the recording code there."""
    return read_tags((key, raw) for key, raw in fields if key != "ISRC" or _ISRC.match(_text(raw)))


def _text(raw: bytes) -> str:
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return _CONTROLS.sub(" ", text).strip()
