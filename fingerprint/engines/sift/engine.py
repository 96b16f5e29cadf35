"""Wires the SIFT engine's stages together: keypoints, hashing and matching."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fingerprint.audio import Samples
from fingerprint.engines.protocol import Candidate, Pass, Scope
from fingerprint.engines.sift.hashing import keys_of
from fingerprint.engines.sift.keypoints import Features, KeypointFinder, descriptors_of, features_of
from fingerprint.engines.sift.matching import find_leads
from fingerprint.engines.sift.parameters import Parameters
from fingerprint.engines.table import Fingerprint, Table
from fingerprint.parameters import Depth
from fingerprint.signal.query import Query

# A query keeps more keypoints than a track, so that the track's are among them.
_QUERY_PER_CELL = 24
_BATCH_KEYPOINTS = 4096


def keypoints_of(query: Query, parameters: Parameters) -> Features:
    finder = KeypointFinder(parameters, _QUERY_PER_CELL)
    finder.feed(query.samples)
    return features_of(finder.finish(), parameters)


class Extractor:
    def __init__(self, parameters: Parameters) -> None:
        self._tables = parameters.hash_tables
        self._finder = KeypointFinder(parameters, parameters.keypoints_per_cell)

    def feed(self, samples: Samples) -> None:
        self._finder.feed(samples)

    def finish(self) -> Fingerprint:
        rows = self._finder.finish()
        batches = np.array_split(rows, len(rows) // _BATCH_KEYPOINTS + 1)
        keys = np.concatenate([keys_of(descriptors_of(batch), self._tables) for batch in batches])
        refs = np.repeat(np.arange(len(rows), dtype=np.uint32), self._tables)
        return Fingerprint(rows, keys.ravel(), refs)


class Engine:
    """Finds audio at half to double its tempo and its pitch."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def passes(self, query: Query, scope: Scope) -> list[Pass]:
        return [Pass(Depth.FAR, partial(self._retrieve, query, scope.tables))]

    def _retrieve(self, query: Query, tables: Sequence[Table]) -> list[Candidate]:
        leads = find_leads(query.derived(keypoints_of, self.parameters), tables, self.parameters)
        return [
            Candidate(int(tables[lead.table].file_ids[lead.slot]), lead.alignment, lead.support)
            for lead in leads
        ]
