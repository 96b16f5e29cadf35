"""The tags in the chunks of a WAV file: ID3, RIFF INFO, and those that broadcasters use."""

import html
import re
from collections.abc import Iterator

from fingerprint.audio.tags.fields import read_tags, riff_tags
from fingerprint.audio.tags.id3 import id3v2_tags

# From the least to the most trusted.
TAG_CHUNKS = (b"bext", b"cart", b"axml", b"list", b"id3 ")

# EBU Tech 3352 puts the code in an identifier, as "ISRC:NOX001212345".
_XML_FIELDS = {
    "isrc": re.compile(rb">\s{0,99}ISRC:\s?([A-Za-z0-9-]{12,15})\s{0,99}<"),
    "title": re.compile(rb"<dc:title\b[^<>]{0,200}>([^<]{1,2000})<"),
}
# Field recorders fill the description with lines such as "sTAKE=003".
_RECORDER_NOTES = re.compile(rb"\w+=")


def chunk_tags(chunks: dict[bytes, bytes]) -> dict[str, str]:
    """`chunks` has the bodies of those of `TAG_CHUNKS` that the file has."""
    description, cart, xml, info, id3 = (chunks.get(name, b"") for name in TAG_CHUNKS)
    description = _ended(description[:256])
    return (
        read_tags([] if _RECORDER_NOTES.match(description) else [("title", description)])
        | read_tags([("title", _ended(cart[4:68])), ("artist", _ended(cart[68:132]))])
        | read_tags(_xml_fields(xml))
        | riff_tags(_info_fields(info))
        | id3v2_tags(id3)
    )


def _xml_fields(xml: bytes) -> Iterator[tuple[str, bytes]]:
    for key, pattern in _XML_FIELDS.items():
        if found := pattern.search(xml):
            yield key, html.unescape(found[1].decode(errors="replace")).encode()


def _info_fields(chunk: bytes) -> Iterator[tuple[str, bytes]]:
    at = 4
    while at + 8 <= len(chunk):
        name, length = chunk[at : at + 4], int.from_bytes(chunk[at + 4 : at + 8], "little")
        yield name.decode("latin-1"), _ended(chunk[at + 8 : at + 8 + length])
        at += 8 + length + length % 2


def _ended(field: bytes) -> bytes:
    return field.partition(b"\0")[0]
