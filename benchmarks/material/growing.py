"""Grows a catalog with simulated tracks.

    python -m benchmarks.material.growing CATALOG SOURCES TRACKS

SOURCES is a folder of real music that is neither in the catalog nor among the queries. If it does
not exist, it is filled from Debian's packages.
"""

import hashlib
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.material.console import argument_parser, with_progress
from benchmarks.material.debian_audio import collect_music
from benchmarks.material.measuring import use_one_thread
from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.audio.decoder import decode
from fingerprint.catalog import policy
from fingerprint.catalog.commits import NewTrack, add_tracks
from fingerprint.catalog.merger import Merger, measure
from fingerprint.catalog.store import Store
from fingerprint.engines import load_engine

# The mean length of the quad paper's 100,000 tracks.
TRACK_S = 248.3

_SOURCE_PACKAGES = ("hedgewars-data", "ufoai-music")
_SOURCE_S = 180
_TRACKS_PER_COMMIT = 1000


def load_simulators(sources: Path, parameters: dict[str, Any]) -> dict[str, Any]:
    """A simulator for each engine that `parameters` names. Decoded sources are kept beside them."""
    if not sources.exists():
        sources.mkdir(parents=True)
        for package in _SOURCE_PACKAGES:
            collect_music(package, sources)
    kept = sources.with_name(f"{sources.name}-8k")
    kept.mkdir(exist_ok=True)
    recordings = []
    for source in with_progress(sorted(sources.iterdir()), "Decoding sources"):
        if not (copy := kept / f"{source.name}.npy").exists():
            np.save(copy, decode(source).samples[: _SOURCE_S * SAMPLE_RATE])
        recordings.append(np.load(copy))
    return {
        name: import_module(f"benchmarks.material.simulation.{name}").Simulator(
            load_engine(name, chosen), recordings
        )
        for name, chosen in parameters.items()
    }


def simulated_tracks(simulators: dict[str, Any], numbers: Sequence[int]) -> list[NewTrack]:
    """The same number always gives the same track."""
    tracks = []
    for number in numbers:
        name, rng = f"simulated {number}", np.random.default_rng(number)
        prints = {engine: each.track(rng, TRACK_S) for engine, each in simulators.items()}
        tracks.append(NewTrack(name, hashlib.sha256(name.encode()).digest(), TRACK_S, {}, prints))
    return tracks


def grow(folder: Path, sources: Path, tracks: int) -> None:
    with Catalog(folder) as catalog:
        store, numbers = Store(folder), range(catalog.stats().tracks, tracks)
        parameters = dict(store.manifest().parameters)
        simulators = load_simulators(sources, parameters) if numbers else {}
        for first in with_progress(range(0, len(numbers), _TRACKS_PER_COMMIT), "Simulating"):
            batch = simulated_tracks(simulators, numbers[first : first + _TRACKS_PER_COMMIT])
            add_tracks(store, batch, parameters)
        catalog.merge(wait=True)
    _mingle(store)


def _mingle(store: Store) -> None:
    """Merges the real tracks into the largest segment. In a small one they are easier to find."""
    segments = {each.entry.name: each for each in store.snapshot().segments}
    sizes = sorted(map(measure, segments.values()), key=lambda each: each.load)
    inputs = [segments[each.name] for each in policy.fill(sizes[-1], sizes[:-1])]
    if inputs[1:]:
        with store.storage.lock("large"):
            Merger(store).merge_now(inputs, "large")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("sources", type=Path)
    parser.add_argument("tracks", type=int, help="how many the catalog is to hold in all")
    args = parser.parse_args()
    use_one_thread()
    grow(args.catalog, args.sources, args.tracks)


if __name__ == "__main__":
    main()
