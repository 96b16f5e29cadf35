"""Identifies a query from its peaks, spending little on the easy ones."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from fingerprint.engines.protocol import MATCH_SCORE, Candidate, score_of
from fingerprint.engines.quad.hashing import search_boxes
from fingerprint.engines.quad.hypotheses import HYPOTHESIS, map_odds, screen
from fingerprint.engines.quad.sequences import find_sequences
from fingerprint.engines.quad.significance import match_bar
from fingerprint.engines.quad.stages import STAGES, Stage
from fingerprint.engines.quad.tree import search_tree
from fingerprint.engines.table import Table
from fingerprint.signal.peaks import Peaks
from fingerprint.signal.peaks.peakfile import decode_peaks
from fingerprint.signal.peaks.verification import Alignment, Query, refine, trace

# A match with this score ends the search after its stage.
_SURE_SCORE = 0.7
# How many sequences a stage verifies for a clip, and how many of them in one track.
_MOST_SEQUENCES, _MOST_PER_TRACK = 30, 6
_CLIP_S = 20.0
# A sequence this near a match that is already verified belongs to it.
_SAME_PLACE_S = 0.03
_QUADS_PER_BATCH = 2000
# A table may read its share of a stage's postings, and a small one this share at least.
_LEAST_SHARE = 0.02
# One quad's tempo can be so far off that a fit settles on a part of the match. A fit with log
# odds between these is tried again from other tempos.
_DOUBTFUL = (7.0, 50.0)
_TEMPO_ERRORS = (0.97, 1.03)
# A few misses at an edge are no sign that the track had not begun, or had ended.
_EDGE_LOG_ODDS = -6.0


def search_peaks(query: Query, tables: Sequence[Table]) -> list[Candidate]:
    """The tracks that the query plays, best first."""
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
        self._catalog_peaks = sum(len(table.rows) for table in tables)
        self._tracks: dict[int, Peaks] = {}

    def attempt(self, stage: Stage) -> None:
        most = round(_MOST_SEQUENCES * max(self._query.duration_s / _CLIP_S, 1))
        tried: Counter[int] = Counter()
        sequences = sorted(self._sequences(stage, most), key=lambda each: -each[0])
        for _, table, slot, guess in sequences:
            file_id = int(table.file_ids[slot])
            if tried[file_id] < _MOST_PER_TRACK:
                tried[file_id] += 1
                self._verify(table, slot, Alignment(*guess))
            if tried.total() >= most:
                break

    def _sequences(
        self, stage: Stage, most: int
    ) -> Iterator[tuple[float, Table, int, list[float]]]:
        """Each table's best, with enough to spare for those that one track has too many of."""
        peaks, quads = self._query.peaks, stage.quads(self._query)
        low, high = search_boxes(peaks, quads, stage.tolerance)
        for table in self._tables:
            share = max(len(table.rows) / max(self._catalog_peaks, 1), _LEAST_SHARE)
            kept = [np.empty(0, HYPOTHESIS)]
            for first in range(0, len(quads), _QUADS_PER_BATCH):
                batch = slice(first, first + _QUADS_PER_BATCH)
                budget = stage.postings_per_quad * len(quads[batch]) * share
                found = search_tree(table, low[batch], high[batch], budget)
                kept.append(screen(peaks, self._odds, quads[batch], found, table.rows))
            if sum(map(len, kept)):
                sequences = find_sequences(np.concatenate(kept, dtype=HYPOTHESIS), table)
                best = np.argsort(-sequences["support"], kind="stable")[: 10 * most]
                for slot, *guess, support in sequences.take(best).tolist():
                    yield support, table, slot, guess

    def _verify(self, table: Table, slot: int, guess: Alignment) -> None:
        query, file_id = self._query, int(table.file_ids[slot])
        known = self.best.get(file_id)
        if known and abs(known.position_at(guess.query_s) - guess.track_s) < _SAME_PLACE_S:
            return
        if file_id not in self._tracks:
            self._tracks[file_id] = decode_peaks(table.rows_of(slot))
        track = self._tracks[file_id]
        fit, evidence = refine(query, track, guess)
        if _DOUBTFUL[0] < evidence < _DOUBTFUL[1]:
            retries = [guess._replace(tempo=guess.tempo * error) for error in _TEMPO_ERRORS]
            fits = [(fit, evidence), *(refine(query, track, each) for each in retries)]
            fit, evidence = max(fits, key=lambda pair: pair[1])
        score = score_of(evidence, match_bar(self._catalog_peaks, query.duration_s, fit))
        if score >= MATCH_SCORE and (file_id not in self.best or score > self.best[file_id].score):
            start_s, end_s = _matched_stretch(query, track, fit, float(table.durations[slot]))
            position = max(fit.track_time(start_s), 0.0)
            self.best[file_id] = Candidate(
                file_id, position, start_s, end_s, fit.tempo, fit.pitch, score
            )


def _matched_stretch(
    query: Query, track: Peaks, fit: Alignment, track_s: float
) -> tuple[float, float]:
    peaks = trace(query, track, fit)
    stretch, _ = peaks.best_stretch()
    start_s, end_s = peaks.query_s[stretch][[0, -1]].tolist()
    if peaks.log_odds[: stretch.start].sum() > _EDGE_LOG_ODDS:
        start_s = max(fit.query_time(0), 0.0)
    if peaks.log_odds[stretch.stop :].sum() > _EDGE_LOG_ODDS:
        end_s = min(fit.query_time(track_s), query.duration_s)
    return start_s, end_s
