"""Reads a built corpus: its queries with their truth, and its tracks as 16 kHz WAV."""

import csv
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.material.console import with_progress
from fingerprint import Match
from fingerprint.audio.decoder import decode
from fingerprint.evaluation.scoring import Trial

WAV_RATE = 16_000

# The matching is tuned on these soundtracks.
_TUNING_PACKAGES = ("asc", "hyperrogue", "supertux", "warzone2100", "wesnoth", "xmoto")


@dataclass(frozen=True)
class Query:
    """`truth` is a trial that has no match yet."""

    path: Path
    truth: Trial

    def answered(self, match: Match | None) -> Trial:
        return replace(self.truth, match=match)


def read_queries(corpus: Path, families: Sequence[str] = ("*",), every: int = 1) -> list[Query]:
    """Each `every`th query of the families that fit one of the patterns, family by family."""
    if not (corpus / "truth.csv").exists():
        raise SystemExit(
            f"{corpus} is not a corpus. Build one with: python -m benchmarks.material.corpus"
        )
    known = {track.name for track in tracks_of(corpus)}
    groups = json.loads((corpus / "versions.json").read_text())
    versions = {name: group for group in groups for name in group}
    found: dict[str, list[Query]] = {}
    with (corpus / "truth.csv").open(newline="") as truth:
        for row in csv.DictReader(truth):
            family, source = row["family"], row["track"]
            right = frozenset(versions.get(source, [source])) & known
            position, tempo, pitch = (float(row[name]) for name in ("position", "tempo", "pitch"))
            trial = Trial(family, source, source in known, right, position, tempo, pitch, None)
            found.setdefault(family, []).append(Query(corpus / row["query"], trial))
    for pattern in families:
        if not any(fnmatch(family, pattern) for family in found):
            raise SystemExit(f"No family fits {pattern}. There are: {', '.join(sorted(found))}")
    chosen = (name for name in sorted(found) if any(fnmatch(name, each) for each in families))
    return [query for family in chosen for query in found[family][::every]]


def game_of(track: str) -> str:
    """Whose soundtrack a track, by its name, is from."""
    return track.partition(".")[0]


def is_for_tuning(track: str) -> bool:
    """Whether a track, by its name, is of the half that the matching is tuned on."""
    return game_of(track) in _TUNING_PACKAGES


def tracks_of(corpus: Path) -> list[Path]:
    return sorted((corpus / "catalog").iterdir())


def wav_copies(tracks: Sequence[Path], folder: Path) -> list[Path]:
    """The tracks as mono 16-bit WAV, named as before plus `.wav`. Copies already there are kept.

    Ingest is timed on these, so that the figure is the fingerprinter's and not a codec's.
    """
    folder.mkdir(parents=True, exist_ok=True)
    copies = [folder / f"{track.name}.wav" for track in tracks]
    for track, copy in with_progress(list(zip(tracks, copies, strict=True)), "Writing WAV"):
        if not copy.exists():
            samples = np.clip(decode(track, target_rate=WAV_RATE).samples, -1, 1)
            soundfile.write(folder / "partial.wav", samples, WAV_RATE, "PCM_16")
            (folder / "partial.wav").rename(copy)
    return copies
