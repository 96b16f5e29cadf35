"""Finds the plays of tracks that were removed between a piece's airing and its scan.

A piece is scanned up to half a minute after it aired, and the catalog may have lost a track by
then. So a worker's process keeps the versions of the catalog that it has recently used.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from fingerprint.results import Match

if TYPE_CHECKING:
    from fingerprint.audio import Samples
    from fingerprint.catalog.snapshot import Snapshot

# A kept version holds on to the files that a merge has replaced, so it is kept only briefly.
_KEPT_S = 120.0
_SHORTEST_PLAY_S = 1.0


class RecentVersions:
    def __init__(self) -> None:
        self._used_at: dict[Snapshot, float] = {}

    def note(self, version: "Snapshot | None") -> None:
        """Call it before each scan, with the version that the process has loaded last."""
        now = time.monotonic()
        kept = [each for each in self._used_at.items() if each[1] > now - _KEPT_S]
        # Only the oldest and the newest stay. The oldest has all the tracks that were removed.
        del kept[1:-1]
        self._used_at = dict(kept) | ({version: now} if version else {})

    def plays_until_removal(
        self, samples: "Samples", effort: str, removed_s: Mapping[int, float]
    ) -> list[Match]:
        """`removed_s` has file IDs, each with the second of the audio at which it was removed."""
        from fingerprint.search.scan import scan_version

        version = max(self._used_at, key=lambda each: sum(map(each.holds, removed_s)), default=None)
        if version is None or not any(map(version.holds, removed_s)):
            return []
        return [
            _until(match, removed_s[match.file_id])
            for match in scan_version(version, samples, effort)
            if match.query_start + _SHORTEST_PLAY_S <= removed_s.get(match.file_id, 0)
        ]


def _until(match: Match, end_s: float) -> Match:
    if match.query_end <= end_s:
        return match
    stretches = [
        replace(each, query_end=min(each.query_end, end_s))
        for each in match.stretches
        if each.query_start < end_s
    ]
    last = stretches[-1]
    return replace(
        match,
        query_end=last.query_end,
        reference_end=last.position + (last.query_end - last.query_start) * match.tempo_scale,
        stretches=stretches,
        heard_s=sum(each.query_end - each.query_start for each in stretches),
    )
