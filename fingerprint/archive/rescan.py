"""Finds the plays of some tracks in the archive.

Votes give leads, and for short tracks a sweep does too. The leads are verified, the best first,
until only chance is left. Each of those that hold is then followed and ranked against its rivals,
as in a scan. What the archive leaves in doubt is done again on the audio, if that is still kept.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.archive.chunks import LANDMARKS
from fingerprint.archive.probes import PASSAGE_ROWS, RADIO_SPEEDS, RELATIVE_SPEEDS, probes_of
from fingerprint.archive.reader import Archive, Excerpt
from fingerprint.archive.sweep import sweep
from fingerprint.archive.voting import Leads, best_leads, find_leads
from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.engines.landmark.peaks import Rows
from fingerprint.parameters import DEFAULTS, SearchParameters
from fingerprint.results import Match
from fingerprint.search.joining import delayed
from fingerprint.search.matches import match_of
from fingerprint.search.ranking import judged, rank
from fingerprint.search.timeline import Timeline
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import FRAME_S
from fingerprint.verify.candidates import Span, verify
from fingerprint.verify.threshold import SURE_SCORE
from fingerprint.verify.track import Track
from fingerprint.verify.verifiers import verifier_for

Progress = Callable[[float], None]

# So many of a track's leads in a row may fail, and more for each of the archive's hours. A sweep
# finds plays that are hardly above chance, so the leads of a swept track are tried farther down.
_PATIENCE, _PATIENCE_PER_HOUR, _SWEPT_PATIENCE_PER_HOUR = 5, 0.01, 0.5
# A lead of this merit is nearly always a play, so it is verified only once, when it is followed.
_PLAIN_MERIT = 25.0
# A play is followed this far each way from a lead. Longer ones are found in parts that overlap.
_REACH_S, _LONGEST_SCENE_S = 240.0, 900.0
_MARGIN_S, _SAME_LINE_S = 0.5, 0.25
_BATCH_S = 900.0
_FOR_TRACKS = DEFAULTS.for_compressed_levels()
# Beside a sweep, voting takes about this share of the time.
_VOTING_SHARE = 0.1


class Sought(NamedTuple):
    """A track to look for, with its landmark rows. One as short as a jingle is swept for too."""

    track: Track
    rows: Rows
    speeds: Sequence[float]
    is_swept: bool

    @classmethod
    def of(
        cls,
        file_id: int,
        duration: float,
        rows: Rows,
        catalog_s: float = 0.0,
        collection: str = DEFAULT_COLLECTION,
        parameters: SearchParameters = _FOR_TRACKS,
    ) -> "Sought":
        verifier = verifier_for("landmark", rows, LANDMARKS)
        catalog_s = max(catalog_s, duration)
        track = Track(file_id, duration, "landmark", verifier, catalog_s, parameters, collection)
        return cls(track, rows, RADIO_SPEEDS, is_swept=len(rows) <= PASSAGE_ROWS)

    @classmethod
    def from_air(cls, repeat_id: int, duration: float, rows: Rows) -> "Sought":
        """A repeat. Its true speed is not known, and only its sure plays will count."""
        sought = cls.of(repeat_id, duration, rows, parameters=DEFAULTS)
        return sought._replace(speeds=RELATIVE_SPEEDS)

    def patience(self, hours: float) -> float:
        per_hour = _SWEPT_PATIENCE_PER_HOUR if self.is_swept else _PATIENCE_PER_HOUR
        return _PATIENCE + per_hour * hours


class Scene(NamedTuple):
    """The plays in some minutes of a station, in seconds since 1970. They have no names yet.

    The `outranked` ones fit too, but a rival explains their sound better.
    """

    station: int
    plays: list[Match]
    outranked: list[Match]

    @property
    def is_plain(self) -> bool:
        """Whether it has only sure plays of whole tracks, to which audio could add nothing."""
        return bool(self.plays) and all(
            play.score >= SURE_SCORE
            and not play.uncertain
            and play.heard_s * play.tempo_scale > play.track_duration - _MARGIN_S
            for play in self.plays
        )

    def only(self, plays: list[Match]) -> "Scene":
        """With some of its plays, and those that they outrank."""
        spans = [(play.query_start, play.query_end) for play in plays]
        beaten = [each for each in self.outranked if any(lies_in(each, *span) for span in spans)]
        return Scene(self.station, plays, beaten)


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


def lies_in(play: Match, start_s: float, end_s: float) -> bool:
    """Whether most of a play lies between two moments."""
    shared_s = min(play.query_end, end_s) - max(play.query_start, start_s)
    return shared_s > (play.query_end - play.query_start) / 2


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
    place = station, min(starts_s), max(ends_s)
    scene = _scene_in(archive.excerpt(*place), station, seeds)
    if not scene.is_plain and (audio := archive.audio_excerpt(*place)):
        return _scene_in(audio, station, seeds)
    return scene


def _scene_in(excerpt: Excerpt, station: int, seeds: Sequence[Seed]) -> Scene:
    origin_s, features = excerpt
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


def _leads(
    archive: Archive, sought: Sequence[Sought], progress: Progress
) -> tuple[Leads, NDArray[np.void]]:
    """The best first, and the lanes that they name."""
    probes = probes_of([(each.rows, each.speeds) for each in sought])
    swept = {
        lane: sought[number].rows
        for lane, (number, _, _, speed) in enumerate(probes.lanes.tolist())
        if speed == 1 and sought[number].is_swept
    }
    voting = _VOTING_SHARE if swept else 1.0
    voted = find_leads(archive, probes, lambda share: progress(voting * share))
    more = sweep(archive, swept, lambda share: progress(voting + (1 - voting) * share))
    return best_leads([voted, more]), probes.lanes


def _seeds(archive: Archive, sought: Sequence[Sought], progress: Progress) -> dict[int, list[Seed]]:
    """By station, the likeliest first."""
    leads, lanes = _leads(archive, sought, lambda share: progress(0.7 * share))
    seeds, hours = defaultdict[int, list[Seed]](list), archive.hours
    # For each track that is still sought, how many of its leads in a row have failed.
    failures = dict.fromkeys(range(len(sought)), 0)
    tried = defaultdict[tuple[int, int, int], list[tuple[Seed, bool]]](list)
    for done, lead in enumerate(leads):
        merit, lane, station, frame = lead.item()
        number, track_s, length_s, speed = lanes[lane].item()
        if number not in failures:
            continue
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
        failures[number] = 0 if share >= 1 else failures[number] + 1
        if failures[number] > sought[number].patience(hours):
            del failures[number]
            if not failures:
                break
    return seeds


def _verified(archive: Archive, station: int, seed: Seed) -> tuple[float, Seed]:
    """The share of the threshold that a seed reaches, and the seed as it fits best."""
    place = station, seed.span[0] - _MARGIN_S, seed.span[1] + _MARGIN_S
    share, fitted = _verified_in(archive.excerpt(*place), seed)
    if share < 1 and (audio := archive.audio_excerpt(*place)):
        return _verified_in(audio, seed)
    return share, fitted


def _verified_in(excerpt: Excerpt, seed: Seed) -> tuple[float, Seed]:
    origin_s, features = excerpt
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
