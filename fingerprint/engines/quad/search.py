"""One pass: quads are looked up, screened, gathered into sequences and fitted."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fingerprint.counters import count
from fingerprint.engines.protocol import Candidate, Scope
from fingerprint.engines.quad.grouping import Quads, Zone, group_quads
from fingerprint.engines.quad.hashing import Tolerance, search_boxes
from fingerprint.engines.quad.hypotheses import HYPOTHESIS, map_odds, screen
from fingerprint.engines.quad.sequences import find_sequences
from fingerprint.engines.quad.tree import search_tree
from fingerprint.engines.quad.verification import refine
from fingerprint.engines.table import Table
from fingerprint.parameters import QuadPass
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import Peaks
from fingerprint.signal.peaks.peakfile import decode_peaks
from fingerprint.signal.query import Query

# How many sequences a pass fits, and how many of them in one track.
_MOST_SEQUENCES, _MOST_PER_TRACK = 30, 6
# A sequence this near one that is already fitted belongs to it.
_SAME_PLACE_S = 0.03
_QUADS_PER_BATCH = 2000
# A table may read its share of a pass's postings, and a small one this share at least.
_LEAST_SHARE = 0.02
# One quad's tempo can be so far off that a fit settles on a part of the match. A fit with log
# odds between these is tried again from other tempos.
_DOUBTFUL = (7.0, 50.0)
_TEMPO_ERRORS = (0.97, 1.03)
_LEAST_LOG_ODDS = 3.0
# Beside a fit beyond doubt, a sequence with less than this share of its support is chance.
_DWARFED = 0.12
# A peak in the shadow of a louder one is seldom among the track's own.
_SHADOW_WEIGHT = 4


def retrieve(query: Query, scope: Scope, plan: QuadPass) -> list[Candidate]:
    fits: dict[int, list[tuple[float, Alignment]]] = defaultdict(list)
    tracks: dict[int, Peaks] = {}
    tried: list[int] = []
    least_support = 0.0
    for support, table, slot, guess in sorted(
        _sequences(query, scope, plan), key=lambda each: -each[0]
    ):
        file_id = int(table.file_ids[slot])
        if len(tried) == _MOST_SEQUENCES or support < least_support:
            break
        if tried.count(file_id) == _MOST_PER_TRACK:
            continue
        tried.append(file_id)
        if not any(_holds(*known, guess) for known in fits[file_id]):
            if file_id not in tracks:
                tracks[file_id] = decode_peaks(table.rows_of(slot))
            fits[file_id].append(_fit(query, tracks[file_id], guess))
            if fits[file_id][-1][0] >= _DOUBTFUL[1]:
                least_support = max(least_support, _DWARFED * support)
    ranked = sorted(
        ((log_odds, each, fit) for each in fits for log_odds, fit in fits[each]), reverse=True
    )
    return [Candidate(each, fit, odds) for odds, each, fit in ranked if odds >= _LEAST_LOG_ODDS]


def _sequences(
    query: Query, scope: Scope, plan: QuadPass
) -> Iterator[tuple[float, Table, int, Alignment]]:
    """Each table's best, with enough to spare for those that one track has too many of."""
    peaks, quads, odds = query.peaks, _quads(query, plan), query.derived(map_odds)
    tolerance = Tolerance(plan.error_bins, plan.error_s, plan.tempos, plan.pitches)
    low, high = search_boxes(peaks, quads, tolerance)
    for table in scope.tables:
        share = min(max(table.duration_s / scope.duration_s, _LEAST_SHARE), 1)
        kept = [np.empty(0, HYPOTHESIS)]
        for first in range(0, len(quads), _QUADS_PER_BATCH):
            batch = slice(first, first + _QUADS_PER_BATCH)
            budget = plan.postings_per_quad * len(quads[batch]) * share
            found = search_tree(table, low[batch], high[batch], budget)
            count("probes", len(quads[batch]))
            count("votes", len(found[0]))
            kept.append(screen(peaks, odds, quads[batch], found, table.rows))
        if sum(map(len, kept)):
            sequences = find_sequences(np.concatenate(kept, dtype=HYPOTHESIS), table)
            best = np.argsort(-sequences["support"], kind="stable")[: 10 * _MOST_SEQUENCES]
            for slot, *guess, support in sequences.take(best).tolist():
                yield support, table, slot, Alignment(*guess)


def _quads(query: Query, plan: QuadPass) -> Quads:
    rate = max(plan.quads_per_second, round(plan.least_quads / max(query.duration_s, 1)))
    merits = query.peaks["strength"] - _SHADOW_WEIGHT * query.peaks["shadow"]
    return group_quads(query.peaks, merits, Zone(*plan.zone_s, plan.partners, rate, rate))


def _holds(log_odds: float, fit: Alignment, guess: Alignment) -> bool:
    near = abs(fit.track_time(guess.query_s) - guess.track_s) < _SAME_PLACE_S
    return near and log_odds >= _DOUBTFUL[1]


def _fit(query: Query, track: Peaks, guess: Alignment) -> tuple[float, Alignment]:
    fits = [refine(query, track, guess)]
    if _DOUBTFUL[0] < fits[0][1] < _DOUBTFUL[1]:
        retries = (guess._replace(tempo=guess.tempo * error) for error in _TEMPO_ERRORS)
        fits += [refine(query, track, each) for each in retries]
    return max((log_odds, fit) for fit, log_odds in fits)
