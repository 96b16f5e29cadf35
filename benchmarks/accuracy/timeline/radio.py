"""Music radio: songs up to 4% fast and compressed, with talk over their starts, jingles over
them, and adverts between."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr

from benchmarks.accuracy.timeline.recordings import (
    RATE,
    Airing,
    at_level,
    dialogue_of,
    faded,
    load,
    read_excerpt,
    save,
)
from fingerprint.audio import Samples
from fingerprint.evaluation.acoustics import compress, crowd

_SONG_S, _FASTEST = (60, 180), 1.04
_TALK_S, _DUCKED_DB, _JINGLE_DB = (5, 15), -10, (-6, 0)
_SONGS_PER_BREAK, _ADVERTS_PER_BREAK = 3, 3


def make_radio(
    corpus: Path, target: Path, spots: Path, seconds: float, rng: np.random.Generator
) -> None:
    """`spots` holds the broadcast's jingles and adverts."""
    songs, presenter = sorted((corpus / "catalog").iterdir()), dialogue_of(corpus)
    jingles, adverts = (sorted(spots.glob(f"{kind}-*")) for kind in ("jingle", "advert"))
    log: list[Airing] = []

    def note(track: Path, kind: str, first: int, count: int, position: float = 0.0) -> None:
        log.append(Airing(track.name, kind, first / RATE, (first + count) / RATE, position))

    def song(track: Path, written: int) -> Samples:
        music, position = read_excerpt(track, rng.uniform(*_SONG_S), rng)
        sound = soxr.resample(music, RATE * rng.uniform(1, _FASTEST), RATE)
        sound = faded(at_level(compress(sound, RATE).astype(np.float32)), 1.0)
        note(track, "song", written, len(sound), position)
        talk = at_level(crowd(presenter, round(rng.uniform(*_TALK_S) * RATE), 1, rng))
        rising_db = np.interp(np.arange(len(sound)), (len(talk), len(talk) + RATE), (_DUCKED_DB, 0))
        sound *= 10 ** (rising_db / 20)
        sound[: len(talk)] += talk
        jingle = jingles[rng.integers(len(jingles))]
        over = at_level(load(jingle), rng.uniform(*_JINGLE_DB))
        first = int(rng.integers(len(talk) + RATE, len(sound) - len(over)))
        sound[first : first + len(over)] += over
        note(jingle, "jingle", written + first, len(over))
        return sound

    def programme() -> Iterator[Samples]:
        written = 0
        for number, index in enumerate(rng.permutation(len(songs)), 1):
            if written >= seconds * RATE:
                return
            yield (sound := song(songs[index], written))
            written += len(sound)
            for _ in range(_ADVERTS_PER_BREAK * (number % _SONGS_PER_BREAK == 0)):
                advert = adverts[rng.integers(len(adverts))]
                yield (sound := at_level(load(advert)))
                note(advert, "advert", written, len(sound))
                written += len(sound)

    save(target, programme(), log)
