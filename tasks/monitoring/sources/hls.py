"""Reads HLS playlists (RFC 8216, with the gaps and variables of its second edition).

Only the tags and attributes that we use are looked at, so no other can make a playlist fail. The
`m3u8` package refuses attributes that it does not know.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import httpx

from fingerprint.errors import AudioError, LimitError
from tasks.monitoring.errors import FetchError
from tasks.monitoring.net.addresses import LONGEST_URL
from tasks.monitoring.sources.playlists import MOST_PLAYLIST_BYTES
from tasks.monitoring.sources.segments import (
    DRM,
    LONGEST_SEGMENT_S,
    Key,
    Listing,
    Resource,
    Segment,
    cost_of,
)

Variables = Mapping[str, str]

_SIGNS = re.compile(r"^\s{0,8}#EXT-X-(?:TARGETDURATION|STREAM-INF|MEDIA)", re.MULTILINE)
_ATTRIBUTE = re.compile(r'(?:^|,) *([\w-]+) *= *(?:"([^"]*)"|([^,]*))')
_VARIABLE = re.compile(r"\{\$([\w-]+)\}")
_AUDIO_CODEC = re.compile(r"mp4a|mp3|ac-3|ec-3|opus|flac", re.IGNORECASE)


class Master(NamedTuple):
    """`links` are the media playlists in the order to try them. They may import the `variables`."""

    links: list[str]
    variables: Variables


def is_hls(text: str) -> bool:
    return bool(_SIGNS.search(text))


def read_master(url: httpx.URL, text: str) -> Master:
    """The links give each variant's main sound, and never a commentary in its place."""
    variables: dict[str, str] = {}
    renditions: list[dict[str, str]] = []
    variants: list[dict[str, str]] = []
    for tag, value in _lines(url, text, {}, variables):
        if tag == "EXT-X-MEDIA" and (rendition := _attributes(value)).get("TYPE") == "AUDIO":
            renditions.append(rendition)
        elif tag == "EXT-X-STREAM-INF":
            variants.append(_attributes(value))
        elif not tag and variants:
            variants[-1].setdefault("URI", value)
    main: dict[str | None, str | None] = {}  # by group; None where the sound is in the variant
    for rendition in sorted(renditions, key=_rank_of_rendition):
        main.setdefault(rendition.get("GROUP-ID", ""), rendition.get("URI"))
    variants.sort(key=_rank_of_variant)
    # Sound that comes apart from the picture is the cheapest.
    links = [main.get(each.get("AUDIO")) for each in variants]
    links += [each.get("URI") for each in variants if not main.get(each.get("AUDIO"))]
    return Master(list(dict.fromkeys(filter(None, [*links, *main.values()]))), variables)


def _rank_of_rendition(rendition: dict[str, str]) -> tuple[bool, ...]:
    return (
        "describes-video" in rendition.get("CHARACTERISTICS", ""),
        rendition.get("DEFAULT") != "YES",
        rendition.get("AUTOSELECT") != "YES",
    )


def _rank_of_variant(variant: dict[str, str]) -> tuple[bool, tuple[bool, float]]:
    bits_per_s = re.match(r"\d{1,12}", variant.get("BANDWIDTH", ""))
    is_mute = not _AUDIO_CODEC.search(variant.get("CODECS", "mp4a"))
    return is_mute, cost_of(int(bits_per_s[0]) if bits_per_s else 0)


def read_media(url: httpx.URL, text: str, imported: Variables) -> Listing:
    media = _MediaPlaylist()
    for tag, value in _lines(url, text, imported, {}):
        try:
            media.read(tag, value)
        except (ValueError, KeyError, OverflowError):
            raise FetchError(
                f"The HLS playlist is malformed: its {tag or 'EXT-X-KEY'} cannot be read. Tell the "
                "station, or ask it for another address."
            ) from None
    longest_s = max((each.seconds for each in media.segments), default=1.0)
    return Listing(url, media.segments, media.target_s or longest_s, media.has_ended)


class _MediaPlaylist:
    def __init__(self) -> None:
        self.segments: list[Segment] = []
        self.target_s, self.has_ended = 0, False
        self._first_number = self._next_byte = 0
        self._header: Resource | None = None
        self._keys: dict[str, dict[str, str]] = {}  # by KEYFORMAT
        # What has been said about the next segment:
        self._seconds: float | None = None
        self._part: range | None = None
        self._marks: set[str] = set()

    def read(self, tag: str, value: str) -> None:
        match tag:
            case "":
                self._add_segment(value)
            case "EXTINF":
                self._seconds = float(re.split("[, ]", value)[0])
            case "EXT-X-BYTERANGE":
                self._part = _byte_range(value, self._next_byte)
            case "EXT-X-GAP" | "EXT-X-DISCONTINUITY":
                self._marks.add(tag)
            case "EXT-X-MEDIA-SEQUENCE":
                self._first_number = int(value)
            case "EXT-X-TARGETDURATION" if seconds := re.match(r"\d{1,9}", value):
                self.target_s = min(int(seconds[0]), round(LONGEST_SEGMENT_S))
            case "EXT-X-ENDLIST":
                self.has_ended = True
            case "EXT-X-PLAYLIST-TYPE":
                self.has_ended |= value == "VOD"
            case "EXT-X-KEY":
                key = _attributes(value)
                self._keys[key.get("KEYFORMAT", "identity")] = key
                if key["METHOD"] == "NONE":
                    self._keys.clear()
            case "EXT-X-MAP":
                header = _attributes(value)
                part = _byte_range(header["BYTERANGE"], 0) if "BYTERANGE" in header else None
                self._header = Resource(header["URI"], part, self._key())

    @property
    def _number(self) -> int:
        return self._first_number + len(self.segments)

    def _add_segment(self, link: str) -> None:
        if self._seconds is None:  # a stray line
            return
        segment = Segment(
            self._number,
            self._number + 1,
            self._seconds,
            Resource(link, self._part, self._key()),
            self._header,
            is_gap="EXT-X-GAP" in self._marks,
            is_restart="EXT-X-DISCONTINUITY" in self._marks,
        )
        self.segments.append(segment)
        self._next_byte = self._part.stop if self._part else 0
        self._seconds, self._part, self._marks = None, None, set()

    def _key(self) -> Key | None:
        if not self._keys:
            return None
        key = self._keys.get("identity")
        if key is None or key["URI"].startswith("skd:"):
            raise AudioError(DRM)
        if key["METHOD"] != "AES-128":
            raise AudioError(
                "The stream is encrypted sample by sample (SAMPLE-AES), as for DRM, so it cannot "
                "be monitored. Ask the station for an address with AES-128 or no encryption."
            )
        return Key(key["URI"], (int(key["IV"], 16) if "IV" in key else self._number).to_bytes(16))


def _byte_range(text: str, next_byte: int) -> range:
    size, _, start = text.partition("@")
    return range(first := int(start or next_byte), first + int(size))


def _lines(
    url: httpx.URL, text: str, imported: Variables, variables: dict[str, str]
) -> Iterator[tuple[str, str]]:
    """Each tag and its value, or "" and a link. Variables are added to `variables` and replaced."""
    room = 4 * MOST_PLAYLIST_BYTES

    def value_of(found: re.Match[str]) -> str:
        nonlocal room
        value = variables.get(found[1], found[0])
        room -= len(value)
        if room < 0 or len(value) > LONGEST_URL:
            raise LimitError("The HLS playlist's variables make it too long.")
        return value

    for line in filter(None, map(str.strip, text.split("\n"))):
        line = _VARIABLE.sub(value_of, line) if variables else line
        tag, _, value = line[1:].partition(":") if line[0] == "#" else ("", "", line)
        if tag == "EXT-X-DEFINE":
            variables |= _defined(_attributes(value), url, imported)
        elif tag or line[0] != "#":
            yield tag, value.strip()


def _defined(definition: dict[str, str], url: httpx.URL, imported: Variables) -> Variables:
    """A variable that has no value is left as it is written, since we may never use it."""
    if "NAME" in definition:
        return {definition["NAME"]: definition.get("VALUE", "")}
    source: Variables = imported if "IMPORT" in definition else url.params
    name = definition.get("IMPORT") or definition.get("QUERYPARAM", "")
    return {name: source[name]} if name in source else {}


def _attributes(text: str) -> dict[str, str]:
    return {name: quoted or bare.strip() for name, quoted, bare in _ATTRIBUTE.findall(text)}
