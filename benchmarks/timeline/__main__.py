"""Measures `scan` and `duplicates` on recordings that it builds from the corpus's music.

    python -m benchmarks.timeline CORPUS WORK
    python -m benchmarks.timeline CORPUS WORK --parts mix broadcast --seed 2

CORPUS comes from benchmarks.corpus. WORK keeps the catalogs and recordings for the next run.
The mix needs the command `rubberband`.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.timeline.broadcast import make_broadcast
from benchmarks.timeline.mix import make_mix
from benchmarks.timeline.recordings import RATE, join_tracks, read_log
from benchmarks.timeline.scoring import Figures, score_broadcast, score_mix
from benchmarks.timeline.stream import measure_stream
from fingerprint import Catalog, Match

_SPEED_S, _SPEED_RATE = 600, 44_100


class Benchmark:
    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self._corpus: Path = args.corpus
        self._work: Path = args.work
        self._versions = json.loads((self._corpus / "versions.json").read_text())
        self._music = _add(Catalog(self._work / "music"), (self._corpus / "catalog").iterdir())

    def mix(self) -> Figures:
        path = self._mix_file()
        matches, speed = _scan(self._music, path)
        return score_mix(read_log(path), matches) | speed

    def broadcast(self) -> Figures:
        catalog, path = self._station()
        matches, speed = _scan(catalog, path)
        return score_broadcast(read_log(path), matches) | speed

    def unknown(self) -> Figures:
        path = self._unknown_file()
        matches, speed = _scan(self._music, path)
        versions = [each for each in read_log(path) if any(each.name in v for v in self._versions)]
        false = [
            match
            for match in matches
            if not any(v.start <= match.query_end and match.query_start <= v.end for v in versions)
        ]
        for match in false:
            print(f"  {match.name} from {match.query_start} to {match.query_end}: {match.score}")
        return {"false segments": len(false)} | speed

    def speed(self) -> Figures:
        """Ten minutes of each kind of recording, as the stereo MP3 that most people have."""
        cases = {
            "mix": (self._music, self._mix_file()),
            "broadcast": self._station(),
            "unknown music": (self._music, self._unknown_file()),
        }
        figures = {}
        for name, (catalog, source) in cases.items():
            path = source.with_suffix(".stereo.mp3")
            if not path.exists():
                samples, _ = soundfile.read(source, _SPEED_S * RATE, dtype="float32")
                mono = soxr.resample(samples, RATE, _SPEED_RATE)
                with soundfile.SoundFile(path, "w", _SPEED_RATE, 2) as file:
                    for piece in np.array_split(mono, _SPEED_S):
                        file.write(np.column_stack((piece, 0.9 * piece)))
            figures[f"{name}, times real time"] = _scan(catalog, path)[1]["times real time"]
        return figures

    def duplicates(self) -> Figures:
        names = {name for pair in self._versions for name in pair}
        others = [each for each in (self._corpus / "unknown").iterdir() if each.name in names]
        catalog = _add(self._copy_of_music("versions"), others)
        began = time.process_time()
        found = catalog.duplicates()
        seconds = time.process_time() - began
        for each in found:
            print(f"  {each.name}, {each.other_name}: {each.end - each.start:.0f} s, {each.score}")
        pairs = [{each.name, each.other_name} for each in found]
        return {
            "pairs of versions": len(self._versions),
            "of them found": sum(set(pair) in pairs for pair in self._versions),
            "all pairs found": len(pairs),
            "times real time": catalog.stats().duration / seconds,
        }

    def stream(self) -> Figures:
        catalog, path = self._station()
        return measure_stream(catalog.path, path, self._args.hours)

    def _mix_file(self) -> Path:
        path = self._work / f"mix-{self._args.seed}-{self._args.plays}.mp3"
        if not path.with_suffix(".json").exists():
            make_mix(self._corpus, path, self._args.plays, np.random.default_rng(self._args.seed))
        return path

    def _station(self) -> tuple[Catalog, Path]:
        """A broadcast, and the music together with its jingles and adverts."""
        seed, blocks = self._args.seed, self._args.blocks
        path, spots = self._work / f"broadcast-{seed}-{blocks}.mp3", self._work / f"spots-{seed}"
        if not path.with_suffix(".json").exists():
            make_broadcast(self._corpus, path, spots, blocks, np.random.default_rng(seed))
        return _add(self._copy_of_music(f"station-{seed}"), spots.iterdir()), path

    def _unknown_file(self) -> Path:
        path = self._work / "unknown.flac"
        if not path.with_suffix(".json").exists():
            join_tracks(sorted((self._corpus / "unknown").iterdir()), path)
        return path

    def _copy_of_music(self, name: str) -> Catalog:
        if not (self._work / name).exists():
            self._music.backup(self._work / name)
        return Catalog(self._work / name)


def _add(catalog: Catalog, paths: Iterable[Path]) -> Catalog:
    for path in sorted(paths):
        catalog.add(path)
    catalog.merge(wait=True)
    return catalog


def _scan(catalog: Catalog, path: Path) -> tuple[list[Match], Figures]:
    catalog.warm_up()
    began = time.process_time()
    result = catalog.scan(path)
    speed = result.duration / (time.process_time() - began)
    return result.matches, {"hours": result.duration / 3600, "times real time": speed}


def main() -> None:
    parts = ("mix", "broadcast", "unknown", "speed", "duplicates", "stream")
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plays", type=int, default=136, help="in the mix, unknown ones too")
    parser.add_argument("--blocks", type=int, default=30, help="of the broadcast, 2 minutes each")
    parser.add_argument("--hours", type=float, default=24, help="of the stream")
    args = parser.parse_args()
    benchmark = Benchmark(args)
    for part in args.parts:
        print(part)
        measure: Callable[[], Figures] = getattr(benchmark, part)
        for name, value in measure().items():
            print(f"  {name}: {value:.4g}", flush=True)


if __name__ == "__main__":
    main()
