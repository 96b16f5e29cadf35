"""Measures rescans on the recordings that benchmarks.accuracy.timeline has left in WORK.

    python -m benchmarks.archive.rescans WORK recall
    python -m benchmarks.archive.rescans WORK speed --stations 20 --days 7

`recall` scans the radio and the broadcast as monitoring does, and then rescans their archives for
the tracks that were found, without the audio.

`speed` rescans one advert over many stations. Their hours are copies of the mix and the television
programme, each read from a file, and the advert airs `--airings` times a day on each station.
"""

import argparse
import resource
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.accuracy.timeline.recordings import read_log
from benchmarks.accuracy.timeline.scoring import assign
from benchmarks.archive.building import PIECE_MS, START_S, chunks_of
from benchmarks.material.measuring import use_one_thread
from fingerprint import Catalog, Match
from fingerprint.archive.reader import Archive
from fingerprint.archive.rescan import Sought, rescan
from fingerprint.archive.segments import Chunk, Segment, pack_segment
from fingerprint.archive.tracks import rescan_tracks
from fingerprint.audio import SAMPLE_RATE
from fingerprint.audio.decoder import decode
from fingerprint.catalog.store import Store
from fingerprint.engines import load_engine
from fingerprint.search.joining import delayed

_TIMED_PIECES = 20


def measure_recall(catalog: Catalog, path: Path) -> None:
    samples, log = decode(path).samples, read_log(path)
    live = catalog.scan(samples, sample_rate=SAMPLE_RATE).matches
    segment, files = pack_segment(1, chunks_of(samples))
    archive, snapshot = Archive([segment], files.get), Store(catalog.path).snapshot()
    sought = sorted({match.file_id for match in live})
    began = time.process_time()
    scenes = rescan_tracks(archive, snapshot, sought, lambda _: None)
    found = [delayed(play, -START_S) for scene in scenes for play in scene.plays]
    print(f"{path.name}: {archive.hours:.2f} hours, {len(sought)} tracks")
    print(f"  rescan: {time.process_time() - began:.1f} s")
    print(f"  archive: {sum(map(len, files.values())) / 1e6 / archive.hours:.2f} MB an hour")
    by_live, by_rescan = assign(log, live), assign(log, found)
    heard = [airing for airing in log if by_live[airing]]
    errors = {each: _error_s(by_live[each], by_rescan[each]) for each in heard}
    print(f"  plays found live: {len(heard)} of {len(log)}, and {len(by_live[None])} false")
    print(f"  of them found again: {sum(bool(by_rescan[each]) for each in heard)}")
    print(f"  with both ends within 1 s: {sum(each <= 1 for each in errors.values())}")
    print(f"  false plays: {len(by_rescan[None])}")
    for airing in (each for each in heard if errors[each] > 1):
        spans = ([(m.query_start, m.query_end) for m in e[airing]] for e in (by_live, by_rescan))
        print(f"    {airing.name}, {airing.start:.1f} to {airing.end:.1f} s:", *spans)
    for match in by_rescan[None]:
        print(f"    false: {match.name}, {match.query_start} to {match.query_end} s, {match.score}")
    step, began = PIECE_MS * SAMPLE_RATE // 1000, time.process_time()
    for at in range(step, (_TIMED_PIECES + 1) * step, step):
        catalog.scan(samples[at - step // 3 : at + step], sample_rate=SAMPLE_RATE)
    scanned = time.process_time()
    chunks_of(samples[step : (_TIMED_PIECES + 1) * step])
    print(f"  archiving over scanning: {(time.process_time() - scanned) / (scanned - began):.3f}")


def _error_s(live: Sequence[Match], found: Sequence[Match]) -> float:
    if not found:
        return np.inf
    starts_s = [min(each.query_start for each in plays) for plays in (live, found)]
    ends_s = [max(each.query_end for each in plays) for plays in (live, found)]
    return max(abs(starts_s[0] - starts_s[1]), abs(ends_s[0] - ends_s[1]))


def measure_speed(work: Path, stations: int, days: int, airings: int) -> None:
    advert = decode(work / "spots-1/advert-2-long.wav").samples
    extractor = load_engine("landmark").extractor()
    extractor.feed(advert)
    sought = [Sought.of(1, len(advert) / SAMPLE_RATE, extractor.finish().rows)]
    paths = [next(work.glob(pattern)) for pattern in ("mix-*.mp3", "television-*.mp3")]
    hours = [np.resize(decode(path).samples, 3600 * SAMPLE_RATE) for path in paths]
    kinds = [chunks_of(each) for each in hours]
    opening = np.concatenate((hours[0][:100_001], advert, hours[1]))[: 60 * SAMPLE_RATE]
    kinds.append(chunks_of(opening) + kinds[0][2:])
    with TemporaryDirectory() as folder:
        archive = _copies(kinds, Path(folder), stations, 1, airings)
        list(rescan(archive.part(archive.segments[:1]), sought, lambda _: None))
        for count in sorted({1, days}):
            archive = _copies(kinds, Path(folder), stations, count, airings)
            began = time.process_time()
            plays = sum(len(scene.plays) for scene in rescan(archive, sought, lambda _: None))
            print(
                f"{archive.hours:.0f} station-hours: {time.process_time() - began:.2f} s, "
                f"{plays} plays of {stations * count * airings}"
            )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def _copies(
    kinds: Sequence[list[Chunk]], folder: Path, stations: int, days: int, airings: int
) -> Archive:
    """Each copy counts as a station of its own, so that it can keep its times."""
    originals = [pack_segment(number, chunks) for number, chunks in enumerate(kinds)]
    for name, data in (each for _, files in originals for each in files.items()):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data)
    segments: list[Segment] = []
    for hour in range(stations * days * 24):
        original, _ = originals[2 if hour % 24 < airings else hour % 2]
        segments.append(original._replace(station=hour))
    return Archive(segments, lambda name: (folder / name).read_bytes())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("part", choices=("recall", "speed"))
    parser.add_argument("--stations", type=int, default=20)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--airings", type=int, default=1)
    args = parser.parse_args()
    use_one_thread()
    if args.part == "speed":
        measure_speed(args.work, args.stations, args.days, args.airings)
        return
    catalog = Catalog(args.work / "station-1", read_only=True)
    for pattern in ("radio-1.mp3", "broadcast-1-*.mp3"):
        measure_recall(catalog, next(args.work.glob(pattern)))


if __name__ == "__main__":
    main()
