"""A search whose postings are on shards. The shards only retrieve, and one process does the rest.

So a clip is analysed, verified and tracked once however many shards there are, and all of them stop
as soon as it is explained. Each round asks every shard for one engine's passes at one depth.
"""

import io
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from fingerprint.catalog.engines import searchable
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Candidate, Scope
from fingerprint.engines.table import Fingerprint, Table, build_table
from fingerprint.parameters import Depth
from fingerprint.search.index import Index, index_of
from fingerprint.search.retrieval import Retrieved, retrieve
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.contrast import Contrast
from fingerprint.signal.peaks import PEAK
from fingerprint.signal.query import Query
from fingerprint.verify.track import Track

# What a round asks for, and one shard's answer. Both can be written as JSON.
Request = dict[str, Any]
Answer = list[dict[str, Any]]
# Gives a request and its packed query to every shard, and returns their answers.
AskAll = Callable[[Request, bytes], Sequence[Answer]]

# Which parts of a query each engine retrieves with. The rest is not sent.
_SENT = {"quad": {"peaks"}, "landmark": {"peaks", "levels", *Contrast._fields}}
_OTHERWISE_SENT = {"samples"}


class ShardedIndex(Index):
    """It holds no postings, and reads a track's rows only when that track is to be verified."""

    def __init__(self, snapshot: Snapshot, engine: str, ask_all: AskAll) -> None:
        engines, self.warnings = searchable(snapshot, engine)
        super().__init__(engines, lambda _: (), snapshot.duration_s, engine, snapshot=snapshot)
        self._snapshot: Snapshot = snapshot
        self._ask_all = ask_all
        self._index_of: dict[int, Index] = {}
        self.remote = self._retrieve

    def track(self, file_id: int, engine: str) -> Track | None:
        if file_id not in self._index_of:
            tables = partial(tables_of, self._snapshot, [file_id])
            self._index_of[file_id] = Index(
                self.engines,
                tables,
                self.duration_s,
                parameters=self.parameters,
                snapshot=self._snapshot,
            )
        return self._index_of[file_id].track(file_id, engine)

    def _retrieve(
        self, query: Query, depth: Depth, without: Collection[int]
    ) -> Iterator[Retrieved]:
        scope = Scope((), self.parameters.retrieval)
        rounds = {
            (each.depth, rank, name)
            for rank, name in enumerate(self.retrievers)
            for each in self.engines[name].passes(query, scope)
            if each.depth <= depth
        }
        for round_depth, _, engine in sorted(rounds):
            request = {"engine": engine, "depth": int(round_depth), "without": sorted(without)}
            for passes in zip_longest(*self._ask_all(request, _pack(query, engine))):
                yield self._join(engine, [each for each in passes if each])

    def _join(self, engine: str, passes: list[dict[str, Any]]) -> Retrieved:
        """One pass's candidates from all the shards, in the order that one catalog would give."""
        found = [
            Candidate(file_id, Alignment(*alignment), support)
            for each in passes
            for file_id, alignment, support in each["candidates"]
        ]
        # A shard may have seen a newer catalog than this process has.
        file_ids = {each.file_id for each in found}
        known = {each for each in file_ids if self._snapshot.has_rows(each, engine)}
        found = sorted((each for each in found if each.file_id in known), key=lambda c: -c.support)
        return Retrieved(engine, found, passes[0]["patience"])


def open_sharded(ask_all: AskAll, snapshot: Snapshot, engine: str) -> tuple[Index, list[str]]:
    """As `index_of`."""
    index = ShardedIndex(snapshot, engine, ask_all)
    return index, index.warnings


def answer_round(snapshot: Snapshot, request: Request, packed_query: bytes) -> Answer:
    """A shard's side of one round."""
    engine, depth = request["engine"], Depth(request["depth"])
    if engine not in snapshot.coverage:
        return []
    index, _ = index_of(snapshot, engine)
    passes = retrieve(_unpack(packed_query), index, depth, request["without"], least=depth)
    return [
        {"patience": each.patience, "candidates": [*map(_as_json, each.candidates)]}
        for each in passes
    ]


def tables_of(snapshot: Snapshot, file_ids: Sequence[int], engine: str) -> list[Table]:
    """These tracks' rows, without postings."""
    none, found = np.zeros(0, np.uint32), {}
    for file_id in file_ids:
        if (rows := snapshot.rows(file_id, engine)) is not None:
            found[file_id] = Fingerprint(rows, none, none)
    durations = [snapshot.slot(file_id).duration for file_id in found]
    return [build_table([*found], durations, [*found.values()])] if found else []


def _as_json(candidate: Candidate) -> list[Any]:
    return [int(candidate.file_id), [*map(float, candidate.alignment)], float(candidate.support)]


def _pack(query: Query, engine: str) -> bytes:
    """Arrays in NumPy's own format, one after the other. Those that are not sent are empty."""
    arrays = {"samples": query.samples, "peaks": query.peaks, "levels": query.levels}
    packed, sent = io.BytesIO(), _SENT.get(engine, _OTHERWISE_SENT)
    np.save(packed, np.array([query.start_s, query.duration_s]))
    for name, array in (arrays | query.contrast._asdict()).items():
        np.save(packed, array if name in sent else array[:0])
    return packed.getvalue()


def _unpack(packed: bytes) -> Query:
    file = io.BytesIO(packed)
    times, samples, peaks, levels = (np.load(file) for _ in range(4))
    contrast = Contrast._make(np.load(file) for _ in Contrast._fields)
    start_s, duration_s = times.tolist()
    return Query(start_s, duration_s, samples, peaks.astype(PEAK), levels, contrast)
