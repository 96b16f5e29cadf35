"""Programmes of real music for many stations, made of a few excerpts that are encoded once."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.accuracy.timeline.recordings import at_level, excerpt, load
from benchmarks.service.monitoring.programmes import MP3_BITS_PER_S, Airing, Chunk, Item, as_mp3


@dataclass(frozen=True)
class Cut:
    """An excerpt as MP3. `name` is its track's in the catalog, or None."""

    name: str | None
    blocks: list[bytes]


def cuts_of(
    files: Sequence[Path], count: int, length_s: float, rng: np.random.Generator, *, known: bool
) -> list[Cut]:
    """Each is from half of `length_s` to one and a half times it, and no shorter file is used."""
    cuts: list[Cut] = []
    for index in rng.permutation(len(files)):
        if len(cuts) == count:
            break
        music, seconds = load(files[index]), length_s * (0.5 + (len(cuts) + 0.5) / count)
        samples = excerpt(music, seconds, rng)[0]
        if len(samples) < len(music) - 1:
            blocks = [chunk.data for chunk in as_mp3([Item(at_level(samples))])]
            cuts.append(Cut(files[index].name if known else None, blocks))
    return cuts


def rotation(
    known: Sequence[Cut], unknown: Sequence[Cut], length_s: float, rng: np.random.Generator
) -> tuple[list[Chunk], list[Airing]]:
    """Unknown and known cuts in turn, at random. It joins its first cut at any point."""
    chunks: list[Chunk] = []
    aired, now_s = [], 0.0
    for cuts in cycle((unknown, known)):
        cut, start_s = cuts[int(rng.integers(len(cuts)))], now_s
        # Ten seconds at least are left, in which the service tunes in.
        skipped = 0 if chunks else int(rng.integers(max(1, len(cut.blocks) - 40)))
        for block in cut.blocks[skipped:]:
            now_s += 8 * len(block) / MP3_BITS_PER_S
            chunks.append(Chunk(now_s, block))
        if cut.name:
            aired.append(Airing(cut.name, start_s, now_s))
        if now_s > length_s:
            break
    return chunks, aired
