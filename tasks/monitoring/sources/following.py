"""Follows a stream that comes in segments, as HLS and DASH do, and says what is missing from it.

A segment's time is when it appeared in the listing, so that is polled closely around the moment at
which the next one is due. Timestamps within segments are not used, so their jumps do no harm.
"""

import time
from collections.abc import Callable, Iterable, Iterator

import httpx

from fingerprint.errors import AudioError, QuadprintError
from tasks.monitoring.errors import FetchError, StalledError, StoppedError
from tasks.monitoring.net.addresses import logged
from tasks.monitoring.net.client import Client
from tasks.monitoring.sources.arrival import Arrival
from tasks.monitoring.sources.playlists import read_playlist
from tasks.monitoring.sources.segments import (
    LONGEST_SEGMENT_S,
    Listing,
    Segment,
    SegmentReader,
)

LOOK_BACK_S = 60.0
"""A live stream is joined this far before its end, which bridges a short interruption."""

LONGEST_GAP_S = 45.0
"""A live stream that has listed only gaps for longer than this is down."""

_POLL_S = 1.0
_MOST_FAILURES_IN_A_ROW = 3
# Older segments may be lost while newer ones are there, so more of those are tried.
_MOST_OLD_FAILURES_IN_A_ROW = 30
# A timeline's segments may miss each other by a rounded frame.
_SHORTEST_HOLE_S = 0.05

Parse = Callable[[httpx.URL, str], Listing]


def follow(client: Client, first: Listing, parse: Parse) -> Iterator[Arrival]:
    """The audio of the listing and of its later versions, until it ends."""
    reader = SegmentReader(client)
    last: Segment | None = None
    # The segments after `last`, keyed by their place, since links may change between versions.
    skipped: dict[tuple[float, int], Segment] = {}
    failures: dict[tuple[float, int], QuadprintError] = {}
    for listing, seen_at in _versions(client, first, parse):
        # Segments that failed at the end of one version are tried again in the next.
        fresh = [each for each in listing.segments if each.is_after(last)]
        later_s = 0.0 if first.has_ended else _seconds(fresh)
        for segment in fresh:
            later_s = max(0.0, later_s - segment.seconds)
            if last is None and later_s > LOOK_BACK_S:
                continue
            place = segment.period_s, segment.start
            try:
                frames = [] if segment.is_gap else reader.frames(listing, segment)
            except (FetchError, AudioError) as error:
                frames, failures[place] = [], error
                is_old = segment is not fresh[-1] and not isinstance(error, StalledError)
                if len(failures) >= (
                    _MOST_OLD_FAILURES_IN_A_ROW if is_old else _MOST_FAILURES_IN_A_ROW
                ):
                    raise
            if not frames:
                skipped[place] = segment
                continue
            before = [each for each in skipped.values() if segment.is_after(each)]
            missing_s = _missing_s(last, before, segment, listing) if last else None
            last, skipped, failures = segment, {}, {}
            yield Arrival(frames, seen_at - later_s, missing_s)
        if _seconds(skipped.values()) > LONGEST_GAP_S and not listing.has_ended:
            break
    else:
        if last:
            return
    if failures:
        raise failures[max(failures)]
    raise FetchError(
        f"The playlist {logged(first.url)} lists no audio. The station may be off air."
    )


def _seconds(segments: Iterable[Segment]) -> float:
    return sum(each.seconds for each in segments)


def _missing_s(
    last: Segment, skipped: list[Segment], segment: Segment, listing: Listing
) -> float | None:
    """Segments that were never seen in the listing are taken to be of its mean length."""
    if segment.period_s != last.period_s:
        return _seconds(skipped) or None
    alike = [each for each in listing.segments if each.period_s == segment.period_s]
    unseen = segment.start - last.end - sum(each.end - each.start for each in skipped)
    unseen_s = unseen and unseen * _seconds(alike) / sum(each.end - each.start for each in alike)
    missing_s = _seconds(skipped) + (unseen_s if unseen_s > _SHORTEST_HOLE_S else 0.0)
    return missing_s or (None if segment.is_restart else 0.0)


def _versions(client: Client, known: Listing, parse: Parse) -> Iterator[tuple[Listing, float]]:
    """Each grown listing, and when it was seen. A live first one is skipped: its age is unknown."""
    url, grown_at, failures = known.url, time.time(), 0
    if known.has_ended:
        yield known, grown_at
    target_s = min(max(known.target_s, 1), LONGEST_SEGMENT_S)
    poll_s = min(_POLL_S, target_s / 2)
    wait_s, patience_s = poll_s, max(client.stall_s, 3 * target_s)
    while not known.has_ended:
        if client.stop.wait(wait_s):
            raise StoppedError
        wait_s = poll_s
        try:
            with client.get(url, within_s=patience_s) as answer:
                text, seen_at = read_playlist(answer.chunks), time.time()
            listing, failures = parse(answer.url, text), 0
        except FetchError as error:
            # A new connection would not know whether anything is missing.
            failures += 1
            if failures >= _MOST_FAILURES_IN_A_ROW or isinstance(error, StalledError):
                raise
            continue
        newest = listing.segments[-1] if listing.segments else None
        newest_known = known.segments[-1] if known.segments else None
        if listing.has_ended or (newest and newest.is_after(newest_known)):
            known, grown_at = listing, seen_at
            yield known, grown_at
            due_at = grown_at + (newest.seconds if newest else 0.0)
            wait_s = max(poll_s, due_at - poll_s - time.time())
        elif newest and _has_started_over(newest, known.segments[0]):
            raise FetchError(f"The playlist {logged(url)} has started over.")
        elif seen_at - grown_at > patience_s:
            raise StalledError(
                f"The playlist {logged(url)} has listed nothing new for {patience_s:g} seconds. "
                "The station may be off air."
            )


def _has_started_over(newest: Segment, oldest_known: Segment) -> bool:
    """A cache may serve a version that is a little older, which ends inside the known one."""
    return (newest.period_s, newest.end) < (oldest_known.period_s, oldest_known.start)
