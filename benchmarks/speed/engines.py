"""The cost of ingest and of identifying a 20 s clip, by engine and by stage, on one core.

    python -m benchmarks.speed.engines CORPUS
    python -m benchmarks.speed.engines CORPUS --work DIR --engines quad --parts identify stages

`auto` stands for a catalog with the default engines. With --work the WAV copies (1.2 GB) and the
catalogs are kept for the next run. Only the start-up times need a quiet machine.
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median

from benchmarks.material.commands import run
from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import cpu_seconds, decode_unit_s, use_one_thread
from benchmarks.material.queries import read_queries, tracks_of, wav_copies
from benchmarks.service.program import QUADPRINT
from benchmarks.speed.long_recording import measure_long_recording
from benchmarks.speed.stages import time_by_stage
from fingerprint import Catalog
from fingerprint.engines import DEFAULT_ENGINES, ENGINE_NAMES

_CLIPS = {"known": "clean-20s", "known, rescaled": "both-20s", "unknown": "unknown-20s"}
_LEAST_SHOWN = 0.02
_STARTS = 5


@dataclass(frozen=True)
class Bench:
    corpus: Path
    work: Path
    engines: Sequence[str]
    every: int

    def ingest(self) -> None:
        rows = []
        for engine in self.engines:
            spent_s = self._build(engine)
            stats = self._catalog(engine).stats()
            megabytes_per_hour = stats.size_bytes / 1e6 / (stats.duration / 3600)
            rows.append((engine, f"{stats.duration / spent_s:,.0f}", f"{megabytes_per_hour:.2f}"))
        print_table(("Engine", "Ingest from 16 kHz WAV, × real time", "MB per hour"), rows)

    def identify(self) -> None:
        """The engines and the unit take turns on each clip, so that all meet the same load."""
        catalogs = {engine: self._catalog(engine) for engine in self.engines}
        rows = {name: [name] for name in (*catalogs, "decode unit")}
        for label, family in _CLIPS.items():
            spent: dict[str, list[float]] = {name: [] for name in rows}
            for clip in with_progress(self._clips(family), label):
                spent["decode unit"].append(decode_unit_s(clip))
                for engine, catalog in catalogs.items():
                    spent[engine].append(cpu_seconds(catalog.identify, clip, engine=engine))
            for name, times in spent.items():
                units = sum(times) / sum(spent["decode unit"])
                rows[name].append(f"{units:.2f} ({1000 * fmean(times):.0f} ms)")
        print_table(("Decode units per 20 s clip", *_CLIPS), rows.values())

    def stages(self) -> None:
        for engine in self.engines:
            known, unknown = (self._stage_ms(engine, _CLIPS[kind]) for kind in ("known", "unknown"))
            totals = sum(known.values()), sum(unknown.values())
            pairs = {name: (known.get(name, 0), unknown.get(name, 0)) for name in known | unknown}
            shown = {
                name: pair
                for name, pair in sorted(pairs.items(), key=lambda item: -sum(item[1]))
                if max(pair[0] / totals[0], pair[1] / totals[1]) >= _LEAST_SHOWN
            }
            rest = [
                total - sum(pair[i] for pair in shown.values()) for i, total in enumerate(totals)
            ]
            lines = [*shown.items(), ("the rest", rest), ("all", totals)]
            rows = ((name, *(f"{ms:.1f}" for ms in pair)) for name, pair in lines)
            print_table((f"Stage of {engine}", "Known, ms", "Unknown, ms"), rows)

    def start_up(self) -> None:
        clip = self._clips(_CLIPS["known"])[0]
        commands: dict[str, Sequence[object]] = {
            "python -c pass": (sys.executable, "-c", "pass"),
            "quadprint --help": (*QUADPRINT, "--help"),
        }
        for engine in self.engines:
            folder = self._catalog(engine).path
            commands[f"quadprint identify, {engine}"] = (
                *QUADPRINT,
                "identify",
                "--data",
                folder,
                clip,
            )
        rows = []
        for label, command in commands.items():
            run(*command)
            wall_s, cpu_s = zip(*(_time_command(command) for _ in range(_STARTS)), strict=True)
            rows.append((label, f"{median(wall_s):.2f}", f"{median(cpu_s):.2f}"))
        print_table(("Start to exit", "Seconds", "CPU seconds"), rows)

    def ten_hours(self) -> None:
        measure_long_recording(self._wav_copies(), self.work, self.engines)

    def _wav_copies(self) -> list[Path]:
        return wav_copies(tracks_of(self.corpus), self.work / "wav")

    def _clips(self, family: str) -> list[Path]:
        return [query.path for query in read_queries(self.corpus, [family], self.every)]

    def _build(self, engine: str) -> float:
        """Makes the engine's catalog anew. The CPU time includes every commit and merge."""
        folder, copies = self.work / engine, self._wav_copies()
        shutil.rmtree(folder, ignore_errors=True)
        with Catalog(folder, engines=None if engine == "auto" else [engine]) as catalog:
            catalog.warm_up()
            started = time.process_time()
            for copy in with_progress(copies, f"Adding with {engine}"):
                catalog.add(copy, name=copy.stem)
            catalog.merge(wait=True)
        return time.process_time() - started

    def _catalog(self, engine: str) -> Catalog:
        if not (self.work / engine).exists():
            self._build(engine)
        catalog = Catalog(self.work / engine, read_only=True)
        catalog.warm_up()
        for family in _CLIPS.values():
            clip = self._clips(family)[0]
            catalog.identify(clip)
            decode_unit_s(clip)
        return catalog

    def _stage_ms(self, engine: str, family: str) -> dict[str, float]:
        catalog, clips = self._catalog(engine), self._clips(family)
        spent = time_by_stage(lambda: [catalog.identify(clip, engine=engine) for clip in clips])
        return {stage: 1000 * seconds / len(clips) for stage, seconds in spent.items()}


def _time_command(command: Sequence[object]) -> tuple[float, float]:
    started = time.perf_counter()
    cpu_s = cpu_seconds(run, *command)
    return time.perf_counter() - started, cpu_s


_PARTS = {
    "ingest": Bench.ingest,
    "identify": Bench.identify,
    "stages": Bench.stages,
    "start-up": Bench.start_up,
    "ten-hours": Bench.ten_hours,
}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--work", type=Path, metavar="DIR", help="default: a temporary folder")
    parser.add_argument(
        "--engines", nargs="+", default=[*DEFAULT_ENGINES, "auto"], choices=(*ENGINE_NAMES, "auto")
    )
    parser.add_argument("--parts", nargs="+", default=list(_PARTS), choices=_PARTS)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="each Nth clip only")
    args = parser.parse_args()
    use_one_thread()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.corpus, args.work or Path(scratch), args.engines, args.every)
        for part in args.parts:
            _PARTS[part](bench)


if __name__ == "__main__":
    main()
