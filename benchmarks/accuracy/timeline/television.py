"""Television: dialogue throughout, over cues of 5 to 60 s that lie 10 to 25 dB under it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.accuracy.timeline.recordings import (
    RATE,
    Airing,
    at_level,
    dialogue_of,
    faded,
    read_excerpt,
    save,
    unknown_tracks,
)
from fingerprint.audio import Samples
from fingerprint.evaluation.acoustics import crowd

_CUE_S, _BETWEEN_S, _UNDER_DB, _FADE_S = (5, 60), (2, 20), (10, 25), 0.5
_UNKNOWN_SHARE = 1 / 3


def make_television(corpus: Path, target: Path, seconds: float, rng: np.random.Generator) -> None:
    known, unknown = sorted((corpus / "catalog").iterdir()), unknown_tracks(corpus)
    dialogue, log = dialogue_of(corpus), list[Airing]()

    def scenes() -> Iterator[Samples]:
        written = 0
        while written < seconds * RATE:
            tracks = unknown if rng.random() < _UNKNOWN_SHARE else known
            track, lead = tracks[rng.integers(len(tracks))], round(rng.uniform(*_BETWEEN_S) * RATE)
            cue, position = read_excerpt(track, rng.uniform(*_CUE_S), rng)
            scene = at_level(crowd(dialogue, lead + len(cue), 1, rng).astype(np.float32))
            scene[lead:] += faded(at_level(cue, -rng.uniform(*_UNDER_DB)), _FADE_S)
            if tracks is known:
                ends_s = (written + lead) / RATE, (written + len(scene)) / RATE
                log.append(Airing(track.name, "cue", *ends_s, position))
            written += len(scene)
            yield scene

    save(target, scenes(), log)
