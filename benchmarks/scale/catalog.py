"""Accuracy, cost and memory as simulated tracks surround the real ones.

    python -m benchmarks.scale.catalog CORPUS WORK --tracks 1000 10000 100000
    python -m benchmarks.scale.catalog CORPUS WORK --engine auto --tracks 10000 --families '*'

WORK keeps a catalog of each size for the next run. 100,000 tracks take 5.3 GB with the quad
engine, and twice that while they merge.
"""

import shutil
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import cast

import numpy as np
import psutil
from fingerprint.engines.quad.passes import STAGES

from benchmarks.accuracy.clips import fill, measure, print_report
from benchmarks.material.commands import peak_memory_mb
from benchmarks.material.console import argument_parser, print_table
from benchmarks.material.measuring import cpu_seconds, decode_unit_s, use_one_thread
from benchmarks.material.queries import read_queries, tracks_of
from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.audio.decoder import decode
from fingerprint.catalog.store import Store
from fingerprint.engines import load_engine
from fingerprint.engines.quad.engine import Engine
from fingerprint.engines.quad.hashing import search_boxes
from fingerprint.engines.quad.tree import search_tree
from fingerprint.signal.features import FeatureBuffer
from fingerprint.signal.synthesis import synthesize_music

_FAMILIES = ("*-20s", "speed-10s", "tempo-10s", "pitch-10s", "unknown-*")
_CLIPS = {"Known": "clean-20s", "Known, rescaled": "both-20s", "Unknown": "unknown-20s"}
_CLIPS_TIMED = 45
_ADDS = 9


def worker_figures(folder: Path, corpus: Path, engine: str) -> dict[str, str]:
    """What a worker pays. Runs in a process of its own, with its kernels loaded, as workers do."""
    Catalog(folder, read_only=True).warm_up(index=False)
    clips = {label: _some_clips(corpus, family) for label, family in _CLIPS.items()}
    started = time.perf_counter()
    catalog = Catalog(folder, read_only=True)
    catalog.identify(clips["Known"][0], engine=engine)
    figures = {"Open and answer once, s": f"{time.perf_counter() - started:.2f}"}
    # A worker that has served for a while has checked and mapped the pages that it reads.
    catalog.check()
    for clip in _some_clips(corpus, "unknown-speed-10s", 300):
        catalog.identify(clip, engine=engine)
    # Read before any decode unit is timed, because PyAV keeps megabytes for each.
    memory = psutil.Process().memory_info()
    figures["Worker's private memory, MB"] = f"{(memory.rss - memory.shared) / 1e6:.0f}"
    for label, paths in clips.items():
        pairs = [
            (cpu_seconds(catalog.identify, clip, engine=engine), decode_unit_s(clip))
            for clip in paths
        ]
        spent_s, unit_s = np.mean(pairs, axis=0)
        figures[f"{label} 20 s clip, decode units"] = f"{spent_s / unit_s:.2f}"
    return figures


def add_one_ms(folder: Path) -> float:
    """The median time to add a track of four minutes. The tracks are removed again."""
    music = synthesize_music(0, 240)
    times, file_ids = [], []
    with Catalog(folder) as catalog:
        for turn in range(_ADDS):
            started = time.perf_counter()
            file_ids.append(catalog.add(music[turn:], sample_rate=SAMPLE_RATE).file_id)
            times.append(time.perf_counter() - started)
        catalog.remove(*file_ids)
    return 1000 * median(times)


def hypotheses_per_hour(folder: Path, clips: Sequence[Path], real_tracks: int) -> list[float]:
    """How many like quads an unknown clip finds among real tracks, and among simulated ones."""
    engine, stage = cast(Engine, load_engine("quad")), STAGES[1]
    tables = Store(folder).snapshot().tables("quad")
    counts, hours = np.zeros(2), np.zeros(2)
    for table in tables:
        hours += np.bincount(table.file_ids > real_tracks, table.durations, 2) / 3600
    for clip in clips:
        query = FeatureBuffer.of(
            decode(clip).samples, engine.query_picker(), with_levels=False
        ).query(0, np.inf)
        low, high = search_boxes(query.peaks, stage.quads(query), stage.tolerance)
        for table in tables:
            slots = np.searchsorted(table.starts, search_tree(table, low, high)[2], "right") - 1
            counts += np.bincount(table.file_ids[slots] > real_tracks, minlength=2)
    return list(counts / hours / len(clips))


def _some_clips(corpus: Path, family: str, count: int = _CLIPS_TIMED) -> list[Path]:
    queries = read_queries(corpus, [family])
    return [query.path for query in queries[:: max(len(queries) // count, 1)]]


def _grown(smaller: Path, folder: Path, sources: Path, tracks: int) -> float:
    """Makes `folder` from a copy of `smaller`, unless it is there. Gives the peak memory in MB."""
    record = folder.with_suffix(".memory")
    if not record.exists():
        shutil.rmtree(folder, ignore_errors=True)
        Catalog(smaller, read_only=True).backup(folder)
        command = (sys.executable, "-m", "benchmarks.material.growing", folder, sources, tracks)
        record.write_text(str(peak_memory_mb(*command)))
    return float(record.read_text())


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--engine", default="quad", choices=("quad", "auto"))
    parser.add_argument("--tracks", type=int, nargs="+", default=[1000, 10_000, 100_000])
    parser.add_argument("--families", nargs="+", default=_FAMILIES, metavar="PATTERN")
    parser.add_argument("--parts", nargs="*", default=["accuracy", "cost"], help="none: only build")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    args = parser.parse_args()
    use_one_thread()
    real = tracks_of(args.corpus)
    folder = args.work / f"{args.engine}-real"
    fill(folder, real, args.engine, args.jobs)
    columns: list[dict[str, str]] = []
    for tracks in sorted(args.tracks):
        smaller, folder = folder, args.work / f"{args.engine}-{tracks}"
        peak_mb = _grown(smaller, folder, args.work / "sources", tracks)
        stats = Catalog(folder, read_only=True).stats()
        figures = {
            "Tracks": f"{stats.tracks:,}",
            "Hours": f"{stats.duration / 3600:,.0f}",
            "Size, MB": f"{stats.size_bytes / 1e6:,.0f}",
            "Segments": str(stats.segments),
            "Peak memory to build and merge, MB": f"{peak_mb:,.0f}",
        }
        if "accuracy" in args.parts:
            queries = read_queries(args.corpus, args.families)
            print_report(measure(folder, queries, args.engine, args.jobs))
        if "cost" in args.parts:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                figures |= pool.submit(worker_figures, folder, args.corpus, args.engine).result()
            figures["Add one track, ms"] = f"{add_one_ms(folder):.0f}"
        if "cost" in args.parts and not columns:
            rates = hypotheses_per_hour(folder, _some_clips(args.corpus, "unknown-20s"), len(real))
            print("Hypotheses per clip and hour: {:.0f} real, {:.0f} simulated.\n".format(*rates))
        columns.append(figures)
    header, *rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    print_table(header, rows)


if __name__ == "__main__":
    main()
