"""Holds the history of a simulated day against what truly happened.

A true outage is a dead air, or a time whose audio never reached a recorder that lived to store it.
It lasts until audio comes again, so it includes the pause before the next connection.
"""

import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from unittest.mock import patch

from benchmarks.service.monitoring.simulation.service import Clock, SimulatedService
from benchmarks.service.monitoring.simulation.station import DAY_S, SimulatedStation, Span
from tasks.moments import parse_moment, to_text
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.periods import list_outages
from tasks.monitoring.history.plays import list_plays

TOLERANCE_S, SHORTEST_OUTAGE_S = 2.0, 5.0

_START = parse_moment("2025-06-01") / 1000


@dataclass
class Score:
    """The errors are those of the worse end. `faults` describes whatever is past the tolerance."""

    outage_errors_s: list[float] = field(default_factory=list)
    play_errors_s: list[float] = field(default_factory=list)
    recorded: int = 0
    faults: list[tuple[str, str]] = field(default_factory=list)


def simulate(database: Database, seeds: Iterable[int], incidents: int) -> Score:
    """One station-day for each seed."""
    score = Score()
    with patch("tasks.moments.time", clock := Clock(_START)):
        for seed in seeds:
            random.seed(seed)  # the pauses between connections
            clock.now, station = _START, SimulatedStation(seed, _START, incidents)
            service = SimulatedService(database, clock, station)
            service.run_day()
            heard = [station.aired[number] for number in sorted(service.received) if number >= 0]
            true = [*_missed(heard, service.blame)]
            true += [each for each in station.incidents if each.what == "silence"]
            _score_outages(score, seed, true, _outages(database, service.stream_id))
            _score_plays(score, seed, station.songs, heard, database, service.stream_id)
    return score


def _missed(heard: list[Span], blame: list[tuple[float, str]]) -> Iterator[Span]:
    for before, after in pairwise(heard):
        if before.end < after.start:
            for (start, cause), (end, _) in pairwise([*blame, (inf, "")]):
                if max(start, before.end) < min(end, after.start):
                    yield Span(cause, max(start, before.end), min(end, after.start))


def _outages(database: Database, stream_id: int) -> list[Span]:
    day = {"start": to_text(round(_START * 1000)), "end": to_text(round((_START + DAY_S) * 1000))}
    found = list_outages(database, stream_id, **day)
    spans = [_span(each["cause"], each) for each in found]
    # The day's last seconds were still on their way when the station was removed.
    return [each for each in spans if each.start < _START + DAY_S - 15]


def _score_outages(score: Score, seed: int, true: list[Span], recorded: list[Span]) -> None:
    score.recorded += len(recorded)
    for outage in (each for each in true if each.end - each.start >= SHORTEST_OUTAGE_S):
        alike = (_error_s(outage, each) for each in recorded if each.what == outage.what)
        score.outage_errors_s.append(error_s := min(alike, default=inf))
        if error_s > TOLERANCE_S:
            score.faults.append(("outage", _describe(seed, outage, recorded)))
    for outage in recorded:
        if not any(_overlap_s(outage, each) > -TOLERANCE_S for each in true):
            score.faults.append(("invented", _describe(seed, outage, true)))


def _score_plays(
    score: Score, seed: int, songs: list[Span], heard: list[Span], database: Database, stream: int
) -> None:
    found = list_plays(database, stream_id=stream, limit=1000)["plays"]
    for song in songs:
        frames = [each for each in heard if song.start <= each.start < song.end]
        own = [each for each in found if each["name"] == song.what]
        if not frames and not own:
            continue
        true = Span(song.what, frames[0].start, frames[-1].end) if frames else song
        plays = [_span(song.what, each) for each in own]
        score.play_errors_s.append(error_s := _error_s(true, plays[0]) if len(own) == 1 else inf)
        if error_s > TOLERANCE_S:
            score.faults.append(("play", _describe(seed, true, plays)))
        elif own[0]["heard_s"] > sum(each.end - each.start for each in frames) + 2 * TOLERANCE_S:
            score.faults.append(("airtime", _describe(seed, true, plays)))


def _span(what: str, record: dict[str, str]) -> Span:
    return Span(what, *(parse_moment(record[key]) / 1000 for key in ("started_at", "ended_at")))


def _error_s(one: Span, other: Span) -> float:
    return max(abs(one.start - other.start), abs(one.end - other.end))


def _overlap_s(one: Span, other: Span) -> float:
    return min(one.end, other.end) - max(one.start, other.start)


def _describe(seed: int, span: Span, others: list[Span]) -> str:
    near = [span, *(each for each in others if _overlap_s(span, each) > -60)]
    texts = [f"{what} {start - _START:.1f} to {end - _START:.1f}" for what, start, end in near]
    return f"seed {seed}: {texts[0]}, against {', '.join(texts[1:]) or 'nothing'}"
