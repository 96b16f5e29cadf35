"""Finds the plays of some tracks in the archive.

Votes give leads. The leads are verified, the best first, until only chance is left. Each of those
that hold is then followed and ranked against its rivals, as in a scan.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from fingerprint.archive.chunks import LANDMARKS
from fingerprint.archive.probes import probes_of
from fingerprint.archive.reader import Archive
from fingerprint.archive.voting import find_leads
from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.engines.landmark.peaks import Rows
from fingerprint.parameters import DEFAULTS
from fingerprint.results import Match
from fingerprint.search.joining import delayed
from fingerprint.search.matches import match_of
from fingerprint.search.ranking import judged, rank
from fingerprint.search.timeline import Timeline
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import FRAME_S
from fingerprint.verify.candidates import Span, verify
from fingerprint.verify.track import Track
from fingerprint.verify.verifiers import verifier_for

Progress = Callable[[float], None]

# So many leads in a row may fail, and more for each track and for each of the archive's hours.
_PATIENCE, _PATIENCE_PER_TRACK, _PATIENCE_PER_HOUR = 10, 1, 0.01
# A lead of this merit is nearly always a play, so it is verified only once, when it is followed.
_PLAIN_MERIT = 25.0
# A play is followed this far each way from a lead. Longer ones are found in parts that overlap.
_REACH_S, _LONGEST_SCENE_S = 240.0, 900.0
_MARGIN_S, _SAME_LINE_S = 0.5, 0.25
_BATCH_S = 900.0


class Sought(NamedTuple):
    """A track to look for, with its landmark rows."""

    track: Track
    rows: Rows

    @classmethod
    def of(
        cls,
        file_id: int,
        duration: float,
        rows: Rows,
        catalog_s: float = 0.0,
        collection: str = DEFAULT_COLLECTION,
    ) -> "Sought":
        verifier = verifier_for("landmark", rows, LANDMARKS)
        track = Track(
            file_id, duration, "landmark", verifier, max(catalog_s, duration), DEFAULTS, collection
        )
        return cls(track, rows)


class Scene(NamedTuple):
    """The plays in some minutes of a station, in seconds since 1970. They have no names yet.

    The `outranked` ones fit too, but a rival explains their sound better.
    """

    station: int
    plays: list[Match]
    outranked: list[Match]


class Seed(NamedTuple):
    """A guess that a station plays a track within `span`. Its times are seconds since 1970."""

    track: Track
    alignment: Alignment
    span: Span

    @property
    def middle_s(self) -> float:
        return sum(self.span) / 2

    def reach(self, most_s: float = _REACH_S) -> Span:
        first_s, last_s = (self.alignment.query_time(each) for each in (0, self.track.duration))
        first_s, last_s = max(first_s, self.span[0] - most_s), min(last_s, self.span[1] + most_s)
        return first_s - 2 * _MARGIN_S, last_s + 2 * _MARGIN_S


def batches_of(durations: Mapping[int, float]) -> list[list[int]]:
    """Divides tracks, by their ids, into as many as one rescan should take."""
    batches, total_s = list[list[int]](), inf
    for key, duration in durations.items():
        if (total_s := total_s + duration) > _BATCH_S:
            batches.append([])
            total_s = duration
        batches[-1].append(key)
    return batches


def rescan(archive: Archive, sought: Sequence[Sought], progress: Progress) -> Iterator[Scene]:
    """Memory grows with the tracks' length, by about 10 MB a minute, and not with the archive."""
    seeds = _seeds(archive, sought, lambda share: progress(0.7 * share))
    scenes = [(station, each) for station in sorted(seeds) for each in _scenes(seeds[station])]
    last = Scene(0, [], [])
    for done, (station, scene) in enumerate(scenes, 1):
        known = last.plays + last.outranked if last.station == station else []
        if left := [seed for seed in scene if not any(_holds(each, seed) for each in known)]:
            yield (last := follow(archive, station, left))
        progress(0.7 + 0.3 * done / len(scenes))


def follow(
    archive: Archive, station: int, seeds: Sequence[Seed], reach_s: float = _REACH_S
) -> Scene:
    """Makes plays of seeds that lie close together. The likeliest seeds come first."""
    starts_s, ends_s = zip(*(seed.reach(reach_s) for seed in seeds), strict=True)
    origin_s, features = archive.features(station, min(starts_s), max(ends_s))
    timeline = Timeline(features)
    for seed in seeds:
        start_s, end_s = (each - origin_s for each in seed.span)
        own = (play for play in timeline.of(seed.track.file_id) if play.is_settled)
        if any(play.overlap_s(start_s, end_s) > 0.8 * (end_s - start_s) for play in own):
            continue
        query = features.query(start_s - _MARGIN_S, end_s + _MARGIN_S)
        guess = seed.alignment.at(seed.middle_s).delayed(-origin_s - query.start_s)
        verified = verify(query, seed.track, guess)
        if verified.evidence >= DEFAULTS.tracking.tentative_share * verified.threshold:
            timeline.track(verified, query, "landmark")
    scene = Scene(station, [], [])
    for each in rank(timeline.settle(lambda _: True), timeline.all):
        match = delayed(replace(judged(match_of(each.play), each), occurrences=[]), origin_s)
        (scene.outranked if each.suppressed else scene.plays).append(match)
    return scene


def _seeds(archive: Archive, sought: Sequence[Sought], progress: Progress) -> dict[int, list[Seed]]:
    """By station, the likeliest first."""
    probes = probes_of([each.rows for each in sought])
    leads, lanes = find_leads(archive, probes, lambda share: progress(0.7 * share)), probes.lanes
    patience = _PATIENCE + len(sought) * (_PATIENCE_PER_TRACK + _PATIENCE_PER_HOUR * archive.hours)
    seeds, failures = defaultdict[int, list[Seed]](list), 0
    tried = defaultdict[tuple[int, int, int], list[tuple[Seed, bool]]](list)
    for done, lead in enumerate(leads):
        merit, lane, station, frame = lead.item()
        number, track_s, length_s, speed = lanes[lane].item()
        start_s, track = frame * FRAME_S, sought[number].track
        span = start_s, start_s + length_s / speed
        seed = Seed(track, Alignment(start_s, track_s, speed, speed), span)
        period = int(start_s // _REACH_S)
        near = (each for step in (-1, 0, 1) for each in tried[station, number, period + step])
        if any(_is_old(seed, *each) for each in near):
            continue
        progress(0.7 + 0.3 * done / len(leads))
        share, seed = (1.0, seed) if merit >= _PLAIN_MERIT else _verified(archive, station, seed)
        tried[station, number, period].append((seed, share >= 1))
        if share >= DEFAULTS.tracking.tentative_share:
            seeds[station].append(seed)
        if (failures := 0 if share >= 1 else failures + 1) > patience:
            break
    return seeds


def _verified(archive: Archive, station: int, seed: Seed) -> tuple[float, Seed]:
    """The share of the threshold that a seed reaches, and the seed as it fits best."""
    start_s, end_s = seed.span[0] - _MARGIN_S, seed.span[1] + _MARGIN_S
    origin_s, features = archive.features(station, start_s, end_s)
    guess = seed.alignment.at(seed.middle_s).delayed(-origin_s)
    found = verify(features.query(0, features.end_s), seed.track, guess)
    if (share := found.evidence / found.threshold) >= 1:
        span = origin_s + found.span[0], origin_s + found.span[1]
        seed = Seed(seed.track, found.alignment.delayed(origin_s), span)
    return share, seed


def _is_old(seed: Seed, other: Seed, has_held: bool) -> bool:
    """Whether a seed would tell nothing that an earlier one of its track has not."""
    shared_s = min(seed.span[1], other.span[1]) - max(seed.span[0], other.span[0])
    is_there = shared_s > 0.7 * (seed.span[1] - seed.span[0])
    at = seed.alignment.at(seed.middle_s)
    if has_held:
        is_near = abs(seed.middle_s - other.middle_s) < _REACH_S / 8
        return is_there or (is_near and other.alignment.is_like(at, _SAME_LINE_S, 0.05))
    return is_there and other.alignment.is_like(at, 0.1, 0.006)


def _holds(play: Match, seed: Seed) -> bool:
    return (
        play.file_id == seed.track.file_id and play.query_start <= seed.middle_s <= play.query_end
    )


def _scenes(seeds: list[Seed]) -> Iterator[list[Seed]]:
    """Groups the seeds whose plays may overlap. Each group keeps their order."""
    group: list[int] = []
    start_s = end_s = 0.0
    for place in sorted(range(len(seeds)), key=lambda place: seeds[place].reach()):
        first_s, last_s = seeds[place].reach()
        if group and (first_s > end_s or last_s > start_s + _LONGEST_SCENE_S):
            yield [seeds[each] for each in sorted(group)]
            group = []
        start_s, end_s = (start_s, max(end_s, last_s)) if group else (first_s, last_s)
        group.append(place)
    if group:
        yield [seeds[each] for each in sorted(group)]
