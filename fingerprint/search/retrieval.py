"""The retrieval stage: a query goes in and candidates come out. Nothing is verified here."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fingerprint.counters import timed
from fingerprint.engines.protocol import Candidate, Pass, Scope
from fingerprint.engines.table import Table
from fingerprint.parameters import Depth
from fingerprint.search.index import Index
from fingerprint.signal.query import Query


class Retrieved(NamedTuple):
    """The candidates of one pass, the likeliest first. `patience` is that of the pass."""

    engine: str
    candidates: list[Candidate]
    patience: int


def retrieve(
    query: Query,
    index: Index,
    depth: Depth,
    without: Collection[int] = (),
    least: Depth = Depth.FIRST,
) -> Iterator[Retrieved]:
    """Makes the passes from `least` down to `depth`, each when it is asked for, cheapest first.

    No candidate is one of the tracks `without`.
    """
    if index.remote:
        yield from index.remote(query, depth, without)
        return
    later: list[tuple[str, Pass]] = []
    # An engine is loaded only once those before it have made their first passes.
    for name in index.retrievers:
        if tables := [_without(each, without) for each in index.tables(name) if len(each.postings)]:
            scope = Scope(tables, index.parameters.retrieval)
            for each in index.engines[name].passes(query, scope):
                if each.depth == least == Depth.FIRST:
                    yield _run(name, each)
                elif least <= each.depth <= depth:
                    later.append((name, each))
    for name, each in sorted(later, key=lambda named: named[1].depth):
        yield _run(name, each)


@timed("retrieve")
def _run(engine: str, one: Pass) -> Retrieved:
    return Retrieved(engine, one.run(), one.patience)


def _without(table: Table, file_ids: Collection[int]) -> Table:
    if not file_ids:
        return table
    return replace(table, live=table.live & ~np.isin(table.file_ids, list(file_ids)))
