"""Answers one query from one snapshot, and turns engines' candidates into matches."""

from dataclasses import replace
from functools import cache

from fingerprint.audio import Samples
from fingerprint.audio.decoder import Decoded, Source, decode
from fingerprint.catalog.engines import Engines, searchable
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Candidate
from fingerprint.errors import LimitError
from fingerprint.matching.search import LONGEST_QUERY_S, find_candidates
from fingerprint.results import Match, Quality, Result

_SAME_MOMENT_S, _CLOSE_EVIDENCE, _FULLER = 0.75, 0.75, 0.15


def decode_query(source: Source, sample_rate: int | None, max_duration_s: float | None) -> Decoded:
    limit_s = LONGEST_QUERY_S if max_duration_s is None else min(max_duration_s, LONGEST_QUERY_S)
    try:
        return decode(source, sample_rate=sample_rate, max_duration_s=limit_s)
    except LimitError as error:
        if "longer than" not in str(error):
            raise
        raise LimitError(f"{error} Use scan for a long recording.") from None


def answer(
    snapshot: Snapshot, query: Decoded, engine: str, top: int, *, quality: bool, evidence: bool
) -> Result:
    engines, warnings = searchable(snapshot, engine)
    tables = cache(snapshot.tables)
    answered, candidates = find_candidates(query.samples, engines, tables, engine)
    candidates = _fuller_first(snapshot, candidates)[:top]
    matches = [to_match(snapshot, each, answered, query.duration) for each in candidates]
    if quality:
        for index, candidate in enumerate(candidates):
            estimate = _estimate_quality(snapshot, engines, query.samples, candidate)
            if isinstance(estimate, Quality):
                matches[index] = replace(matches[index], quality=estimate)
            elif estimate not in warnings:
                warnings.append(estimate)
    shown = None
    if evidence and candidates:
        from fingerprint.matching.picture import picture

        shown = picture(query.samples, candidates[0], engines, tables)
    return Result(round(query.duration, 3), matches, query.warnings + warnings, shown, quality)


def to_match(snapshot: Snapshot, candidate: Candidate, engine: str, query_s: float) -> Match:
    """The candidate with its track's name, cut to where both the query and the track exist."""
    # No match is reported from rows that fail their checksum.
    snapshot.rows(candidate.file_id, engine)
    track = snapshot.slot(int(candidate.file_id))
    track_begins = candidate.query_start - candidate.position / candidate.tempo_scale
    track_ends = track_begins + track.duration / candidate.tempo_scale
    start = min(max(candidate.query_start, track_begins, 0), query_s)
    end = max(min(candidate.query_end, track_ends, query_s), start)

    def position(moment: float) -> float:
        return round(float(min(max(0, candidate.position_at(moment)), track.duration)), 3)

    return Match(
        file_id=track.file_id,
        name=track.record["name"],
        metadata=track.record["metadata"],
        position=position(start),
        reference_end=position(end),
        query_start=round(float(start), 3),
        query_end=round(float(end), 3),
        tempo_scale=round(float(candidate.tempo_scale), 5),
        pitch_scale=round(float(candidate.pitch_scale), 5),
        score=round(float(candidate.score), 4),
        engine=engine,
    )


def _fuller_first(snapshot: Snapshot, candidates: list[Candidate]) -> list[Candidate]:
    """Of tracks that explain the same stretch about as well, one that is played whole leads."""
    if len(candidates) < 2:
        return candidates
    best = candidates[0]

    def coverage(candidate: Candidate) -> float:
        played_s = candidate.position_at(candidate.query_end) - candidate.position
        return played_s / snapshot.slot(int(candidate.file_id)).duration

    def evidence(candidate: Candidate) -> float:
        return (candidate.score / max(1 - candidate.score, 1e-9)) ** 0.5

    rivals = [
        each
        for each in candidates
        if each.query_start < best.query_start + _SAME_MOMENT_S
        and each.query_end > best.query_end - _SAME_MOMENT_S
        and evidence(each) >= _CLOSE_EVIDENCE * evidence(best)
    ]
    fullest = max(rivals, key=coverage)
    if coverage(fullest) < coverage(best) + _FULLER:
        return candidates
    # Scores fall along the list, so the others are given no more than the winner has.
    others = (each for each in candidates if each is not fullest)
    return [fullest, *(replace(each, score=min(each.score, fullest.score)) for each in others)]


def _estimate_quality(
    snapshot: Snapshot, engines: Engines, samples: Samples, candidate: Candidate
) -> Quality | str:
    from fingerprint.quality.estimate import estimate_quality

    rows = snapshot.rows(candidate.file_id, "philips")
    return estimate_quality(samples, candidate, engines.get("philips"), rows)
