"""Measures the search for repeats on three simulated stations.

    python -m benchmarks.archive.repeats CORPUS --hours 24
    python -m benchmarks.archive.repeats CORPUS --hours 2 20

Thirty unknown jingles, adverts and songs each air at least three times, at any level, in noise, and
the songs up to 3% fast. Between them is music that airs only once: the corpus's tracks, and when
those run out, the same tracks at speeds that no search compares. `--hours` is for each station.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np
import soxr

from benchmarks.archive.building import START_S, chunks_of
from benchmarks.material.measuring import use_one_thread
from fingerprint.archive.reader import Archive
from fingerprint.archive.repeats import Repeat, find_repeats
from fingerprint.archive.segments import pack_segment
from fingerprint.archive.times import Airing, Times
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode

_STATIONS = 3
_LENGTHS_S = {"jingle": (5.2, 8), "advert": (15, 30), "song": (60, 120)}
_KINDS = ["jingle"] * 10 + ["advert"] * 14 + ["song"] * 6


def _at_level(samples: Samples, decibels: float = 0.0) -> Samples:
    return samples * np.float32(0.1 * 10 ** (decibels / 20) / (samples.std() + 1e-9))


def make_items(corpus: Path, rng: np.random.Generator) -> list[Samples]:
    """Each comes from a track of its own. An advert has speech over it."""
    paths = sorted((corpus / "unknown").iterdir())
    tracks = (decode(paths[index]).samples for index in rng.permutation(len(paths)))
    scripts = np.array_split(decode(corpus / "speech.wav").samples, len(_KINDS))
    items = []
    for kind, script in zip(_KINDS, scripts, strict=True):
        length = round(rng.uniform(*_LENGTHS_S[kind]) * SAMPLE_RATE)
        track = next(each for each in tracks if len(each) > length + 20 * SAMPLE_RATE)
        items.append(item := _at_level(track[10 * SAMPLE_RATE :][:length]))
        if kind == "advert":
            item[: len(script)] += _at_level(script[:length], 6)
    return items


def fillers(corpus: Path) -> Iterator[Samples]:
    tracks: dict[Path, Samples] = {}
    for turn in count():
        for path in sorted((corpus / "catalog").iterdir()):
            tracks[path] = tracks[path] if turn else decode(path).samples
            speed = 1.085 ** ((turn + 1) // 2 * (-1) ** turn)
            yield _at_level(soxr.resample(tracks[path], SAMPLE_RATE * speed, SAMPLE_RATE, "QQ"))


def simulate(
    corpus: Path, items: Sequence[Samples], hours: float, rng: np.random.Generator
) -> tuple[Archive, list[tuple[int, Airing]]]:
    """The archive, and each airing with the number of its item."""
    times = [max(3, round(rng.uniform(0.3, 1.2) * hours)) for _ in items]
    order = rng.permutation(np.repeat(np.arange(len(items)), times))
    music, log, segments, files = fillers(corpus), [], [], dict[str, bytes]()
    for station, own in enumerate(np.array_split(order, _STATIONS)):
        breaks = np.array_split(own, len(own) * 2 // 5)
        parts, written = [], 0
        for number, adverts in enumerate(breaks, 1):
            for item in adverts.tolist():
                speed = rng.uniform(1, 1.03) if _KINDS[item] == "song" and station else 1
                sound = soxr.resample(items[item], SAMPLE_RATE * speed, SAMPLE_RATE)
                span = (START_S + each / SAMPLE_RATE for each in (written, written + len(sound)))
                log.append((item, Airing(station, *span)))
                parts.append(_at_level(sound, rng.uniform(-4, 4)))
                written += len(sound)
            while written < number / len(breaks) * hours * 3600 * SAMPLE_RATE:
                parts.append(next(music))
                written += len(parts[-1])
        samples = np.concatenate(parts)
        samples += 0.003 * rng.standard_normal(len(samples), np.float32)
        chunks = chunks_of(samples)
        for first in range(0, len(chunks), 120):
            segment, packed = pack_segment(station, chunks[first : first + 120])
            segments.append(segment)
            files |= packed
    return Archive(segments, files.get), log


def score(repeats: Sequence[Repeat], log: Sequence[tuple[int, Airing]]) -> None:
    """A repeat is of the item that most of its airings lie in. Its ends are their median errors."""
    found: dict[int | None, list[float]] = {item: [] for item in (None, *range(len(_KINDS)))}
    for repeat in repeats:
        hits = [
            (item, max(abs(true.start_s - each.start_s), abs(true.end_s - each.end_s)))
            for each in repeat.airings
            for item, true in log
            if true.station == each.station
            and true.start_s < (each.start_s + each.end_s) / 2 < true.end_s
        ]
        item = Counter(item for item, _ in hits).most_common(1)[0][0] if hits else None
        found[item].append(float(np.median([error_s for _, error_s in hits] or [repeat.duration])))
    others = found.pop(None)
    wrong = {item: each for item, each in found.items() if len(each) != 1 or each[0] > 1}
    print(f"  exactly one repeat with both ends within 1 s: {len(found) - len(wrong)} of 30")
    print(f"  repeats of three airings or more: {len(repeats)}, of no item: {len(others)}")
    for item, errors_s in wrong.items():
        print(f"    {_KINDS[item or 0]} {item}: errors of {np.round(errors_s, 1)} s")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--hours", type=float, nargs="+", default=[24])
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    use_one_thread()
    rng = np.random.default_rng(args.seed)
    items = make_items(args.corpus, rng)
    for hours in args.hours:
        archive, log = simulate(args.corpus, items, hours, rng)
        began = time.process_time()
        repeats = list(find_repeats(archive, Times(), lambda _: None))
        seconds = time.process_time() - began
        print(f"{archive.hours:.1f} station-hours, {len(log)} airings: {seconds:.1f} s")
        score([each for each in repeats if len(each.airings) >= 3], log)


if __name__ == "__main__":
    main()
