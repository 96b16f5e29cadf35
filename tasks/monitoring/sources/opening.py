"""Finds the audio behind whatever address was pasted."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import httpx

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.inputs import piped
from fingerprint.audio.layout.icy import without_titles
from fingerprint.errors import LimitError, QuadprintError
from tasks.monitoring.errors import FetchError
from tasks.monitoring.net.addresses import logged, parse_url
from tasks.monitoring.net.client import Answer, Client, linked_url
from tasks.monitoring.sources import dash, hls
from tasks.monitoring.sources.arrival import Arrival
from tasks.monitoring.sources.body import Body
from tasks.monitoring.sources.demuxing import frames_of
from tasks.monitoring.sources.following import follow
from tasks.monitoring.sources.playlists import entries_of, is_playlist, read_playlist

MOST_ADDRESSES = 16
"""How many are tried for one connection, however playlists are nested."""

_Arrivals = Generator[Arrival, None, None]
_HEAD_BYTES = 256


@dataclass(frozen=True)
class _Entry:
    """A link in the playlist at `base`, with the variables that the playlist hands on."""

    link: str
    base: httpx.URL | None = None
    variables: hls.Variables = field(default_factory=dict)


def arrivals_from(client: Client, url: str) -> _Arrivals:
    """One connection's audio, until it ends or fails.

    A playlist's entries are mirrors of one station: the first that gives audio is followed.
    """
    untried = [_Entry(url)]
    first_failure = None
    for _ in range(MOST_ADDRESSES):
        entries: list[_Entry] = []
        has_sounded = False
        try:
            with closing(_open(client, untried.pop(0), entries)) as arrivals:
                for arrival in arrivals:
                    has_sounded = True
                    yield arrival
        except QuadprintError as error:
            if has_sounded:
                raise
            first_failure = first_failure or error
        if has_sounded:
            return
        untried[:0] = entries
        if not untried:
            raise first_failure or FetchError(
                f"{logged(url)} is an empty playlist. The station may be off air."
            )
    raise first_failure or LimitError(f"{MOST_ADDRESSES} playlists in a row led to no audio.")


def _open(client: Client, entry: _Entry, entries: list[_Entry]) -> _Arrivals:
    """Yields audio, or else adds to `entries` where to look for it."""
    url = linked_url(entry.link, entry.base) if entry.base else parse_url(entry.link)
    with client.get(url) as answer:
        body = Body(_audio_chunks(answer), client.stall_s)
        if not is_playlist(body.peek(_HEAD_BYTES), answer.headers.get("Content-Type", "")):
            for frame in frames_of(body):
                yield Arrival((frame,), time.time())
            return
        url, text = answer.url, read_playlist(body.rest())
    variables: hls.Variables = {}
    if dash.is_dash(text):
        listing, links = dash.read_manifest(url, text)
        if not links:
            yield from follow(client, listing, lambda *again: dash.read_manifest(*again)[0])
    elif hls.is_hls(text):
        links, variables = hls.read_master(url, text)
        if not links:
            parse = partial(hls.read_media, imported=entry.variables)
            yield from follow(client, parse(url, text), parse)
    else:
        links = entries_of(text)
    entries += [_Entry(link, url, variables) for link in links[:MOST_ADDRESSES]]


def _audio_chunks(answer: Answer) -> Iterator[bytes]:
    interval = answer.headers.get("icy-metaint", "")
    if interval.isdecimal() and len(interval) < 10 and int(interval):
        return without_titles(Cursor(piped(answer.chunks)), int(interval), is_intact=True)
    return answer.chunks
