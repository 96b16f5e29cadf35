"""Fits the odds by which the landmark engine orders a query's pairs of peaks.

    python -m benchmarks.accuracy.peak_odds CORPUS CATALOG

Of the faint field queries of the tuning half, a few pairs are the track's own landmarks. A
conditional Poisson regression tells those from the other pairs of the same query, by their peaks'
traits and by how common their key is in the catalog. The engine uses the coefficients
that a catalog of 10,000 tracks gives.
"""

from pathlib import Path

import numpy as np

from benchmarks.accuracy.calibration.examples import query_of
from benchmarks.accuracy.calibration.gathering import open_catalog
from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.queries import is_for_tuning, read_queries
from fingerprint.audio.decoder import decode
from fingerprint.engines.landmark.lookup import look_up
from fingerprint.engines.landmark.pairs import fingerprint_of
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.probes import (
    PER_TRAIT,
    Pairs,
    peaks_of,
    probes_of,
    traits_of,
)
from fingerprint.engines.table import Table
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.query import Query

_NAMES = ("Log rank", "Loudness of the moment", "Brevity", "Log bin", "Log postings")
# A query with more of the track's landmarks than this is found in any order.
_MOST_HITS = 45
_NEAR_FRAMES, _STEPS = 3, 12


def labelled_pairs(
    query: Query, table: Table, slot: int, truth: Alignment
) -> tuple[np.ndarray, np.ndarray]:
    """The traits of each pair that has postings, and whether it is a landmark of the track."""
    peaks, parameters = peaks_of(query), Parameters()
    gaps, steps = peaks.frames - peaks.frames[:, None], abs(peaks.bins - peaks.bins[:, None])
    in_time = (gaps >= -1) & (gaps * truth.tempo <= parameters.zone_frames)
    first, second = np.nonzero(in_time & (steps >= 1) & (steps <= parameters.zone_bins))
    # A probe keeps its pair's doubt, which here carries the pair's number.
    columns = peaks.frames[first], gaps[first, second], peaks.bins[first], peaks.bins[second]
    pairs = Pairs(*np.array([*columns, np.arange(len(first))], np.float64))
    probes = probes_of(pairs, len(first), truth.tempo, truth.pitch, 0.0)
    postings = np.diff(look_up(probes, table))[::2]
    stored, hits = fingerprint_of(table.rows_of(slot), parameters), np.zeros(len(postings), bool)
    frames = stored.refs - truth.track_time(0) / FRAME_S
    played = (frames >= 0) & (frames <= probes.frames.max())
    for key, frame in zip(stored.keys[played], frames[played], strict=True):
        has_key = (probes.bounds[::2] <= key) & (key < probes.bounds[1::2])
        hits |= has_key & (abs(probes.frames - frame) <= _NEAR_FRAMES)
    traits, numbers = traits_of(query, peaks), probes.doubts.astype(np.int64)
    both = traits[first[numbers]] + traits[second[numbers]]
    return np.column_stack((both, np.log(postings + 1)))[postings > 0], hits[postings > 0]


def regress(queries: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Newton's method. Each query's number of hits is taken as given."""
    slopes = np.zeros(len(_NAMES))
    for _ in range(_STEPS):
        gradient, curvature = np.zeros_like(slopes), np.zeros((len(slopes), len(slopes)))
        for traits, hits in queries:
            shares = np.exp(traits @ slopes)
            shares /= shares.sum()
            centred = traits - shares @ traits
            gradient += centred[hits].sum(axis=0)
            curvature += hits.sum() * (centred.T * shares) @ centred
        slopes += np.linalg.solve(curvature, gradient) / 2
    return slopes


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("catalog", type=Path, help="holds the corpus's tracks, in one segment")
    args = parser.parse_args()
    index, file_ids = open_catalog(args.catalog)
    (table,), faint = index.tables("landmark"), []
    queries = [each for each in read_queries(args.corpus / "field") if each.truth.is_known]
    for each in with_progress([q for q in queries if is_for_tuning(q.truth.source)], "Pairing"):
        truth, query = each.truth, query_of(index, decode(each.path).samples)
        slot = table.file_ids.tolist().index(file_ids[truth.source])
        alignment = Alignment(0.0, truth.position, truth.tempo, truth.pitch)
        traits, hits = labelled_pairs(query, table, slot, alignment)
        if 0 < hits.sum() < _MOST_HITS:
            faint.append((traits, hits))
    rows = zip(_NAMES, regress(faint).round(2), [*PER_TRAIT, ""], strict=True)
    print_table((f"Trait, over {len(faint)} queries", "Fitted", "In use"), rows)


if __name__ == "__main__":
    main()
