"""Finds the audio behind whatever address was pasted."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing

import httpx

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.inputs import piped
from fingerprint.audio.layout.icy import without_titles
from fingerprint.errors import LimitError, QuadprintError
from tasks.monitoring.errors import FetchError
from tasks.monitoring.net.addresses import parse_url, shown
from tasks.monitoring.net.client import Answer, Client, linked_url
from tasks.monitoring.sources import hls
from tasks.monitoring.sources.arrival import Arrival
from tasks.monitoring.sources.body import Body
from tasks.monitoring.sources.demuxing import frames_of
from tasks.monitoring.sources.playlists import entries_of, is_hls, is_playlist, read_playlist

MOST_ADDRESSES = 16
"""How many are tried for one connection, however playlists are nested."""

_Arrivals = Generator[Arrival, None, None]


def arrivals_from(client: Client, url: str) -> _Arrivals:
    """One connection's audio, until it ends or fails.

    A playlist's entries are mirrors of one station: the first that gives audio is followed.
    """
    untried: list[tuple[str, httpx.URL | None]] = [(url, None)]
    first_failure = None
    for _ in range(MOST_ADDRESSES):
        link, base = untried.pop(0)
        entries: list[tuple[str, httpx.URL]] = []
        has_sounded = False
        try:
            address = linked_url(link, base) if base else parse_url(link)
            with closing(_open(client, address, entries)) as arrivals:
                for arrival in arrivals:
                    has_sounded = True
                    yield arrival
        except QuadprintError as error:
            if has_sounded:
                raise
            first_failure = first_failure or error
        if has_sounded:
            return
        untried[:0] = entries[:MOST_ADDRESSES]
        if not untried:
            raise first_failure or FetchError(f"{shown(url)} is an empty playlist.")
    raise first_failure or LimitError(f"{MOST_ADDRESSES} playlists in a row led to no audio.")


def _open(client: Client, url: httpx.URL, entries: list[tuple[str, httpx.URL]]) -> _Arrivals:
    """Yields audio, or else adds to `entries` where to look for it."""
    with client.get(url) as answer:
        body = Body(_audio_chunks(answer), client.stall_s)
        if not is_playlist(body.peek(64), answer.headers.get("Content-Type", "")):
            for frame in frames_of(body):
                yield Arrival((frame,), time.time())
            return
        text = read_playlist(body.rest())
    links = hls.variants_of(text) if is_hls(text) else entries_of(text)
    entries += [(link, answer.url) for link in links]
    if is_hls(text) and not links:
        yield from hls.follow(client, answer.url, text)


def _audio_chunks(answer: Answer) -> Iterator[bytes]:
    interval = answer.headers.get("icy-metaint", "")
    if interval.isdecimal() and len(interval) < 10 and int(interval):
        return without_titles(Cursor(piped(answer.chunks)), int(interval), is_intact=True)
    return answer.chunks
