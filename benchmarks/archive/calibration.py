"""Fits the verifier's model for compressed levels, which the archive and fingerprint files share.

    python -m benchmarks.archive.calibration CORPUS CATALOG

The examples and the training are those of benchmarks.accuracy.calibration, which describes the
arguments. Half of the queries are compressed as the archive does it, and half as a file does.
"""

import zlib
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy.calibration import examples, gathering
from benchmarks.accuracy.calibration.examples import query_of
from benchmarks.accuracy.calibration.gathering import GROUPS, Gatherer
from benchmarks.accuracy.calibration.training import save, train, weighted
from benchmarks.archive.building import START_S, chunks_of
from benchmarks.material.console import argument_parser
from benchmarks.material.measuring import use_one_thread
from fingerprint.archive import ROW_S
from fingerprint.archive.reader import Archive
from fingerprint.archive.segments import pack_segment
from fingerprint.search.index import Index
from fingerprint.signal.compression import compress, decompress
from fingerprint.signal.contrast import contrast_of
from fingerprint.signal.query import Query
from fingerprint.verify.verifiers.landmark.model import COMPRESSED_MODEL_FILE

# About what a fingerprint file has left for its levels.
_FILE_BYTES_PER_S = 950
# How many times a group's examples count, and how many times more its wrong ones do.
_WEIGHTS, _WRONG_WEIGHTS = {"field": 2}, {"queries": 3, "soundtracks": 2}


def compressed_query_of(index: Index, samples: np.ndarray) -> Query:
    """It keeps its samples, so its alignments are fitted with the model for audio."""
    query = query_of(index, samples)
    if zlib.crc32(query.samples.tobytes()) % 2:
        levels = decompress(compress(query.levels, _FILE_BYTES_PER_S * query.duration_s))
    else:
        segment, files = pack_segment(1, chunks_of(query.samples))
        end_s = START_S + query.duration_s + ROW_S
        levels = Archive([segment], files.get).levels(1, START_S, end_s)[1][: len(query.levels)]
    return replace(query, levels=levels, contrast=contrast_of(levels), _derived={})


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("--every", type=int, default=3, help="take one query in so many")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=COMPRESSED_MODEL_FILE)
    args = parser.parse_args()
    use_one_thread()
    gatherer = Gatherer(args.corpus, args.catalog, args.seed, args.every)
    with (
        patch.object(examples, "query_of", compressed_query_of),
        patch.object(gathering, "query_of", compressed_query_of),
    ):
        groups = {group: gatherer.gather(group) for group in GROUPS}
        chosen = weighted(groups, _WEIGHTS, _WRONG_WEIGHTS)
    save(train(chosen, args.seed), args.output)


if __name__ == "__main__":
    main()
