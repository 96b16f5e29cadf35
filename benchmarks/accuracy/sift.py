"""Measures the SIFT engine's index against exact search, and its two factor estimates.

    python -m benchmarks.accuracy.sift CORPUS [--every N]

CORPUS comes from benchmarks.material.corpus. Recall is the share of the matches of exact search,
those that pass the ratio test, that the index also gives as the nearest.
"""

import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import read_queries, tracks_of
from fingerprint.audio import Samples
from fingerprint.audio.decoder import Decoder, decode
from fingerprint.engines.sift.engine import Engine, keypoints_of
from fingerprint.engines.sift.hashing import nearest
from fingerprint.engines.sift.keypoints import Descriptors, descriptors_of
from fingerprint.engines.sift.parameters import Parameters
from fingerprint.engines.table import Table, build_table
from fingerprint.evaluation.scoring import Trial
from fingerprint.search.identify import find_matches
from fingerprint.search.index import Index

FAMILIES = ("speed-10s", "tempo-10s", "pitch-10s", "farpitch-10s")

_ENGINE = Engine(Parameters())
_RATIO = 0.8
_FACTOR_TOLERANCE = 0.05
# Exact search is slow, so it gets only so many keypoints of each query.
_EXACT_KEYPOINTS = 12


def index(tracks: list[Path]) -> Table:
    durations, fingerprints = [], []
    for track in with_progress(tracks, "Indexing"):
        extractor = _ENGINE.extractor()
        with Decoder(track) as decoder:
            for block in decoder:
                extractor.feed(block)
            durations.append(decoder.duration)
        fingerprints.append(extractor.finish())
    return build_table(range(len(tracks)), durations, fingerprints)


def recall(descriptors: Descriptors, table: Table) -> tuple[float, float]:
    """The index's recall, and how many times faster it is than exact search."""
    stored = descriptors_of(table.rows).astype(np.float32)
    lengths = np.einsum("ij,ij->i", stored, stored)
    firsts = table.starts[:-1][np.diff(table.starts) > 0]
    started = time.process_time()
    per_track = []
    for batch in np.array_split(descriptors.astype(np.float32), len(descriptors) // 64 + 1):
        squared = -2 * batch @ stored.T
        squared += lengths
        least = np.minimum.reduceat(squared, firsts, axis=1)
        per_track.append(least + np.square(batch).sum(axis=1, keepdims=True))
    best, rival = np.sort(np.vstack(per_track), axis=1)[:, :2].T
    exact_s, started = time.process_time() - started, time.process_time()
    found = nearest(descriptors, table, _ENGINE.parameters.hash_tables, 1)
    index_s = time.process_time() - started
    matched = best < _RATIO**2 * rival
    return float(np.mean(found.squared_distances[matched, 0] == best[matched])), exact_s / index_s


def measure(queries: Iterable[tuple[Samples, Trial]], table: Table, names: list[str]) -> list[str]:
    """One family's line of the table."""
    rng, sampled, errors = np.random.default_rng(0), [], []
    searched = Index.of({"sift": _ENGINE}, {"sift": [table]})
    for samples, truth in queries:
        heard = keypoints_of(searched.analyse(samples).query(0, np.inf), _ENGINE.parameters)
        sampled.append(rng.permutation(heard.descriptors)[:_EXACT_KEYPOINTS])
        found = find_matches(samples, searched)
        if found and names[found[0].file_id] in truth.right_names:
            errors.append((found[0].tempo_scale - truth.tempo, found[0].pitch_scale - truth.pitch))
    recalled, faster = recall(np.vstack(sampled), table)
    within = np.mean(np.abs(errors) <= _FACTOR_TOLERANCE, axis=0)
    shares = [f"{share:.3f}" for share in (len(errors) / len(sampled), *within, recalled)]
    return [str(len(sampled)), *shares, f"{faster:.0f}"]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take each Nth query")
    arguments = parser.parse_args()
    use_one_thread()
    families = {name: read_queries(arguments.corpus, [name], arguments.every) for name in FAMILIES}
    tracks = tracks_of(arguments.corpus)
    table, names = index(tracks), [track.name for track in tracks]
    lines = []
    for family, queries in families.items():
        clips = ((decode(each.path).samples, each.truth) for each in with_progress(queries, family))
        lines.append([family, *measure(clips, table, names)])
    within = [f"{factor} within {_FACTOR_TOLERANCE}" for factor in ("Tempo", "Pitch")]
    print_table(["Family", "Queries", "Found", *within, "Recall", "Times faster"], lines)


if __name__ == "__main__":
    main()
