"""Builds the benchmark corpus from the music in Debian's game packages.

    apt-get update && apt-get install -y sox libsox-fmt-all rubberband-cli
    python -m benchmarks.material.corpus CORPUS
    python -m benchmarks.material.corpus SECOND --seed 2 --music-from CORPUS

CORPUS gets catalog/ and unknown/ (the tracks), queries/FAMILY/, truth.csv, versions.json and
speech.wav. It takes about 1.3 GB.
"""

import csv
import json
import tempfile
import zlib
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.material import debian_audio
from benchmarks.material.console import argument_parser, with_progress
from benchmarks.material.recipes import (
    RATE,
    cut_speech,
    encode,
    known_recipes,
    render,
    unknown_recipes,
)
from benchmarks.material.signals import SIGNALS

COLUMNS = ("query", "family", "track", "position", "tempo", "pitch")

_MUSIC = ("catalog", "unknown", "speech.wav", "versions.json")
_EXCERPT_S = 32
_EXCERPTS_PER_UNKNOWN_TRACK = 4
_NON_MUSIC_TURNS = 120
_NON_MUSIC_S = (1.5, 5, 10, 20)

Row = tuple[Path, str, str, float, float, float]


def collect(root: Path, packages: Sequence[str] | None = None) -> None:
    """Fetches the tracks of `packages`, or of all of them."""
    catalog, unknown = root / "catalog", root / "unknown"
    catalog.mkdir()
    unknown.mkdir()
    (root / "versions.json").write_text(json.dumps(debian_audio.VERSIONS))
    debian_audio.collect_speech(root / "speech.wav", RATE)
    for package in packages or debian_audio.CATALOG_PACKAGES + debian_audio.UNKNOWN_PACKAGES:
        if package in debian_audio.UNKNOWN_PACKAGES:
            debian_audio.collect_music(package, unknown)
            continue
        # Every fifth track stays out of the catalog: unknown music by the same composers.
        for track in debian_audio.collect_music(package, catalog)[4::5]:
            track.rename(unknown / track.name)


def make_queries(root: Path, seed: int) -> None:
    known = sorted((root / "catalog").iterdir())
    unknown = sorted((root / "unknown").iterdir()) * _EXCERPTS_PER_UNKNOWN_TRACK
    with ProcessPoolExecutor() as pool:
        jobs = [
            pool.submit(_music_queries, root, track, turn, seed)
            for tracks in (known, unknown)
            for turn, track in enumerate(tracks)
        ]
        jobs += [pool.submit(_other_queries, root, turn, seed) for turn in range(_NON_MUSIC_TURNS)]
        write_truth(
            root, (row for job in with_progress(jobs, "Distorting") for row in job.result())
        )


def write_truth(root: Path, rows: Iterable[Row]) -> None:
    with (root / "truth.csv").open("w", newline="") as truth:
        csv.writer(truth).writerows([COLUMNS, *rows])


def _music_queries(root: Path, track: Path, turn: int, seed: int) -> list[Row]:
    rng = np.random.default_rng([seed, turn, zlib.crc32(track.name.encode())])
    recipes = known_recipes(turn) if track.parent.name == "catalog" else unknown_recipes(turn)
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        excerpt = Path(scratch, "excerpt.wav")
        position = cut_excerpt(track, rng, excerpt)
        for recipe in recipes:
            query = query_path(recipe.family, turn, recipe.suffix)
            render(excerpt, recipe, rng, root / "speech.wav", root / query)
            rows.append((query, recipe.family, track.name, position, recipe.tempo, recipe.pitch))
    return rows


def _other_queries(root: Path, turn: int, seed: int) -> list[Row]:
    rng = np.random.default_rng([seed, turn])
    lap, kind = divmod(turn, len(SIGNALS))
    frames = round(_NON_MUSIC_S[lap % len(_NON_MUSIC_S)] * RATE)
    name, signal = list(SIGNALS.items())[kind]
    sounds = (
        ("unknown-speech", "speech", cut_speech(root / "speech.wav", frames, rng)),
        ("unknown-signals", name, signal(np.arange(frames) / RATE, rng)),
    )
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        stage = Path(scratch, "stage.wav")
        for family, source, samples in sounds:
            query = query_path(family, turn, ".ogg")
            soundfile.write(stage, samples, RATE)
            encode(stage, root / query)
            rows.append((query, family, source, 0.0, 1.0, 1.0))
    return rows


def query_path(family: str, turn: int, suffix: str) -> Path:
    return Path("queries", family, f"{family}_{turn:04}{suffix}")


def cut_excerpt(track: Path, rng: np.random.Generator, target: Path) -> float:
    """Writes a random stretch that does not start in a pause, and returns its start in seconds."""
    with soundfile.SoundFile(track) as source:
        length = _EXCERPT_S * source.samplerate
        for _ in range(20):
            start = int(rng.integers(source.frames - length))
            source.seek(start)
            samples = source.read(length, dtype="float32", always_2d=True).mean(axis=1)
            if np.std(samples[: source.samplerate]) > 0.003:
                break
        samples = soxr.resample(samples, source.samplerate, RATE)
        soundfile.write(target, samples * 0.4 / max(np.abs(samples).max(), 1e-6), RATE)
        return float(round(start / source.samplerate, 4))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path, help="a folder that is new or empty")
    parser.add_argument("--seed", type=int, default=1, help="picks the excerpts and the noise")
    music = parser.add_mutually_exclusive_group()
    music.add_argument("--music-from", type=Path, help="link to this corpus's tracks")
    music.add_argument("--packages", nargs="+", help="take the music from these packages only")
    args = parser.parse_args()
    root = args.corpus.resolve()
    root.mkdir(parents=True, exist_ok=True)
    if any(root.iterdir()):
        parser.error(f"{root} is not empty")
    if args.music_from:
        for name in _MUSIC:
            (root / name).symlink_to((args.music_from / name).resolve(strict=True))
    else:
        collect(root, args.packages)
    make_queries(root, args.seed)


if __name__ == "__main__":
    main()
