"""Follows an HLS playlist (RFC 8216).

A segment's time is when it appeared in the playlist, so that is polled closely around the moment
at which the next one is due. Timestamps within segments are not used, and so discontinuities and
ID3 clocks do no harm.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

import httpx
import m3u8

from fingerprint.errors import AudioError, LimitError
from tasks.monitoring.audio.frames import Frame
from tasks.monitoring.errors import FetchError, StalledError, StoppedError
from tasks.monitoring.net.addresses import shown
from tasks.monitoring.net.client import Client, linked_url, read_all
from tasks.monitoring.sources.arrival import Arrival
from tasks.monitoring.sources.body import Body
from tasks.monitoring.sources.demuxing import frames_of
from tasks.monitoring.sources.playlists import read_playlist

MOST_SEGMENT_BYTES = 64 << 20
LONGEST_SEGMENT_S = 60.0
LOOK_BACK_S = 60.0
"""A live playlist is joined this far before its end, which bridges a short interruption."""

_POLL_S = 1.0
_ENOUGH_BITS_PER_S = 64_000
_MOST_FAILURES_IN_A_ROW = 3


@dataclass(frozen=True)
class _Place:
    link: str
    part: range | None


@dataclass(frozen=True)
class _Segment:
    number: int
    place: _Place
    header: _Place | None
    seconds: float


@dataclass(frozen=True)
class _Playlist:
    url: httpx.URL
    segments: list[_Segment]
    target_s: float
    has_ended: bool
    fetched_at: float

    @property
    def last(self) -> int:
        return self.segments[-1].number if self.segments else -1


def variants_of(text: str) -> list[str]:
    """The links of a master playlist, the cheapest good sound first. Others have none."""
    master = _parse(text)
    sounds = [each for each in master.media if each.type == "AUDIO" and each.uri]
    sounds.sort(key=lambda each: each.default != "YES")

    def cost(variant: m3u8.Playlist) -> tuple[bool, int]:
        bits_per_s = variant.stream_info.bandwidth or 0
        is_poor = bits_per_s < _ENOUGH_BITS_PER_S
        return is_poor, -bits_per_s if is_poor else bits_per_s

    return [each.uri for each in (*sounds, *sorted(master.playlists, key=cost))]


def follow(client: Client, url: httpx.URL, text: str) -> Iterator[Arrival]:
    """The segments of the media playlist `text`, which came from `url`, until it ends."""
    headers: dict[_Place, bytes] = {}
    last, failures = None, 0
    for playlist in _changes(client, url, text):
        fresh = [each for each in playlist.segments if last is None or each.number > last]
        later_s = 0.0 if playlist.has_ended and last is None else sum(s.seconds for s in fresh)
        for segment in fresh:
            later_s = max(0.0, later_s - segment.seconds)
            if last is None and later_s > LOOK_BACK_S:
                continue
            try:
                frames = _fetch_frames(client, playlist, segment, headers)
            except (FetchError, AudioError):
                failures += 1
                if failures >= _MOST_FAILURES_IN_A_ROW:
                    raise
                continue
            after_gap = last is not None and segment.number != last + 1
            last, failures = segment.number, 0
            yield Arrival(frames, playlist.fetched_at - later_s, after_gap)


def _changes(client: Client, url: httpx.URL, text: str) -> Iterator[_Playlist]:
    """The playlist each time that it has grown. How old its first state is, nobody knows."""
    known = _read(url, text)
    if known.has_ended:
        yield known
    poll_s = min(_POLL_S, known.target_s / 2)
    wait_s, patience_s = poll_s, max(client.stall_s, 3 * known.target_s)
    while not known.has_ended:
        if client.stop.wait(wait_s):
            raise StoppedError
        with client.get(url, within_s=patience_s) as answer:
            playlist = _read(answer.url, read_playlist(answer.chunks))
        if playlist.last > known.last or playlist.has_ended:
            yield (known := playlist)
            expected_s = known.segments[-1].seconds if known.segments else 0.0
            wait_s = max(poll_s, known.fetched_at + expected_s - poll_s - time.time())
        elif known.segments and playlist.last < known.segments[0].number - 1:
            raise FetchError(f"The playlist {shown(url)} has started over.")
        elif playlist.fetched_at - known.fetched_at > patience_s:
            raise StalledError(f"The playlist {shown(url)} has not grown for {patience_s:g} s.")
        else:
            wait_s = poll_s


def _parse(text: str) -> m3u8.M3U8:
    try:
        return m3u8.M3U8(text)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
        raise FetchError("The HLS playlist is malformed.") from None


def _read(url: httpx.URL, text: str) -> _Playlist:
    fetched_at, parsed = time.time(), _parse(text)
    segments, next_byte = [], 0
    for number, each in enumerate(parsed.segments, parsed.media_sequence or 0):
        if not each.uri:
            continue
        if each.key and each.key.method != "NONE":
            raise AudioError("The HLS stream is encrypted, and cannot be followed.")
        seconds = each.duration or 0.0
        if not (isfinite(seconds) and 0 <= seconds <= LONGEST_SEGMENT_S):
            raise LimitError(f"An HLS segment may last {LONGEST_SEGMENT_S:g} s.")
        part, start = _bytes_named(each.byterange, next_byte), each.init_section
        header = _Place(start.uri, _bytes_named(start.byterange, 0)) if start else None
        segments.append(_Segment(number, _Place(each.uri, part), header, seconds))
        next_byte = part.stop if part else 0
    target_s = min(max(parsed.target_duration or 1, 1), LONGEST_SEGMENT_S)
    return _Playlist(url, segments, target_s, parsed.is_endlist, fetched_at)


def _bytes_named(text: str | None, next_byte: int) -> range | None:
    if not text:
        return None
    size, _, start = text.partition("@")
    try:
        return range(first := int(start or next_byte), first + int(size))
    except ValueError:
        raise FetchError("The HLS playlist has a malformed byte range.") from None


def _fetch_frames(
    client: Client, playlist: _Playlist, segment: _Segment, headers: dict[_Place, bytes]
) -> list[Frame]:
    def fetch(place: _Place) -> bytes:
        url, within_s = linked_url(place.link, playlist.url), client.stall_s + playlist.target_s
        with client.get(url, within_s=within_s, part=place.part) as answer:
            data = read_all(answer.chunks, MOST_SEGMENT_BYTES, "An HLS segment")
        is_whole = place.part and answer.status != httpx.codes.PARTIAL_CONTENT
        return data[place.part.start : place.part.stop] if place.part and is_whole else data

    if segment.header and segment.header not in headers:
        headers.clear()
        headers[segment.header] = fetch(segment.header)
    data = (headers[segment.header] if segment.header else b"") + fetch(segment.place)
    chunks = (data[at : at + (1 << 16)] for at in range(0, len(data), 1 << 16))
    return list(frames_of(Body(chunks, client.stall_s)))
