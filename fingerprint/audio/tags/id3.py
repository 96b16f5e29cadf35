"""ID3v2, at the start of a file or in one of its chunks.

FFmpeg keeps only the first of several artists, and tinytag misreads unsynchronised tags.
"""

import re
from collections.abc import Iterator

from fingerprint.audio.inputs import Input
from fingerprint.audio.layout.starts import syncsafe
from fingerprint.audio.tags.fields import MOST_FIELDS, MOST_TAG_BYTES, read_tags

_FRAME_NAME = re.compile(rb"[A-Z0-9]{3}|\0|\Z")
_UNSYNCHRONISED, _EXTENDED = 0x80, 0x40


def id3v2_tags(tag: bytes) -> dict[str, str]:
    return read_tags(_fields(tag)) if tag.startswith(b"ID3") and len(tag) > 10 else {}


def embedded_id3v2_tags(source: Input) -> dict[str, str]:
    """From the ID3 chunk of AIFF, or from where the header of DSF points."""
    if source.head.startswith(b"DSD "):
        at = min(int.from_bytes(source.head[20:28], "little"), source.size or 0)
        return id3v2_tags(source.read_at(at, MOST_TAG_BYTES)) if at else {}
    at = 12
    for _ in range(MOST_FIELDS):
        if len(head := source.read_at(at, 8)) < 8:
            break
        length = int.from_bytes(head[4:])
        if head[:4].upper() == b"ID3 ":
            return id3v2_tags(source.read_at(at + 8, min(length, MOST_TAG_BYTES)))
        at += 8 + length + length % 2
    return {}


def _fields(tag: bytes) -> Iterator[tuple[str, bytes]]:
    for name, content in _frames(tag):
        values = _values(content)
        if name in ("TXXX", "TXX"):
            name, values = values[0].decode("latin-1"), values[1:]
        yield from ((name, value) for value in values)


def _frames(tag: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and content of each frame of text."""
    version, flags, body = tag[3], tag[5], tag[10 : 10 + syncsafe(tag[6:10])]
    if flags & _UNSYNCHRONISED and version < 4:
        body = body.replace(b"\xff\0", b"\xff")
    at, width = 0, 3 if version == 2 else 4
    if flags & _EXTENDED and version > 2:
        at = syncsafe(body[:4]) if version == 4 else 4 + int.from_bytes(body[:4])
    for _ in range(MOST_FIELDS):
        header = body[at : at + (6 if version == 2 else 10)]
        if len(header) < 2 * width or not header[0]:
            return
        at += len(header)
        size = int.from_bytes(header[width : 2 * width])
        # iTunes wrote the plain sizes of version 3 in tags of version 4.
        if version == 4 and _FRAME_NAME.match(body, at + syncsafe(header[4:8])):
            size = syncsafe(header[4:8])
        if header.startswith(b"T"):
            content = _unpacked(body[at : at + size], version, header[-1], flags)
            yield header[:width].decode("latin-1"), content
        at += size


def _unpacked(content: bytes, version: int, flags: int, tag_flags: int) -> bytes:
    """Nothing, for a frame that is compressed or encrypted."""
    if version == 3:
        return b"" if flags & 0xC0 else content[bool(flags & 0x20) :]
    if version == 4:
        if flags & 2 or tag_flags & _UNSYNCHRONISED:
            content = content.replace(b"\xff\0", b"\xff")
        return b"" if flags & 0x0C else content[bool(flags & 0x40) + 4 * (flags & 1) :]
    return content


def _values(content: bytes) -> list[bytes]:
    """What is declared as Latin-1 stays bytes, because it is as often UTF-8 or Windows-1252."""
    encoding, text = content[:1], content[1:]
    if encoding in (b"\1", b"\2"):
        codec = "utf-16" if encoding == b"\1" else "utf-16-be"
        text = text[: len(text) // 2 * 2].decode(codec, "replace").encode()
    return text.split(b"\0", MOST_FIELDS)
