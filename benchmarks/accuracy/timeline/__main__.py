"""Measures `scan` and `duplicates` on recordings that it builds from the corpus's music.

    python -m benchmarks.accuracy.timeline CORPUS WORK
    python -m benchmarks.accuracy.timeline CORPUS WORK --parts mix broadcast --seed 2

CORPUS comes from benchmarks.material.corpus and benchmarks.material.field. WORK keeps the catalogs
and recordings for the next run. The mix needs the command `rubberband`. With --beside, each part's
figures come twice: for this version, and then for the earlier one.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.accuracy.timeline.broadcast import make_broadcast
from benchmarks.accuracy.timeline.mix import make_mix
from benchmarks.accuracy.timeline.radio import make_radio
from benchmarks.accuracy.timeline.recordings import RATE, Airing, join_tracks, read_log
from benchmarks.accuracy.timeline.scoring import Figures, score_broadcast, score_plays
from benchmarks.accuracy.timeline.stream import measure_stream
from benchmarks.accuracy.timeline.television import make_television
from benchmarks.material.checkouts import HERE, Checkout
from benchmarks.material.measuring import use_one_thread
from fingerprint import Catalog, Match, Result
from fingerprint.search.effort import EFFORTS

_HOUR_S, _SPEED_RATE = 3600, 44_100

_Scorer = Callable[[Sequence[Airing], Sequence[Match]], Figures]


class Benchmark:
    def __init__(self, args: argparse.Namespace, checkouts: Sequence[Checkout]) -> None:
        self._args, self._checkouts = args, checkouts
        self._corpus: Path = args.corpus
        self._work: Path = args.work
        self._versions = json.loads((self._corpus / "versions.json").read_text())
        self._music = _add(Catalog(self._work / "music"), (self._corpus / "catalog").iterdir())

    def mix(self) -> Iterator[Figures]:
        return self._scored(self._music, self._mix_file(), score_plays)

    def broadcast(self) -> Iterator[Figures]:
        return self._scored(*self._station(), score_broadcast)

    def television(self) -> Iterator[Figures]:
        path = self._work / f"television-{self._args.seed}.mp3"
        if not path.with_suffix(".json").exists():
            make_television(self._corpus, path, _HOUR_S, np.random.default_rng(self._args.seed))
        return self._scored(self._music, path, score_plays)

    def radio(self) -> Iterator[Figures]:
        seed, (catalog, _) = self._args.seed, self._station()
        path, spots = self._work / f"radio-{seed}.mp3", self._work / f"spots-{seed}"
        if not path.with_suffix(".json").exists():
            make_radio(self._corpus, path, spots, _HOUR_S, np.random.default_rng(seed))
        return self._scored(catalog, path, score_plays)

    def unknown(self) -> Iterator[Figures]:
        return self._scored(self._music, self._unknown_file(), self._score_unknown)

    def speed(self) -> Iterator[Figures]:
        """Some minutes of each kind of recording, as the stereo MP3 that most people have."""
        cases = {
            "known music": (self._music, self._known_file()),
            "mix": (self._music, self._mix_file()),
            "broadcast": self._station(),
            "unknown music": (self._music, self._unknown_file()),
        }
        for name, (catalog, source) in cases.items():
            path = _as_stereo_mp3(source, self._args.minutes * 60)
            efforts = ("normal", "quick") if name == "unknown music" else ("normal",)
            for effort in efforts:
                results = list(self._scans(catalog, path, effort))
                figures = {f"{name}, {effort}, times real time": results[0][1]}
                if self._args.beside:
                    figures["CPU time over the earlier version's"] = results[1][1] / results[0][1]
                yield figures

    def duplicates(self) -> Iterator[Figures]:
        names = {name for pair in self._versions for name in pair}
        others = [each for each in (self._corpus / "unknown").iterdir() if each.name in names]
        catalog = _add(self._copy_of_music("versions"), others)
        began = time.process_time()
        found = catalog.duplicates()
        seconds = time.process_time() - began
        for each in found:
            print(f"  {each.name}, {each.other_name}: {each.end - each.start:.0f} s, {each.score}")
        pairs = [{each.name, each.other_name} for each in found]
        yield {
            "pairs of versions": len(self._versions),
            "of them found": sum(set(pair) in pairs for pair in self._versions),
            "all pairs found": len(pairs),
            "times real time": catalog.stats().duration / seconds,
        }

    def stream(self) -> Iterator[Figures]:
        catalog, path = self._station()
        yield measure_stream(catalog.path, path, self._args.hours)

    def _scored(self, catalog: Catalog, path: Path, score: _Scorer) -> Iterator[Figures]:
        for matches, speed in self._scans(catalog, path, self._args.effort):
            log = [replace(each, name=self._first(each.name)) for each in read_log(path)]
            matches = [replace(each, name=self._first(each.name)) for each in matches]
            yield score(log, matches) | {"times real time": speed}

    def _first(self, name: str) -> str:
        """Versions of one recording count as one track."""
        return next((names[0] for names in self._versions if name in names), name)

    def _scans(
        self, catalog: Catalog, path: Path, effort: str
    ) -> Iterator[tuple[list[Match], float]]:
        """The plays and the speed: by this version, and then by the earlier one."""
        for checkout, options in zip(self._checkouts, ({"effort": effort}, {}), strict=False):
            spent_s, answer = checkout.call("scan", path, catalog.path, **options)
            result = Result.from_dict(answer)
            yield result.matches, result.duration / spent_s

    def _score_unknown(self, log: Sequence[Airing], matches: Sequence[Match]) -> Figures:
        versions = [each for each in log if any(each.name in v for v in self._versions)]
        false = [
            match
            for match in matches
            if not any(v.start <= match.query_end and match.query_start <= v.end for v in versions)
        ]
        for match in false:
            source = next(each.name for each in log if each.end > match.query_start)
            seconds = match.query_end - match.query_start
            print(f"  {seconds:.0f} s of {source} taken for {match.name}: {match.score}")
        return {"hours": log[-1].end / 3600, "false segments": len(false)}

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

    def _known_file(self) -> Path:
        path = self._work / "known.flac"
        if not path.with_suffix(".json").exists():
            join_tracks(sorted((self._corpus / "catalog").iterdir())[::17], path)
        return path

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


def _as_stereo_mp3(source: Path, seconds: int) -> Path:
    path = source.with_suffix(f".{seconds}s.mp3")
    if not path.exists():
        samples, _ = soundfile.read(source, seconds * RATE, dtype="float32")
        mono = soxr.resample(samples, RATE, _SPEED_RATE)
        with soundfile.SoundFile(path, "w", _SPEED_RATE, 2) as file:
            for piece in np.array_split(mono, seconds):
                file.write(np.column_stack((piece, 0.9 * piece)))
    return path


def main() -> None:
    parts = ("mix", "broadcast", "television", "radio", "unknown", "speed", "duplicates", "stream")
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
    parser.add_argument("--minutes", type=int, default=10, help="of each recording that is timed")
    parser.add_argument("--effort", default="normal", choices=EFFORTS)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="also an earlier version")
    args = parser.parse_args()
    use_one_thread()
    with ExitStack() as stack:
        folders = [HERE, args.beside] if args.beside else [HERE]
        benchmark = Benchmark(args, [stack.enter_context(Checkout(each)) for each in folders])
        for part in args.parts:
            for figures in getattr(benchmark, part)():
                print(part)
                for name, value in figures.items():
                    print(f"  {name}: {value:.4g}", flush=True)


if __name__ == "__main__":
    main()
