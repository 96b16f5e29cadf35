"""Identifies a query from its peaks, spending little on the easy ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fingerprint.engines.protocol import MATCH_SCORE, Candidate, score_of
from fingerprint.engines.quad.grouping import Quads, Zone, group_quads
from fingerprint.engines.quad.hashing import search_boxes
from fingerprint.engines.quad.hypotheses import HYPOTHESIS, map_odds, screen
from fingerprint.engines.quad.sequences import find_sequences
from fingerprint.engines.quad.significance import match_bar
from fingerprint.engines.quad.tree import search_tree
from fingerprint.engines.table import Table
from fingerprint.peaks import Peaks
from fingerprint.peaks.peakfile import decode_peaks
from fingerprint.peaks.verification import Alignment, Query, refine, trace


@dataclass(frozen=True)
class Stage:
    """One attempt. A short query gets more quads a second, until it has `least_quads` in all."""

    nearest_s: float
    farthest_s: float
    partners: int
    quads_per_second: int
    least_quads: int
    scale_limit: float


STAGES = (
    Stage(0.1, 1.3, 6, 25, 400, 1.47),
    Stage(0.08, 1.6, 10, 200, 4000, 2.1),
)
SHADOW = 1.0
_SURE_SCORE = 0.7
_MOST_SEQUENCES = 60
_MOST_PER_TRACK = 6
_QUADS_PER_BATCH = 1000
_EDGE_LOG_ODDS = -6.0


def search_peaks(query: Query, tables: Sequence[Table]) -> list[Candidate]:
    """The tracks that the query plays, best first."""
    if len(query.peaks) < 4:
        return []
    search = _Search(query, tables)
    for stage in STAGES:
        search.attempt(stage)
        if any(candidate.score >= _SURE_SCORE for candidate in search.best.values()):
            break
    return sorted(search.best.values(), key=lambda candidate: -candidate.score)


class _Search:
    def __init__(self, query: Query, tables: Sequence[Table]) -> None:
        self.best: dict[int, Candidate] = {}
        self._query, self._tables = query, tables
        self._odds = map_odds(query)
        self._merits = query.peaks["strength"] - np.float32(SHADOW) * query.peaks["shadow"]
        self._catalog_peaks = sum(len(table.rows) for table in tables)
        self._tracks: dict[tuple[int, int], Peaks] = {}

    def attempt(self, stage: Stage) -> None:
        query = self._query
        rate = max(stage.quads_per_second, round(stage.least_quads / max(query.duration_s, 1)))
        zone = Zone(stage.nearest_s, stage.farthest_s, stage.partners, rate, rate)
        quads = group_quads(query.peaks, self._merits, zone)
        sequences = [
            (sequence, number)
            for number, found in enumerate(self._sequences(quads, stage.scale_limit))
            for sequence in found.take(
                np.argsort(-found["support"])[: 4 * _MOST_SEQUENCES]
            ).tolist()
        ]
        sequences.sort(key=lambda pair: -pair[0][-1])
        tried: Counter[tuple[int, int]] = Counter()
        for (slot, *guess, _), number in sequences:
            if tried.total() < _MOST_SEQUENCES and tried[number, slot] < _MOST_PER_TRACK:
                tried[number, slot] += 1
                self._verify(number, slot, Alignment(*guess))

    def _sequences(self, quads: Quads, scale_limit: float) -> list[np.ndarray]:
        peaks = self._query.peaks
        low, high = search_boxes(peaks, quads, scale_limit)
        batches = [
            slice(at, at + _QUADS_PER_BATCH) for at in range(0, len(quads), _QUADS_PER_BATCH)
        ]
        sequences = []
        for table in self._tables:
            kept = [np.empty(0, HYPOTHESIS)]
            for batch in batches:
                found = search_tree(table, low[batch], high[batch])
                kept.append(screen(peaks, self._odds, quads[batch], found, table.rows))
            sequences.append(find_sequences(np.concatenate(kept, dtype=HYPOTHESIS), table))
        return sequences

    def _verify(self, number: int, slot: int, guess: Alignment) -> None:
        table, query = self._tables[number], self._query
        if (number, slot) not in self._tracks:
            self._tracks[number, slot] = decode_peaks(table.rows_of(slot))
        track = self._tracks[number, slot]
        fit, evidence = refine(query, track, guess)
        score = score_of(evidence, match_bar(self._catalog_peaks, query.duration_s, fit))
        file_id = int(table.file_ids[slot])
        if score < MATCH_SCORE or (file_id in self.best and score <= self.best[file_id].score):
            return
        peaks = trace(query, track, fit)
        stretch, _ = peaks.best_stretch()
        start_s, end_s = peaks.query_s[stretch][[0, -1]].tolist()
        # A few misses at an edge are no sign that the track had not begun, or had ended.
        if peaks.log_odds[: stretch.start].sum() > _EDGE_LOG_ODDS:
            start_s = max(fit.query_time(0), 0.0)
        if peaks.log_odds[stretch.stop :].sum() > _EDGE_LOG_ODDS:
            end_s = min(fit.query_time(float(table.durations[slot])), query.duration_s)
        position = max(fit.track_time(start_s), 0.0)
        self.best[file_id] = Candidate(
            file_id, position, start_s, end_s, fit.tempo, fit.pitch, score
        )
