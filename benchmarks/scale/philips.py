"""Times the Philips engine among 10,000 tracks: values of L, warm and cold cache, brute force.

    python -m benchmarks.scale.philips CORPUS SOURCES WORK

CORPUS comes from benchmarks.material.corpus. SOURCES is a folder of other music, from which the
tracks around the corpus's own are simulated; if it does not exist, it is filled from Debian's
packages. WORK keeps the table, 2 GB, for the next run. It must be on a disk, and the cold cache
needs Linux.
"""

import mmap
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.material.console import argument_parser, with_progress
from benchmarks.material.growing import load_simulators
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import read_queries, tracks_of
from benchmarks.scale.philips_paper import brute_force, indexed_search
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import Decoder, decode
from fingerprint.engines.philips.bits import Words
from fingerprint.engines.philips.engine import Engine
from fingerprint.engines.philips.parameters import LAYOUT, Parameters
from fingerprint.engines.philips.query import describe
from fingerprint.engines.table import Fingerprint, Table, build_table
from fingerprint.search.identify import find_matches
from fingerprint.search.index import Index

CLIP_S = 3.3

_ENGINE = Engine(Parameters())
# Packed postings need a large directory, and this tries small ones too.
_LAYOUT = LAYOUT._replace(spilled_bits=32)
_ARRAYS = [field.name for field in fields(Table) if field.name != "layout"]
_DIRECTORY_BITS = range(26, 15, -2)
_WARM_QUERIES, _COLD_QUERIES, _BRUTE_FORCE_QUERIES = 34, 2, 1

# From a clip to the slot of the track that it names, or -1, and the comparisons that it counted.
_Search = Callable[[Samples, Table], tuple[int, int]]
# A clip, and the slots that are right for it.
_Query = tuple[Samples, set[int]]


def fingerprint_file(path: Path) -> tuple[float, Fingerprint]:
    extractor = _ENGINE.extractor()
    with Decoder(path) as decoder:
        for block in decoder:
            extractor.feed(block)
        return decoder.duration, extractor.finish()


def write_table(
    work: Path, real: Sequence[tuple[float, Fingerprint]], sources: Path, tracks: int
) -> None:
    """The real tracks come first. The simulated ones have their lengths."""
    simulator = load_simulators(sources, {"philips": {}})["philips"]
    rng = np.random.default_rng(0)
    durations = [real[slot % len(real)][0] for slot in range(max(tracks, len(real)))]
    fingerprints = [fingerprint for _, fingerprint in real]
    for seconds in with_progress(durations[len(real) :], "Simulating"):
        fingerprints.append(simulator.track(rng, seconds))
    work.mkdir(parents=True, exist_ok=True)
    fingerprints = [replace(each, layout=_LAYOUT) for each in fingerprints]
    table = build_table(range(len(durations)), durations, fingerprints)
    for name in _ARRAYS:
        _save(work / f"{name}.npy", getattr(table, name))


def open_table(work: Path, bits: int | None = None, *, cold: bool = False) -> Table:
    """Maps the table, with a directory on `bits` bits. `cold` drops it from the page cache."""
    paths = {name: work / f"{name}.npy" for name in _ARRAYS}
    if bits:
        paths["directory"] = work / f"directory-{bits}.npy"
        if not paths["directory"].exists():
            keys = np.load(paths["postings"], "r")
            borders = keys.searchsorted(_LAYOUT.first_keys(bits, 0, 1 << bits))
            _save(paths["directory"], np.append(borders, len(keys)).astype(np.uint32))
    return Table(**{name: _map(path, cold) for name, path in paths.items()}, layout=_LAYOUT)


def _save(path: Path, array: np.ndarray) -> None:
    with path.open("wb") as file:
        np.save(file, array)
        file.flush()
        os.fsync(file.fileno())


def _map(path: Path, cold: bool) -> np.ndarray:
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        dtype, offset = np.lib.format.read_array_header_1_0(file)[2], file.tell()
        if cold:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        flags = mmap.MAP_SHARED | (0 if cold else mmap.MAP_POPULATE)
        pages = mmap.mmap(file.fileno(), 0, flags, mmap.PROT_READ)
    # Read-ahead would load most of the table within one query, and time the disk's throughput.
    pages.madvise(mmap.MADV_RANDOM)
    return np.frombuffer(pages, dtype, offset=offset)


def engine_search(clip: Samples, table: Table) -> tuple[int, int]:
    found = find_matches(clip, Index.of({"philips": _ENGINE}, {"philips": [table]}))
    return found[0].file_id if found else -1, 0


def paper_search(
    method: Callable[[Words, Table], tuple[int, int]], clip: Samples, table: Table
) -> tuple[int, int]:
    query = describe(clip, _ENGINE.parameters)
    row, comparisons = method(query.bits.words[query.first : query.last], table)
    return int(np.searchsorted(table.starts, row, "right")) - 1, comparisons


def warm(search: _Search, queries: Sequence[_Query], table: Table) -> tuple[float, float, float]:
    """Per query: CPU milliseconds, comparisons, and the share of right answers."""
    started = time.process_time()
    answers = [search(clip, table) for clip, _ in queries]
    spent_ms = 1000 * (time.process_time() - started) / len(queries)
    right = [slot in slots for (slot, _), (_, slots) in zip(answers, queries, strict=True)]
    return spent_ms, float(np.mean([count for _, count in answers])), float(np.mean(right))


def cold(search: _Search, queries: Sequence[_Query], work: Path, bits: int) -> float:
    """Elapsed milliseconds per query, when no page of the table is in memory."""
    spent = []
    for clip, _ in queries:
        table = open_table(work, bits, cold=True)
        started = time.perf_counter()
        search(clip, table)
        spent.append(time.perf_counter() - started)
        del table
    return 1000 * float(np.mean(spent))


def report(work: Path, known: Sequence[_Query], unknown: Sequence[_Query]) -> None:
    brute = partial(paper_search, brute_force)
    table = open_table(work)
    print(f"{len(table.live):,} tracks, {table.durations.sum() / 3600:,.0f} hours")
    engine_search(known[0][0], table)
    brute(known[0][0], replace(table, rows=table.rows[:1000]))
    for name, queries in (("known", known), ("unknown", unknown)):
        spent_ms, _, right = warm(engine_search, queries, table)
        speed = f"{spent_ms:.2f} ms, {1000 * CLIP_S / spent_ms:,.0f} times real time"
        print(f"Engine, L = {table.directory_bits}, {name} clips: {speed}, {right:.3f} right")
    spent_ms, comparisons, right = warm(brute, known[:_BRUTE_FORCE_QUERIES], table)
    print(f"Brute force: {comparisons:,.0f} comparisons, {spent_ms:,.0f} ms, {right:.3f} right")


def report_directories(work: Path, known: Sequence[_Query]) -> None:
    indexed = partial(paper_search, indexed_search)
    print(
        "| L | Directory, MB | Comparisons | Paper: warm, ms | cold | right "
        "| Engine: warm, ms | cold | right |"
    )
    known = known[:: max(1, len(known) // _WARM_QUERIES)]
    few = known[:_COLD_QUERIES]
    for search in (engine_search, indexed):
        search(known[0][0], open_table(work))
    for bits in _DIRECTORY_BITS:
        table = open_table(work, bits)
        paper, engine = (warm(search, known, table) for search in (indexed, engine_search))
        del table
        paper_cold, engine_cold = (
            cold(indexed, few, work, bits),
            cold(engine_search, few, work, bits),
        )
        print(
            f"| {bits} | {4 * 2**bits / 1e6:.1f} | {paper[1]:,.0f} "
            f"| {paper[0]:.1f} | {paper_cold:,.0f} | {paper[2]:.3f} "
            f"| {engine[0]:.1f} | {engine_cold:,.0f} | {engine[2]:.3f} |",
            flush=True,
        )


def read_clips(corpus: Path, family: str) -> list[_Query]:
    slot_of = {track.name: slot for slot, track in enumerate(tracks_of(corpus))}
    return [
        (
            decode(query.path).samples[: round(CLIP_S * SAMPLE_RATE)],
            {slot_of[name] for name in query.truth.right_names} or {-1},
        )
        for query in read_queries(corpus, [family])
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    for name in ("corpus", "sources", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--tracks", type=int, default=10_000, help="when WORK has no table yet")
    args = parser.parse_args()
    use_one_thread()
    if not (args.work / "spilled.npy").exists():
        paths = tracks_of(args.corpus)
        real = [fingerprint_file(path) for path in with_progress(paths, "Fingerprinting")]
        write_table(args.work, real, args.sources, args.tracks)
    known, unknown = (read_clips(args.corpus, family) for family in ("clean-3s", "unknown-5s"))
    report(args.work, known, unknown)
    report_directories(args.work, known)


if __name__ == "__main__":
    main()
