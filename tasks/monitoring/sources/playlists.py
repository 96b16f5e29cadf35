"""Tells playlists from audio by their content, and reads the links of M3U, PLS and XML lists."""

import codecs
import html
import re
from collections.abc import Iterator

from fingerprint.errors import AudioError
from tasks.monitoring.net.client import read_all

MOST_PLAYLIST_BYTES = 4 << 20

_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SIGNATURES = ("#ext", "[playlist]", "[reference]", "http://", "https://")
_INI_ENTRY = re.compile(r"^[ \t]*(?:file|ref)\d{1,9}[ \t]*=(.+)$", re.IGNORECASE | re.MULTILINE)
# Many of these lists are not well-formed XML, mostly for a bare "&", so no parser is used.
_LIST_IN_XML = re.compile(r"<(?:asx|playlist|smil)[\s>]", re.IGNORECASE)
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_ASX_OR_SMIL_ENTRY = re.compile(
    r"<(?:ref|entryref|media|audio)\s(?:[^<>]{0,200}\s)?(?:href|src)\s*=\s*"
    r"""(?:"([^"<]*)"|'([^'<]*)')""",
    re.IGNORECASE,
)
_XSPF_ENTRY = re.compile(r"<location>\s*+(?:<!\[CDATA\[([^<>]*)\]\]>|([^<]*))", re.IGNORECASE)
_ENTITY = re.compile(r"&#?\w{1,8};")


def is_playlist(head: bytes, content_type: str) -> bool:
    """A list of bare paths has no signature, and is believed if the server calls it a list.

    Any markup counts, so that `entries_of` can say what a web page is.
    """
    text = _as_text(head).lstrip().lower()
    is_text = not re.search("[\x00-\x08\x0e-\x1f]", text)
    is_called_one = any(word in content_type.lower() for word in ("mpegurl", "scpls"))
    return text.startswith(_SIGNATURES) or (is_text and (is_called_one or text.startswith("<")))


def read_playlist(chunks: Iterator[bytes]) -> str:
    text = _as_text(read_all(chunks, MOST_PLAYLIST_BYTES, "A playlist or web page"))
    return re.sub("\r\n?", "\n", text)


def entries_of(text: str) -> list[str]:
    start = text.lstrip()[:16].lower()
    if start.startswith("<"):
        return _entries_in_markup(_COMMENT.sub("", text))
    if start.startswith(("[playlist]", "[reference]")):
        return [entry.strip() for entry in _INI_ENTRY.findall(text)]
    return [line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"]


def _entries_in_markup(text: str) -> list[str]:
    if not _LIST_IN_XML.search(text):
        raise AudioError(
            "The address leads to a web page, not to audio. Use the address of the stream itself. "
            "Stations often give it as a link for other players, ending in .mp3, .m3u8 or .pls."
        )
    # A location before the list of tracks is the playlist's own address.
    tracks = re.split("<trackList", text, maxsplit=1, flags=re.IGNORECASE)[-1]
    links = map("".join, _ASX_OR_SMIL_ENTRY.findall(text) + _XSPF_ENTRY.findall(tracks))
    return [_ENTITY.sub(lambda found: html.unescape(found[0]), each).strip() for each in links]


def _as_text(data: bytes) -> str:
    return data.decode("utf-16" if data.startswith(_WIDE_MARKS) else "utf-8-sig", "replace")
