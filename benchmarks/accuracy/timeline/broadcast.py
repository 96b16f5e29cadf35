"""A broadcast: speech, jingles, advert breaks, music, and music 10 dB under speech."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.accuracy.timeline.recordings import (
    RATE,
    Airing,
    at_level,
    excerpt,
    load,
    save,
    unknown_tracks,
)
from fingerprint.audio import Samples

_JINGLES = 20
_CAMPAIGNS = 10

# A sound, what kind of item it is, and its track and position if the catalog has it.
_Item = tuple[Samples, str, str | None, float]


def make_broadcast(
    corpus: Path, target: Path, spots_folder: Path, blocks: int, rng: np.random.Generator
) -> None:
    """Also writes the jingles and adverts, which the catalog needs, to `spots_folder`."""
    speech = load(corpus / "speech.wav")
    # The presenter never says what an advert says.
    announcer, presenter = np.array_split(speech, 2)
    spots = _make_spots(corpus, announcer, rng)
    spots_folder.mkdir(exist_ok=True)
    for name, samples in spots.items():
        soundfile.write(spots_folder / name, samples, RATE)
    music = sorted((corpus / "catalog").iterdir())
    log: list[Airing] = []

    def pieces() -> Iterator[Samples]:
        written = 0
        for _ in range(blocks):
            for samples, kind, name, position in _block(music, spots, presenter, rng):
                if name:
                    end = (written + len(samples)) / RATE
                    log.append(Airing(name, kind, written / RATE, end, position))
                written += len(samples)
                yield at_level(samples, rng.uniform(-3, 3))

    save(target, pieces(), log)


def _make_spots(corpus: Path, voice: Samples, rng: np.random.Generator) -> dict[str, Samples]:
    """Each is made from a track of its own that the catalog lacks."""
    unknown = unknown_tracks(corpus)
    beds = (load(unknown[index]) for index in rng.permutation(len(unknown)))
    scripts = iter(np.array_split(voice, _CAMPAIGNS))
    spots = {}
    for number in range(_JINGLES):
        spots[f"jingle-{number}.wav"] = at_level(excerpt(next(beds), rng.uniform(3, 5), rng)[0])
    for number in range(_CAMPAIGNS):
        advert = at_level(excerpt(next(beds), (20, 30)[number // 2 % 2], rng)[0], -6)
        words = at_level(next(scripts)[: len(advert) - 2 * RATE])
        advert[RATE : RATE + len(words)] += words
        quarter = len(advert) // 4
        # The short cut is the first half, or the first and last quarters.
        short = (advert[: 2 * quarter], np.append(advert[:quarter], advert[-quarter:]))[number % 2]
        spots[f"advert-{number}-long.wav"], spots[f"advert-{number}-short.wav"] = advert, short
    return spots


def _block(
    music: list[Path], spots: dict[str, Samples], presenter: Samples, rng: np.random.Generator
) -> Iterator[_Item]:
    def talk(seconds: float) -> Samples:
        return at_level(excerpt(presenter, seconds, rng)[0])

    def spot(kind: str) -> list[_Item]:
        name = str(rng.choice([name for name in spots if name.startswith(kind)]))
        return [(spots[name], kind, name, 0.0)] * rng.choice((1, 2, 3), p=(0.65, 0.25, 0.1))

    yield talk(rng.uniform(5, 15)), "speech", None, 0.0
    yield from spot("jingle")
    yield talk(rng.uniform(3, 10)), "speech", None, 0.0
    bed, song = (music[index] for index in rng.choice(len(music), 2, replace=False))
    samples, position = excerpt(load(bed), rng.uniform(15, 40), rng)
    words = talk(len(samples) / RATE)
    yield at_level(samples, -10) + words, "music under speech", bed.name, position
    for kind in ("jingle", "advert", "advert"):
        yield from spot(kind)
    samples, position = excerpt(load(song), rng.uniform(15, 40), rng)
    yield samples, "music", song.name, position
