"""The work of one piece's task."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

from fingerprint.errors import AudioError, LimitError, QuadprintError
from tasks.moments import to_ms
from tasks.monitoring.audio.frames import Frame, seconds_of, unpack
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import AudioGoneError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.pieces import ScanAttempt, begin_attempt, cancel_attempt
from tasks.monitoring.history.timeline import Findings, record_findings
from tasks.settings import MonitoringSettings

if TYPE_CHECKING:
    from fingerprint import Catalog

LEAD_S = 10.0
"""Each scan starts with this much of the audio before its piece. Only that is decoded twice."""

MOST_ATTEMPTS = 3

_SILENCE = 1e-4  # −80 dB
_SHORTEST_SILENCE_S = 2.0

log = logging.getLogger(__name__)


def scan_piece(
    database: Database,
    storage: Storage,
    catalog: "Catalog",
    settings: MonitoringSettings,
    stream_id: int,
    number: int,
) -> None:
    """Scans a piece, and stores the plays that it finishes.

    It may be run any number of times, at once and in any order. The task needs no retry of its
    own: a piece that is still unscanned is dispatched again. A piece that has killed its worker
    `MOST_ATTEMPTS` times becomes an outage, so that the stream moves on.
    """
    attempt = begin_attempt(database, stream_id, number, to_ms(LEAD_S))
    if attempt is None:
        return
    findings = Findings(attempt.piece.started_ms / 1000, fault="not-scanned")
    try:
        if attempt.count <= MOST_ATTEMPTS:
            findings = _scan(storage, catalog, attempt)
    except (AudioGoneError, AudioError, LimitError) as error:
        log.warning("Piece %d of stream %d cannot be scanned. %s", number, stream_id, error)
        if not isinstance(error, AudioGoneError):
            findings = replace(findings, fault="undecodable")
    except QuadprintError:
        cancel_attempt(database, attempt)
        raise
    record_findings(database, attempt.piece, findings, settings.stream_piece_s)


def _scan(storage: Storage, catalog: "Catalog", attempt: ScanAttempt) -> Findings:
    from fingerprint.audio import SAMPLE_RATE
    from tasks.monitoring.audio.decoding import to_samples

    piece = attempt.piece
    own, lead = unpack(storage.read(piece.name)), _lead(storage, attempt)
    own_s, lead_s = seconds_of(own), seconds_of(lead)
    start_s, pace = piece.started_ms / 1000, (piece.ended_ms - piece.started_ms) / 1000 / own_s
    samples = to_samples(lead + own)
    if (
        own_s >= _SHORTEST_SILENCE_S
        and abs(samples[round(lead_s * SAMPLE_RATE) :]).max() < _SILENCE
    ):
        return Findings(start_s, fault="silence")

    def on_the_wall(query_s: float) -> float:
        return round(start_s + (query_s - lead_s) * pace, 3)

    matches = [
        replace(
            each, query_start=on_the_wall(each.query_start), query_end=on_the_wall(each.query_end)
        )
        for each in catalog.scan(samples, sample_rate=SAMPLE_RATE, effort=attempt.effort).matches
    ]
    return Findings(on_the_wall(0), matches)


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
