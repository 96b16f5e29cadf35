"""Splits recordings into a catalog and a held-out part, and queries with excerpts of both."""

import hashlib
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from fingerprint.audio.decoder import Decoder
from fingerprint.catalog.metadata import name_of_file
from fingerprint.engines import check_engine_name
from fingerprint.errors import AudioError, InvalidArgumentError, LimitError
from fingerprint.evaluation.excerpts import RATE, Excerpt, cut_excerpts
from fingerprint.evaluation.report import Report
from fingerprint.evaluation.scoring import Trial
from fingerprint.library import Catalog
from fingerprint.search.effort import check_effort

HELD_OUT = "held-out tracks"
MOST_EXCERPTS = 10_000
EXCERPT_S = (0.5, 120)

_HELD_OUT_SHARE = 0.2
_INGEST_SHARE = 0.3  # of the progress
_REPEATED_MISTAKES = 3

_Path = str | os.PathLike[str]


def evaluate(
    recordings: _Path | Sequence[_Path],
    *,
    engine: str = "auto",
    seed: int = 1,
    excerpts: int = 50,
    seconds: float = 10.0,
    progress: Callable[[float], None] | None = None,
    effort: str = "normal",
) -> Report:
    """Measures accuracy and false matches on a folder, or a list, of recordings.

    Four fifths of them go into a temporary catalog. `excerpts` clips of `seconds` are cut from
    these, and as many from the rest, and each is identified under every distortion. Files that
    cannot be used are named in the report's warnings. `progress` is given the share that is done.
    """
    _check(engine, seed, excerpts, seconds)
    run = _Run(
        engine, check_effort(effort), excerpts, seconds, np.random.default_rng(seed), progress
    )
    files = run.usable(_list_files(recordings))
    if len(files) < 2:
        raise InvalidArgumentError(
            "An evaluation needs at least two different recordings, one of them to hold out. "
            + " ".join([f"Found {len(files)}.", *run.warnings[:3]])
        )
    files = [files[index] for index in run.rng.permutation(len(files))]
    held_out = max(1, round(len(files) * _HELD_OUT_SHARE))
    with (
        tempfile.TemporaryDirectory(prefix="quadprint-evaluate-") as folder,
        Catalog(folder, engines=None if engine == "auto" else [engine]) as catalog,
    ):
        known = run.fill(catalog, files[held_out:])
        trials = [
            *run.trials(catalog, known, is_known=True),
            *run.trials(catalog, files[:held_out], is_known=False),
        ]
    if progress:
        progress(1.0)
    return Report(engine, len(known), trials, run.warnings + _suspected_versions(trials))


class _Run:
    def __init__(
        self,
        engine: str,
        effort: str,
        excerpts: int,
        seconds: float,
        rng: np.random.Generator,
        progress: Callable[[float], None] | None,
    ) -> None:
        self._engine, self._excerpts, self._seconds = engine, excerpts, seconds
        self._effort = effort
        self._progress = progress or (lambda share: None)
        self._names: dict[Path, str] = {}
        self._done = 0
        self.rng = rng
        self.warnings: list[str] = []

    def usable(self, paths: Sequence[Path]) -> list[Path]:
        """Leaves out copies, which would count as false matches, and what is not audio."""
        firsts: dict[bytes, Path] = {}
        for path in paths:
            self._progress(0.0)
            try:
                Decoder(path).close()
                with path.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").digest()
            except (AudioError, LimitError, OSError) as error:
                self._skip(path, str(error))
                continue
            if firsts.setdefault(digest, path) != path:
                self._skip(path, f"It is a copy of {firsts[digest]}.")
        files = list(firsts.values())
        uses = Counter(name_of_file(path) for path in files)
        for number, path in enumerate(files, 1):
            name = name_of_file(path)
            folder = name_of_file(path.absolute().parent)
            self._names[path] = name if uses[name] == 1 else f"{folder}/{name} ({number})"
        return files

    def fill(self, catalog: Catalog, paths: Sequence[Path]) -> list[Path]:
        added = []
        for number, path in enumerate(paths):
            self._progress(_INGEST_SHARE * number / len(paths))
            try:
                track = catalog.add(path, name=self._names[path])
            except (AudioError, LimitError) as error:
                self._skip(path, str(error))
                continue
            added.append(path)
            self.warnings += [f"{path}: {warning}" for warning in track.warnings]
        catalog.merge(wait=True)
        return added

    def trials(self, catalog: Catalog, paths: Sequence[Path], *, is_known: bool) -> Iterator[Trial]:
        from fingerprint.evaluation.distortions import FACTORS, distort

        cuts = self._cut(paths, self._seconds * max(FACTORS))
        for turn, (name, excerpt) in enumerate(cuts):
            for query in distort(excerpt.samples, self._seconds, turn, self.rng):
                found = catalog.identify(
                    query.audio, engine=self._engine, effort=self._effort, top=1, sample_rate=RATE
                )
                yield Trial(
                    family=query.family if is_known else HELD_OUT,
                    source=name,
                    is_known=is_known,
                    right_names=frozenset([name] if is_known else []),
                    position=round(excerpt.position, 3),
                    tempo=query.tempo,
                    pitch=query.pitch,
                    match=found.matches[0] if found.matches else None,
                )
            self._done += 1
            self._progress(_INGEST_SHARE + (1 - _INGEST_SHARE) * self._done / self._excerpts / 2)

    def _cut(self, paths: Sequence[Path], seconds: float) -> Iterator[tuple[str, Excerpt]]:
        """Spreads the excerpts evenly. What one recording cannot give, the next ones make up."""
        wanted = self._excerpts
        for number, path in enumerate(paths):
            if not wanted:
                return
            try:
                cuts = cut_excerpts(path, -(-wanted // (len(paths) - number)), seconds, self.rng)
            except (AudioError, LimitError) as error:
                self._skip(path, str(error))
                continue
            if not cuts:
                self._skip(path, "It is silent.")
            wanted -= len(cuts)
            yield from ((self._names[path], excerpt) for excerpt in cuts)

    def _skip(self, path: Path, reason: str) -> None:
        self.warnings.append(f"Skipped {path}: {reason}")


def _check(engine: str, seed: int, excerpts: int, seconds: float) -> None:
    check_engine_name(engine, or_auto=True)
    if not isinstance(seed, Integral) or seed < 0:
        raise InvalidArgumentError(f"seed must be a whole number from 0 up, not {seed!r}.")
    if not isinstance(excerpts, Integral) or not 1 <= excerpts <= MOST_EXCERPTS:
        raise InvalidArgumentError(
            f"excerpts must be a whole number from 1 to {MOST_EXCERPTS:,}, not {excerpts!r}."
        )
    shortest, longest = EXCERPT_S
    if not isinstance(seconds, Real) or not shortest <= seconds <= longest:
        raise InvalidArgumentError(
            f"seconds must be from {shortest} to {longest}, not {seconds!r}."
        )


def _list_files(recordings: _Path | Sequence[_Path]) -> list[Path]:
    if not isinstance(recordings, str | os.PathLike):
        return list(dict.fromkeys(map(Path, recordings)))
    folder = Path(recordings)
    if not folder.is_dir():
        raise InvalidArgumentError(f"{str(folder)!r} is not a folder.")
    return sorted(path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")


def _suspected_versions(trials: Sequence[Trial]) -> list[str]:
    pairs = Counter(
        (each.source, each.match.name) for each in trials if each.match and each.is_wrong
    )
    return [
        f"{source} was taken for {named} {count} times. The two may share a recording."
        for (source, named), count in pairs.most_common()
        if count >= _REPEATED_MISTAKES
    ]
