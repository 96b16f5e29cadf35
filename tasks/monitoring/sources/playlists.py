"""Tells playlists from audio by their content, and reads .m3u and .pls links."""

import codecs
import re
from collections.abc import Iterator

from tasks.monitoring.net.client import read_all

MOST_PLAYLIST_BYTES = 4 << 20

_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SIGNATURES = ("#extm3u", "[playlist]", "http://", "https://")
_PLS_ENTRY = re.compile(r"^[ \t]*file\d{1,9}[ \t]*=(.+)$", re.IGNORECASE | re.MULTILINE)


def is_playlist(head: bytes, content_type: str) -> bool:
    """A list of bare paths has no signature, and is believed if the server calls it a list."""
    text = _as_text(head).lstrip().lower()
    is_text = not re.search("[\x00-\x08\x0e-\x1f]", text)
    is_called_one = any(word in content_type.lower() for word in ("mpegurl", "scpls"))
    return text.startswith(_SIGNATURES) or (is_text and is_called_one)


def read_playlist(chunks: Iterator[bytes]) -> str:
    return "\n".join(_as_text(read_all(chunks, MOST_PLAYLIST_BYTES, "A playlist")).splitlines())


def is_hls(text: str) -> bool:
    return "#EXT-X-TARGETDURATION" in text or "#EXT-X-STREAM-INF" in text


def entries_of(text: str) -> list[str]:
    if text.lstrip().lower().startswith("[playlist]"):
        return [entry.strip() for entry in _PLS_ENTRY.findall(text)]
    return [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]


def _as_text(data: bytes) -> str:
    return data.decode("utf-16" if data.startswith(_WIDE_MARKS) else "utf-8-sig", "replace")
