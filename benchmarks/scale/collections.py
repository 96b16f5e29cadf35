"""Whether a collection is searched as a catalog of its own tracks would be.

    python -m benchmarks.scale.collections CATALOG WORK CORPUS --every 8
    python -m benchmarks.scale.collections CATALOG WORK CORPUS --within LARGE --every 8

CATALOG holds the tracks of CORPUS, and is only read. The first form puts each track into two of
three collections, and compares each answer with that of the collection by itself, also on two
shards. With --within, 100 of the tracks become a collection in a copy of the catalog LARGE, which
holds them among many others. WORK keeps the catalogs that are made, for the next run.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import Query, read_queries
from fingerprint import Catalog, Match
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.catalog.commits import NewTrack, add_tracks
from fingerprint.catalog.store import Store
from fingerprint.engines.table import Fingerprint
from fingerprint.search.effort import EFFORTS
from fingerprint.search.identify import decode_query, identify
from fingerprint.search.remote import answer_round, open_sharded
from tasks.jobs.process import NodeCatalog

COLLECTIONS = ("first", "second", "third")
SMALL = 100

Search = Callable[[Samples], list[Match]]


def stored_tracks(catalog: Path) -> list[NewTrack]:
    """A catalog's tracks with their fingerprints, so that no audio is decoded again."""
    snapshot = Store(catalog, read_only=True).snapshot()
    if any(segment.file.format == 1 for segment in snapshot.segments):
        raise SystemExit(f"{catalog} has an older format. Run `quadprint migrate` on it first.")
    prints: dict[int, dict[str, Fingerprint]] = {each: {} for each in snapshot.file_ids().tolist()}
    for engine in snapshot.coverage:
        for table in snapshot.tables(engine):
            postings = table.unpacked()
            order = postings.refs.argsort(kind="stable")
            firsts = table.starts << table.layout.place_bits
            borders = postings.refs[order].searchsorted(firsts)
            for slot in np.flatnonzero(table.live).tolist():
                own = postings[order[borders[slot] : borders[slot + 1]]]
                refs = own.refs - np.uint32(firsts[slot])
                made = Fingerprint(table.rows_of(slot), own.keys, refs, table.layout)
                prints[int(table.file_ids[slot])][engine] = made
    slots = map(snapshot.slot, prints)
    return [NewTrack(s.record["name"], s.digest, s.duration, {}, prints[s.file_id]) for s in slots]


def catalog_of(tracks: Sequence[NewTrack], like: Path, path: Path) -> NodeCatalog:
    catalog = NodeCatalog(path, engines=[*tracks[0].fingerprints], cache=path.parent / "cache")
    if not catalog.stats().tracks:
        add_tracks(Store(path), tracks, Store(like, read_only=True).manifest().parameters)
    return catalog


def search(catalog: Catalog, collection: str | None, samples: Samples) -> list[Match]:
    return catalog.identify(samples, sample_rate=SAMPLE_RATE, collection=collection).matches


def search_shards(shards: Sequence[NodeCatalog], collection: str, samples: Samples) -> list[Match]:
    """As the service does it: the shards retrieve, and the first of them verifies."""

    def ask_all(request: Any, packed: bytes) -> Any:
        return [answer_round(each.snapshot(collection), request, packed) for each in shards]

    query = decode_query(samples, SAMPLE_RATE, None)
    snapshot, depth = shards[0].snapshot(collection), EFFORTS["normal"]
    opener = partial(open_sharded, ask_all)
    return identify(
        snapshot, query, depth, engine="auto", top=5, evidence=False, open_index=opener
    ).matches


def compare_overlapping(source: Path, work: Path, queries: Sequence[Query]) -> None:
    """The queries go to the three collections in turn."""
    tracks = stored_tracks(source)
    owned = {
        name: [replace(each, collection=name) for i, each in enumerate(tracks) if i % 3 != number]
        for number, name in enumerate(COLLECTIONS)
    }
    alone = {name: catalog_of(own, source, work / name) for name, own in owned.items()}
    whole = catalog_of([each for own in owned.values() for each in own], source, work / "whole")
    shards = [NodeCatalog(whole.path, cache=work / "cache", shard=(n, 2)) for n in (1, 2)]
    ways = {"One node": partial(search, whole), "Two shards": partial(search_shards, shards)}
    same, foreign = dict.fromkeys(ways, 0), dict.fromkeys(ways, 0)
    for number, query in enumerate(with_progress(queries, "Asking")):
        samples, name = decode(query.path).samples, COLLECTIONS[number % 3]
        expected = [each.name for each in search(alone[name], None, samples)[:1]]
        for way, ask in ways.items():
            matches = ask(name, samples)
            same[way] += [each.name for each in matches[:1]] == expected
            foreign[way] += sum(each.collection != name for each in matches)
    rows = [(way, f"{same[way]:,} of {len(queries):,}", foreign[way]) for way in ways]
    print_table(("", "The same best match", "Matches of another collection"), rows)


def compare_small(source: Path, large: Path, work: Path, queries: Sequence[Query]) -> None:
    tracks = stored_tracks(source)[:SMALL]
    names, copy = {each.name for each in tracks}, work / "large"
    if not copy.exists():
        Catalog(large, read_only=True).backup(copy)
    with Catalog(copy, cache=work / "cache") as whole:
        for track in whole.tracks(limit=whole.stats().tracks).tracks:
            if track.name in names and track.collection != "small":
                whole.update(track.file_id, collection="small")
    engines = whole.stats().engines
    tracks = [replace(t, fingerprints={e: t.fingerprints[e] for e in engines}) for t in tracks]
    ways: dict[str, Search] = {
        "By itself": partial(search, catalog_of(tracks, source, work / "small"), None),
        "As a collection": partial(search, whole, "small"),
        "The whole catalog": partial(search, Catalog(large, read_only=True), None),
    }
    whole.warm_up()
    own = [query for query in queries if query.truth.source in names]
    first_s = {way: _timed(ask, decode(own[0].path).samples)[1] for way, ask in ways.items()}
    right: dict[str, list[bool]] = {way: [] for way in ways}
    spent_s: dict[str, list[float]] = {way: [] for way in ways}
    for query in with_progress(own, "Asking"):
        samples = decode(query.path).samples
        for way, ask in ways.items():
            matches, seconds = _timed(ask, samples)
            right[way].append(query.answered(matches[0] if matches else None).is_right)
            spent_s[way].append(seconds)
    rows = [
        (way, f"{mean(right[way]):.3f}", f"{1000 * mean(spent_s[way]):.0f}", f"{first_s[way]:.1f}")
        for way in ways
    ]
    print_table(("", f"Right, of {len(own):,}", "CPU ms a query", "First query, CPU s"), rows)


def _timed(ask: Search, samples: Samples) -> tuple[list[Match], float]:
    began = time.process_time()
    return ask(samples), time.process_time() - began


def main() -> None:
    parser = argument_parser(__doc__)
    for name in ("catalog", "work", "corpus"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--within", type=Path, metavar="LARGE")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="each Nth query only")
    args = parser.parse_args()
    use_one_thread()
    queries = read_queries(args.corpus, every=args.every)
    if args.within:
        compare_small(args.catalog, args.within, args.work, queries)
    else:
        compare_overlapping(args.catalog, args.work, queries)


if __name__ == "__main__":
    main()
