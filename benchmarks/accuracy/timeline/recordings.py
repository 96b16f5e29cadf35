"""What the recordings share: excerpts, the log of what played, and their files."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from fingerprint.audio import Samples
from fingerprint.audio.decoder import decode

RATE = 16_000
_ABOUT_48_KBPS = 0.73
_SPARE_S = 8


@dataclass(frozen=True)
class Airing:
    """A play of the catalog's track `name`, from `start` to `end` of the recording."""

    name: str
    kind: str
    start: float
    end: float
    position: float


def load(path: Path) -> Samples:
    return decode(path, target_rate=RATE).samples


def at_level(samples: Samples, decibels: float = 0.0) -> Samples:
    """Scaled to this many decibels from a common loudness."""
    return samples * np.float32(0.08 * 10 ** (decibels / 20) / max(samples.std(), 1e-6))


def excerpt(music: Samples, seconds: float, rng: np.random.Generator) -> tuple[Samples, float]:
    """A random stretch that neither starts nor ends in a pause, and the second where it starts."""
    count = min(round(seconds * RATE), len(music) - 1)
    for _ in range(20):
        first = int(rng.integers(len(music) - count))
        piece = music[first : first + count]
        if min(piece[:RATE].std(), piece[-RATE:].std()) > 0.1 * music.std():
            break
    return piece, first / RATE


def read_excerpt(track: Path, seconds: float, rng: np.random.Generator) -> tuple[Samples, float]:
    """As `excerpt`, decoding only a part of the track."""
    with soundfile.SoundFile(track) as file:
        count = min(round((seconds + _SPARE_S) * file.samplerate), file.frames)
        first = file.seek(int(rng.integers(file.frames - count + 1)))
        stereo = file.read(count, dtype="float32", always_2d=True)
        part = soxr.resample(stereo.mean(axis=1), file.samplerate, RATE)
    piece, position = excerpt(part, seconds, rng)
    return piece, first / file.samplerate + position


def faded(samples: Samples, seconds: float) -> Samples:
    """In and out, over so many seconds each."""
    inside = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1])
    return samples * np.minimum(inside / (seconds * RATE), 1).astype(np.float32)


def unknown_tracks(corpus: Path) -> list[Path]:
    """Those that share no recording with the catalog."""
    versions = (corpus / "versions.json").read_text()
    return [each for each in sorted((corpus / "unknown").iterdir()) if each.name not in versions]


def dialogue_of(corpus: Path) -> Samples:
    path = corpus / "field" / "materials" / "speech" / "speech.wav"
    if not path.exists():
        raise SystemExit(
            f"{corpus} has no field materials. Run: python -m benchmarks.material.field"
        )
    return load(path)


def save(path: Path, pieces: Iterable[Samples], log: list[Airing]) -> None:
    """Writes an MP3 file, and beside it the log, which `pieces` may fill as it goes."""
    with soundfile.SoundFile(
        path, "w", RATE, 1, compression_level=_ABOUT_48_KBPS, bitrate_mode="CONSTANT"
    ) as file:
        for piece in pieces:
            file.write(piece.clip(-1, 1))
    _write_log(path, log)


def join_tracks(tracks: Iterable[Path], path: Path) -> None:
    """Writes whole tracks one after the other, and their log."""
    log = []
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        for track in tracks:
            start = file.frames / RATE
            file.write(load(track).clip(-1, 1))
            log.append(Airing(track.name, "music", start, file.frames / RATE, 0.0))
    _write_log(path, log)


def read_log(path: Path) -> list[Airing]:
    return [Airing(**airing) for airing in json.loads(path.with_suffix(".json").read_text())]


def _write_log(path: Path, log: list[Airing]) -> None:
    path.with_suffix(".json").write_text(json.dumps([asdict(airing) for airing in log]))
