"""The tags at the end of a file: APE and ID3v1, with Lyrics3 between them."""

from collections.abc import Iterator

from fingerprint.audio.inputs import Input
from fingerprint.audio.tags.fields import MOST_FIELDS, MOST_TAG_BYTES, read_tags

_ID3V1_BYTES = 128
_ID3V1_STARTS = {"title": 3, "artist": 33, "album": 63}
_APE_FOOTER_BYTES = 32


def trailing_tags(source: Input, size: int) -> dict[str, str]:
    """APE wins, because ID3v1 cuts its texts at 30 characters."""

    def before(end: int, count: int) -> bytes:
        return source.read_at(end - count, count) if 0 < count <= end else b""

    tags, end = {}, size
    if (tail := before(end, _ID3V1_BYTES)).startswith(b"TAG"):
        end -= _ID3V1_BYTES
        tags = read_tags(
            (key, tail[at : at + 30].partition(b"\0")[0]) for key, at in _ID3V1_STARTS.items()
        )
    if (lyrics := before(end, 15)).endswith(b"LYRICS200") and lyrics[:6].isdigit():
        end -= len(lyrics) + int(lyrics[:6])
    if (footer := before(end, _APE_FOOTER_BYTES)).startswith(b"APETAGEX"):
        length = int.from_bytes(footer[12:16], "little")
        if length <= MOST_TAG_BYTES:
            tags |= read_tags(_ape_items(before(end, length)[:-_APE_FOOTER_BYTES]))
    return tags


def _ape_items(data: bytes) -> Iterator[tuple[str, bytes]]:
    at = 0
    for _ in range(MOST_FIELDS):
        start = data.find(b"\0", at + 8) + 1
        if not start:
            return
        key, is_text = data[at + 8 : start - 1].decode("latin-1"), not data[at + 4] & 6
        at = start + int.from_bytes(data[at : at + 4], "little")
        if is_text:
            yield from ((key, value) for value in data[start:at].split(b"\0", MOST_FIELDS))
