"""Finds audio that airs again and again, and that nothing explains.

A link between two stretches gives a sample of such audio. The sample is rescanned as a track would
be, which finds all of its airings. The repeat is the part of the sample that most of them share,
because two airings alone may also share the advert that happened to follow both.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil, inf
from statistics import median_high, median_low
from typing import NamedTuple

import numpy as np

from fingerprint.archive import ROW_S
from fingerprint.archive.chunks import landmark_rows
from fingerprint.archive.links import SAME_PIECE_S, Link, find_links
from fingerprint.archive.reader import Archive
from fingerprint.archive.rescan import Progress, Seed, Sought, follow, lies_in, rescan
from fingerprint.archive.times import Airing, Times
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Rows
from fingerprint.results import Match
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import FRAME_S
from fingerprint.verify.candidates import Span
from fingerprint.verify.threshold import SURE_SCORE

SHORTEST_S, LONGEST_S = 5.0, 600.0

# The ends of a repeat are known to about this much, so one of just 5 s may seem shorter.
_PRECISION_S = 0.4
# An airing has this share of the repeat. With less, it may be a shorter cut.
_LEAST_SHARE = 0.6
# A loop comes round again within this time, or within this many times its length.
_LOOP_S, _LOOP_LENGTHS = 120.0, 4
_SHORTEST_LINK_S, _FIRST_MARGIN_S, _EDGE_S, _SEED_S, _MOST_TRIES = 1.9, 15.0, 2.0, 10.0, 4


class Repeat(NamedTuple):
    """`rows` are its landmarks, taken from the first of its `airings`."""

    duration: float
    rows: Rows
    airings: list[Airing]

    @property
    def is_loop(self) -> bool:
        """Whether it is only a bar or a verse that keeps coming round in one or two pieces."""
        pauses_s = [
            later.start_s - earlier.end_s if later.station == earlier.station else inf
            for earlier, later in pairwise(sorted(self.airings))
        ]
        soon_s = max(_LOOP_S, _LOOP_LENGTHS * self.duration)
        pieces = 1 + sum(each > max(SAME_PIECE_S, soon_s) for each in pauses_s)
        return pieces <= 2 and 2 * sum(each < soon_s for each in pauses_s) > len(self.airings)


def new_airings(
    archive: Archive, known: Sequence[Sought], explained: Times, progress: Progress
) -> Iterator[tuple[int, Airing]]:
    """Further airings of known repeats, each with its repeat's id. They become explained."""
    for scene in rescan(archive, known, progress):
        for play in scene.plays:
            airing = Airing(scene.station, play.query_start, play.query_end)
            is_whole = play.heard_s >= _LEAST_SHARE * play.track_duration
            if is_whole and play.score >= SURE_SCORE and explained.is_new(airing):
                explained.add(airing)
                yield play.file_id, airing


def find_repeats(
    archive: Archive, explained: Times, progress: Progress, fresh: Archive | None = None
) -> Iterator[Repeat]:
    """Each new repeat that has two airings or more. They become explained.

    If only the part `fresh` of the archive has not been searched before, one airing lies in it.
    """
    spans = (
        (e.station, e.first_row * ROW_S, e.end_row * ROW_S) for e in (fresh or archive).segments
    )
    times = Times(map(Airing._make, spans))
    links = [
        link
        for link in find_links(archive, explained.open_rows, lambda: progress(0))
        if not all(map(times.is_new, link.ends))
    ]
    # What proved to be no repeat, or too short, is not tried again.
    spent = Times()
    for done, link in enumerate(links):

        def tick(_: float, share: float = done / len(links)) -> None:
            progress(share)

        for _ in range(_MOST_TRIES):
            if not (span := _open_span(link, explained, spent)):
                break
            tick(0)
            shared = _shared(archive, link, span, explained)
            repeat = shared and _repeat_within(archive, shared, explained, tick)
            if not repeat:
                spent.add(shared or Airing(link.station, *span))
                spent.add(Airing(link.station, *span))
                break
            for airing in repeat.airings:
                explained.add(airing)
            if repeat.duration >= SHORTEST_S - _PRECISION_S and not repeat.is_loop:
                yield repeat


def _open_span(link: Link, explained: Times, spent: Times) -> Span | None:
    """The longest part of a link that is unexplained at both of its ends."""
    spans = [
        part
        for a, b in explained.gaps(link.station, link.start_s, link.end_s)
        for c, d in explained.gaps(link.other_station, a + link.lag_s, b + link.lag_s)
        for part in spent.gaps(link.station, c - link.lag_s, d - link.lag_s)
    ]
    start_s, end_s = max(spans, key=lambda span: span[1] - span[0], default=(0, 0))
    return (start_s, end_s) if end_s - start_s >= _SHORTEST_LINK_S else None


def _sample(archive: Archive, airing: Airing) -> Sought:
    origin_s, levels = archive.levels(airing.station, airing.start_s - ROW_S, airing.end_s + ROW_S)
    first, duration = round((airing.start_s - origin_s) / FRAME_S), airing.end_s - airing.start_s
    count = min(ceil(duration / ROW_S), (len(levels) - first) // ROW_FRAMES)
    sought = Sought.from_air(0, duration, landmark_rows(levels, first, count))
    # Many samples are tried, and a sweep for each would cost more than all the rest of the search.
    return sought._replace(is_swept=False)


def _without_silence(sample: Sought, start_s: float, end_s: float) -> Span:
    """A play runs on through its track's silence, such as an outage before or after the sound."""
    rows = np.flatnonzero(sample.rows["level"][:, 0]).tolist()
    return max(start_s, rows[0] * ROW_S), min(end_s, (rows[-1] + 1) * ROW_S)


def _shared(archive: Archive, link: Link, span: Span, explained: Times) -> Airing | None:
    """All that the two airings of a link share around `span`, at the link's first end."""
    middle_s, margin_s = sum(span) / 2, _FIRST_MARGIN_S + (span[1] - span[0]) / 2
    around = explained.gaps(link.station, middle_s - LONGEST_S, middle_s + LONGEST_S)
    floor_s, ceiling_s = next(gap for gap in around if gap[0] <= middle_s <= gap[1])
    while True:
        margin_s = min(margin_s, LONGEST_S / 2)
        first_s, last_s = max(middle_s - margin_s, floor_s), min(middle_s + margin_s, ceiling_s)
        sample = _sample(archive, Airing(link.station, first_s, last_s))
        there_s, half_s = middle_s + link.lag_s, min(_SEED_S, span[1] - span[0] + 1) / 2
        guess = Alignment(there_s, middle_s - first_s)
        seed = Seed(sample.track, guess, (there_s - half_s, there_s + half_s))
        plays = follow(archive, link.other_station, [seed], LONGEST_S).plays
        if not plays or plays[0].score < SURE_SCORE:
            return None
        played = _without_silence(sample, plays[0].position, plays[0].reference_end)
        start_s, end_s = (first_s + each for each in played)
        goes_back = start_s < first_s + _EDGE_S and first_s > floor_s
        goes_on = end_s > last_s - _EDGE_S and last_s < ceiling_s
        if not (goes_back or goes_on) or margin_s == LONGEST_S / 2:
            # With a little of what surrounds it, so that every airing shows its own ends.
            start_s, end_s = max(start_s - _EDGE_S, first_s), min(end_s + _EDGE_S, last_s)
            return Airing(link.station, start_s, end_s) if end_s > start_s else None
        margin_s *= 3


def _repeat_within(
    archive: Archive, sample: Airing, explained: Times, progress: Progress
) -> Repeat | None:
    sought = _sample(archive, sample)
    others = [
        (scene.station, play)
        for scene in rescan(archive, [sought], progress)
        for play in scene.plays
        if play.score >= SURE_SCORE
        # The sample's edges hold a little of its neighbours, which may air more often than it does.
        and play.reference_end - play.position > _EDGE_S + _PRECISION_S
        and not (scene.station == sample.station and lies_in(play, sample.start_s, sample.end_s))
        and explained.is_new(Airing(scene.station, play.query_start, play.query_end))
    ]
    if not others:
        return None
    start_s, end_s = _without_silence(sought, *_common_part([play for _, play in others]))
    if end_s - start_s < _SHORTEST_LINK_S / 2:
        return None
    airings = [Airing(sample.station, sample.start_s + start_s, sample.start_s + end_s)]
    for station, play in others:
        first_s, last_s = max(play.position, start_s), min(play.reference_end, end_s)
        if last_s - first_s >= _LEAST_SHARE * (end_s - start_s):
            # Each end is placed from its own side, in case the play has jumped between them.
            began_s = play.query_start + (first_s - play.position) / play.tempo_scale
            ended_s = play.query_end - (play.reference_end - last_s) / play.tempo_scale
            airings.append(Airing(station, began_s, max(ended_s, began_s)))
    if len(airings) < 2:
        return None
    return Repeat(end_s - start_s, _sample(archive, airings[0]).rows, airings)


def _common_part(plays: Sequence[Match]) -> Span:
    """The part of the sample that more than half of the plays of its most aired moment have."""

    def having(moment_s: float) -> list[Match]:
        return [play for play in plays if play.position <= moment_s <= play.reference_end]

    # Only the middles are tried, since the plays of two neighbours may overlap a little.
    middles_s = ((play.position + play.reference_end) / 2 for play in plays)
    most = max(map(having, middles_s), key=len) or plays
    return median_high(e.position for e in most), median_low(e.reference_end for e in most)
