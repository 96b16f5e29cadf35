"""Answers one query from one snapshot, and turns candidates into matches."""

from dataclasses import replace

from fingerprint.audio import Samples
from fingerprint.audio.decoder import Decoded, Source, TooLongError, decode
from fingerprint.catalog.engines import searchable
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Turn
from fingerprint.matching.candidates import LONGEST_QUERY_S, Candidate, find_candidates
from fingerprint.matching.index import Index
from fingerprint.matching.leftovers import gaps
from fingerprint.matching.significance import SURE_SCORE
from fingerprint.results import Match, Quality, Result

_SAME_MOMENT_S, _CLOSE_EVIDENCE, _FULLER = 0.75, 0.75, 0.15
# A match that begins this soon begins with the query.
_PRECISION_S = 0.005


def decode_query(source: Source, sample_rate: int | None, max_duration_s: float | None) -> Decoded:
    limit_s = LONGEST_QUERY_S if max_duration_s is None else min(max_duration_s, LONGEST_QUERY_S)
    try:
        return decode(source, sample_rate=sample_rate, max_duration_s=limit_s)
    except TooLongError as error:
        raise TooLongError(f"{error} Use scan for a long recording.") from None


def index_of(snapshot: Snapshot, engine: str) -> tuple[Index, list[str]]:
    """What the matching searches, and warnings about what it cannot find."""
    engines, warnings = searchable(snapshot, engine)
    return Index(engines, snapshot.tables, snapshot.duration_s, engine), warnings


def answer(
    snapshot: Snapshot,
    query: Decoded,
    last: Turn,
    *,
    engine: str,
    top: int,
    quality: bool,
    evidence: bool,
) -> Result:
    index, warnings = index_of(snapshot, engine)
    candidates = fuller_first(snapshot, find_candidates(query.samples, index, last))[:top]
    matches = [to_match(snapshot, each, query.duration) for each in candidates]
    if quality:
        for place, candidate in enumerate(candidates):
            estimate = _estimate_quality(snapshot, index, query.samples, candidate)
            if isinstance(estimate, Quality):
                matches[place] = replace(matches[place], quality=estimate)
            elif estimate not in warnings:
                warnings.append(estimate)
    shown = None
    if evidence and candidates:
        from fingerprint.matching.picture import picture

        shown = picture(query.samples, candidates[0], index)
    return Result(round(query.duration, 3), matches, query.warnings + warnings, shown, quality)


def is_explained(result: Result) -> bool:
    """Sure matches cover the query, so a search would make no further attempt."""
    sure = (match for match in result.matches if match.score >= SURE_SCORE)
    return not gaps([(each.query_start, each.query_end) for each in sure], (0, result.duration))


def to_match(snapshot: Snapshot, candidate: Candidate, query_s: float) -> Match:
    """The candidate with its track's name, cut to where both the query and the track exist."""
    # No match is reported from rows that fail their checksum.
    snapshot.rows(candidate.file_id, candidate.stored_by)
    track = snapshot.slot(int(candidate.file_id))
    track_begins = candidate.query_start - candidate.position / candidate.tempo_scale
    track_ends = track_begins + track.duration / candidate.tempo_scale
    start = min(max(candidate.query_start, track_begins, 0), query_s)
    start *= start > _PRECISION_S
    end = max(min(candidate.query_end, track_ends, query_s), start)

    def position(moment: float, shift_s: float = 0.0) -> float:
        return round(float(min(max(0, candidate.position_at(moment) + shift_s), track.duration)), 3)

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
        engine=candidate.engine,
        occurrences=sorted(position(start, each) for each in (0.0, *candidate.shifts_s)),
    )


def fuller_first(snapshot: Snapshot, candidates: list[Candidate]) -> list[Candidate]:
    """Of tracks that explain the same stretch about as well, one that is played whole leads."""
    if len(candidates) < 2:
        return candidates
    best = candidates[0]

    def coverage(candidate: Candidate) -> float:
        played_s = candidate.position_at(candidate.query_end) - candidate.position
        return played_s / snapshot.slot(int(candidate.file_id)).duration

    rivals = [
        each
        for each in candidates
        if each.query_start < best.query_start + _SAME_MOMENT_S
        and each.query_end > best.query_end - _SAME_MOMENT_S
        and each.evidence >= _CLOSE_EVIDENCE * best.evidence
    ]
    fullest = max(rivals, key=coverage)
    if coverage(fullest) < coverage(best) + _FULLER:
        return candidates
    # Scores fall along the list, so the others are given no more than the winner has.
    others = (each for each in candidates if each is not fullest)
    return [fullest, *(replace(each, score=min(each.score, fullest.score)) for each in others)]


def _estimate_quality(
    snapshot: Snapshot, index: Index, samples: Samples, candidate: Candidate
) -> Quality | str:
    from fingerprint.quality.estimate import estimate_quality

    rows = snapshot.rows(candidate.file_id, "philips")
    return estimate_quality(samples, candidate, index.engines.get("philips"), rows)
