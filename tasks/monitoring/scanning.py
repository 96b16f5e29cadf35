"""The work of one piece's task."""

import logging
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from fingerprint.archive.segments import Chunk
from fingerprint.errors import AudioError, LimitError, QuadprintError
from fingerprint.results import HeardStretch, Match
from fingerprint.search.joining import delayed
from tasks.moments import to_ms
from tasks.monitoring.audio.frames import Frame, seconds_of, unpack
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import AudioGoneError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.pieces import ScanAttempt, begin_attempt, cancel_attempt
from tasks.monitoring.history.timeline import Findings, record_findings
from tasks.monitoring.removals import RecentVersions
from tasks.settings import MonitoringSettings

if TYPE_CHECKING:
    from tasks.jobs.process import NodeCatalog

LEAD_S = 10.0
"""Each scan starts with this much of the audio before its piece. Only that is decoded twice."""

MOST_ATTEMPTS = 3

log = logging.getLogger(__name__)


def scan_piece(
    database: Database,
    storage: Storage,
    catalog: "NodeCatalog",
    settings: MonitoringSettings,
    stream_id: int,
    number: int,
    versions: RecentVersions | None = None,
) -> None:
    """Scans a piece, and stores the plays that it finishes.

    It may be run any number of times, at once and in any order. The task needs no retry of its
    own: a piece that is still unscanned is dispatched again. A piece that has killed its worker
    `MOST_ATTEMPTS` times becomes an outage, so that the stream moves on. With `versions`, a track
    that was removed after the piece began is found up to its removal.
    """
    attempt = begin_attempt(database, stream_id, number, to_ms(LEAD_S))
    if attempt is None:
        return
    findings = Findings(attempt.piece.started_ms / 1000, fault="not-scanned")
    chunk = None
    try:
        if attempt.count <= MOST_ATTEMPTS:
            findings, chunk = _scan(storage, catalog, versions, attempt, settings)
    except (AudioGoneError, AudioError, LimitError) as error:
        log.warning("Piece %d of stream %d cannot be scanned. %s", number, stream_id, error)
        if not isinstance(error, AudioGoneError):
            findings = replace(findings, fault="undecodable")
    except QuadprintError:
        cancel_attempt(database, attempt)
        raise
    record_findings(database, attempt.piece, findings, settings, chunk)


def _scan(
    storage: Storage,
    catalog: "NodeCatalog",
    versions: RecentVersions | None,
    attempt: ScanAttempt,
    settings: MonitoringSettings,
) -> tuple[Findings, Chunk | None]:
    from fingerprint.archive.chunks import OVERLAP_MS, chunk_of
    from fingerprint.audio import SAMPLE_RATE
    from tasks.monitoring.audio.decoding import to_samples
    from tasks.monitoring.audio.levels import DIGITAL_SILENCE_DB, quiet_parts

    piece = attempt.piece
    own, lead = unpack(storage.read(piece.name)), _lead(storage, attempt)
    samples, lead_s = to_samples(lead + own), seconds_of(lead)
    own_samples = samples[round(lead_s * SAMPLE_RATE) :]
    start_s, length_s = piece.started_ms / 1000, (piece.ended_ms - piece.started_ms) / 1000
    pace = length_s / (len(own_samples) / SAMPLE_RATE or 1)

    def on_the_wall(own_s: float) -> float:
        return round(start_s + own_s * pace, 3)

    matches = []
    if abs(samples).max(initial=0) >= 10 ** (DIGITAL_SILENCE_DB / 20):
        earlier = [asdict(delayed(each, lead_s - start_s)) for each in attempt.earlier]
        options = {"sample_rate": SAMPLE_RATE, "effort": attempt.effort}
        found = catalog.scan(samples, earlier=earlier, **options).matches
        if versions and attempt.removed_ms:
            gone = attempt.removed_ms.keys() - {each.file_id for each in found}
            ends = {key: attempt.removed_ms[key] / 1000 - start_s + lead_s for key in gone}
            found = found + versions.plays_until_removal(samples, attempt.effort, ends)
        matches = [_retimed(each, lambda query_s: query_s - lead_s) for each in found]
    heard = (stretch for each in matches for stretch in each.stretches)
    quiet = quiet_parts(own_samples, settings.silence_db, heard)
    findings = Findings(
        on_the_wall(-lead_s),
        [_retimed(each, on_the_wall) for each in matches],
        quiet=[(on_the_wall(first_s), on_the_wall(last_s)) for first_s, last_s in quiet],
    )
    if not settings.keep_fingerprints_days:
        return findings, None
    samples_ms = piece.started_ms - to_ms(lead_s)
    return findings, chunk_of(samples, samples_ms, piece.started_ms - OVERLAP_MS, piece.ended_ms)


def _retimed(match: Match, new_time: Callable[[float], float]) -> Match:
    stretches = [
        HeardStretch(new_time(each.query_start), new_time(each.query_end), each.position)
        for each in match.stretches
    ]
    start_s, end_s = new_time(match.query_start), new_time(match.query_end)
    return replace(match, query_start=start_s, query_end=end_s, stretches=stretches)


def _lead(storage: Storage, attempt: ScanAttempt) -> list[Frame]:
    frames: list[Frame] = []
    seconds = 0.0
    for piece in reversed(attempt.lead):
        try:
            earlier = unpack(storage.read(piece.name))
        except (AudioGoneError, AudioError):
            break
        while earlier and seconds < LEAD_S:
            frames.append(earlier.pop())
            seconds += frames[-1].seconds
    return frames[::-1]
