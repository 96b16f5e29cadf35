"""Joins pairs of tracks that share audio into groups, such as all the cuts of one advert."""

from collections import defaultdict
from collections.abc import Sequence

from fingerprint.catalog.records import Duplicate, DuplicateGroup, DuplicateGroups, GroupedTrack
from fingerprint.catalog.snapshot import Snapshot

Span = tuple[float, float]


def in_groups(pairs: Sequence[Duplicate], snapshot: Snapshot) -> DuplicateGroups:
    """A track that has been removed since its pairs were found is left out."""
    pairs = [p for p in pairs if snapshot.holds(p.file_id) and snapshot.holds(p.other_file_id)]
    leaders = _leaders(pairs)
    linked: dict[int, list[Duplicate]] = defaultdict(list)
    for pair in pairs:
        linked[leaders[pair.file_id]].append(pair)
    return DuplicateGroups([_group(linked[leader], snapshot) for leader in sorted(linked)])


def covered_share(spans: Sequence[Span], duration: float) -> float:
    """How much of a track these stretches cover. Where they overlap, the time counts once."""
    covered_s = reached_s = 0.0
    for start_s, end_s in sorted(spans):
        covered_s += max(0.0, end_s - max(start_s, reached_s))
        reached_s = max(reached_s, end_s)
    return round(min(1.0, covered_s / duration), 3) if duration else 0.0


def _leaders(pairs: Sequence[Duplicate]) -> dict[int, int]:
    """For each track, the lowest file ID that a chain of pairs leads to."""
    neighbours: dict[int, list[int]] = defaultdict(list)
    for pair in pairs:
        neighbours[pair.file_id].append(pair.other_file_id)
        neighbours[pair.other_file_id].append(pair.file_id)
    leaders: dict[int, int] = {}
    for leader in sorted(neighbours):
        waiting = [leader]
        while waiting:
            if (file_id := waiting.pop()) not in leaders:
                leaders[file_id] = leader
                waiting += neighbours[file_id]
    return leaders


def _group(pairs: list[Duplicate], snapshot: Snapshot) -> DuplicateGroup:
    common: dict[int, list[Span]] = defaultdict(list)
    for pair in pairs:
        common[pair.file_id] += [(each.start, each.end) for each in pair.stretches]
        common[pair.other_file_id] += [(s.other_start, s.other_end) for s in pair.stretches]
    tracks = [
        GroupedTrack(
            track.file_id,
            track.name,
            track.collection,
            track.duration,
            covered_share(common[track.file_id], track.duration),
        )
        for track in map(snapshot.track, sorted(common))
    ]
    return DuplicateGroup(tracks, pairs)
