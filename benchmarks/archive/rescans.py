"""Measures rescans on the recordings that benchmarks.accuracy.timeline has left in WORK.

    python -m benchmarks.archive.rescans WORK recall
    python -m benchmarks.archive.rescans WORK speed --stations 20 --days 7

`recall` scans the radio and the broadcast as monitoring does, and then rescans their archives for
the tracks that were found, without the audio.

`speed` rescans one advert over many stations. Their hours are copies of the mix and the television
programme, each read from a file, and the advert airs once a day on each station. The process's
memory is limited to far less than the archive's size.
"""

import argparse
import resource
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.accuracy.timeline.recordings import Airing, read_log
from benchmarks.accuracy.timeline.scoring import assign
from benchmarks.archive.building import PIECE_MS, START_S, chunks_of
from benchmarks.material.measuring import use_one_thread
from fingerprint import Catalog, Match
from fingerprint.archive.reader import Archive
from fingerprint.archive.rescan import Sought, rescan
from fingerprint.archive.segments import Segment, pack_segment
from fingerprint.archive.tracks import rescan_tracks
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.catalog.store import Store
from fingerprint.engines import load_engine
from fingerprint.search.joining import delayed

_TIMED_PIECES = 20
# More than the reader keeps decompressed, so that every airing costs what a real one does.
_DIFFERENT_AIRINGS = 10

_Assigned = dict[Airing | None, list[Match]]
_Hour = tuple[Segment, dict[str, bytes]]


def measure_recall(catalog: Catalog, path: Path, with_audio: bool) -> None:
    samples, log = decode(path).samples, read_log(path)
    live = assign(log, catalog.scan(samples, sample_rate=SAMPLE_RATE).matches)
    heard, snapshot = [each for each in log if live[each]], Store(catalog.path).snapshot()
    sought = sorted({match.file_id for each in heard for match in live[each]})
    segment, files = pack_segment(1, chunks_of(samples))
    hours = len(samples) / SAMPLE_RATE / 3600
    print(f"{path.name}: {hours:.2f} hours, {len(sought)} tracks")
    print(f"  plays found live: {len(heard)} of {len(log)}, and {len(live[None])} false")
    print(f"  archive: {sum(map(len, files.values())) / 1e6 / hours:.2f} MB an hour")
    print(f"  archiving over scanning: {_cost_of_archiving(catalog, samples):.3f}")

    def listen(_: int, start_s: float, end_s: float) -> Samples:
        return samples[slice(*(round((each - START_S) * SAMPLE_RATE) for each in (start_s, end_s)))]

    for kept in (None, listen) if with_audio else (None,):
        began = time.process_time()
        scenes = rescan_tracks(
            Archive([segment], files.get, kept), snapshot, sought, lambda _: None
        )
        found = assign(log, [delayed(play, -START_S) for scene in scenes for play in scene.plays])
        print(
            f"  rescan {'with' if kept else 'without'} audio: {time.process_time() - began:.0f} s"
        )
        _compare(heard, live, found)


def _compare(heard: Sequence[Airing], live: _Assigned, found: _Assigned) -> None:
    errors = {each: _error_s(_ends(live[each]), found[each]) for each in heard}
    true_errors = [_error_s((each.start, each.end), found[each]) for each in heard]
    print(f"    found again: {sum(bool(found[each]) for each in heard)}")
    print(f"    with both ends within 1 s of the true ones: {sum(e <= 1 for e in true_errors)}")
    print(f"    and within 1 s of the live ones: {sum(each <= 1 for each in errors.values())}")
    for airing in (each for each in heard if errors[each] > 1):
        spans = ([(m.query_start, m.query_end) for m in each[airing]] for each in (live, found))
        print(f"      {airing.name}, {airing.start:.1f} to {airing.end:.1f} s:", *spans)
    print(f"    false plays: {len(found[None])}")
    for match in found[None]:
        print(f"      {match.name}, {match.query_start} to {match.query_end} s, {match.score}")


def _cost_of_archiving(catalog: Catalog, samples: Samples) -> float:
    """Over that of scanning the same pieces, each with the audio before it, as a station does."""
    step, began = PIECE_MS * SAMPLE_RATE // 1000, time.process_time()
    for at in range(step, (_TIMED_PIECES + 1) * step, step):
        catalog.scan(samples[at - step // 3 : at + step], sample_rate=SAMPLE_RATE)
    scanned = time.process_time()
    chunks_of(samples[step : (_TIMED_PIECES + 1) * step])
    return (time.process_time() - scanned) / (scanned - began)


def _ends(plays: Sequence[Match]) -> tuple[float, float]:
    return min(each.query_start for each in plays), max(each.query_end for each in plays)


def _error_s(ends_s: tuple[float, float], found: Sequence[Match]) -> float:
    return float(np.abs(np.subtract(ends_s, _ends(found))).max()) if found else np.inf


def measure_speed(work: Path, seed: int, stations: int, days: int, memory_mb: int) -> None:
    advert = decode(work / f"spots-{seed}/advert-2-long.wav").samples
    extractor = load_engine("landmark").extractor()
    extractor.feed(advert)
    sought = [Sought.of(1, len(advert) / SAMPLE_RATE, extractor.finish().rows)]
    plain, with_advert = _hours(work, advert)
    resource.setrlimit(resource.RLIMIT_DATA, (memory_mb << 20, memory_mb << 20))
    for count in sorted({1, days}):
        hours = [
            with_advert[hour // 24 % len(with_advert)] if hour % 24 == 0 else plain[hour % 2]
            for hour in range(stations * count * 24)
        ]
        with TemporaryDirectory() as folder:
            archive, size = _copies(hours, Path(folder))
            list(rescan(archive.part(archive.segments[:1]), sought, lambda _: None))
            began = time.process_time()
            plays = sum(len(scene.plays) for scene in rescan(archive, sought, lambda _: None))
            print(
                f"{archive.hours:.0f} station-hours, {size / 1e9:.1f} GB, in {memory_mb} MB of "
                f"memory: {time.process_time() - began:.2f} s, {plays} plays of {stations * count}"
            )


def _hours(work: Path, advert: Samples) -> tuple[list[_Hour], list[_Hour]]:
    """Two hours without the advert, and several that have it, each at another moment."""
    paths = [next(work.glob(pattern)) for pattern in ("mix-*.mp3", "television-*.mp3")]
    mix, television = (np.resize(decode(path).samples, 3600 * SAMPLE_RATE) for path in paths)
    plain, minute = [chunks_of(mix), chunks_of(television)], 60 * SAMPLE_RATE
    openings = (
        np.concatenate((mix[: 20_001 * number], advert, television[:minute]))[:minute]
        for number in range(1, _DIFFERENT_AIRINGS + 1)
    )
    with_advert = [chunks_of(each) + plain[0][2:] for each in openings]
    return [pack_segment(1, e) for e in plain], [pack_segment(1, e) for e in with_advert]


def _copies(hours: Sequence[_Hour], folder: Path) -> tuple[Archive, int]:
    """The archive and its size. Each copy is a station of its own, so that it can keep its times.

    A copy's files are hard links, so the reader cannot tell them from different files.
    """
    segments, size = list[Segment](), 0
    for number, (original, files) in enumerate(hours):
        segments.append(original._replace(station=number, name=str(number)))
        for name, (source, data) in zip(segments[-1].files, files.items(), strict=True):
            if not (path := folder / Path(source).name).exists():
                path.write_bytes(data)
            (folder / name).hardlink_to(path)
            size += len(data)
    return Archive(segments, lambda name: (folder / name).read_bytes()), size


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("part", choices=("recall", "speed"))
    parser.add_argument("--stations", type=int, default=20)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--memory-mb", type=int, default=800, help="the limit during `speed`")
    parser.add_argument("--seed", type=int, default=1, help="the one that made the recordings")
    parser.add_argument("--with-audio", action="store_true", help="also rescan with kept audio")
    args = parser.parse_args()
    use_one_thread()
    if args.part == "speed":
        measure_speed(args.work, args.seed, args.stations, args.days, args.memory_mb)
        return
    catalog = Catalog(args.work / f"station-{args.seed}", read_only=True)
    for pattern in (f"radio-{args.seed}.mp3", f"broadcast-{args.seed}-*.mp3"):
        measure_recall(catalog, next(args.work.glob(pattern)), args.with_audio)


if __name__ == "__main__":
    main()
