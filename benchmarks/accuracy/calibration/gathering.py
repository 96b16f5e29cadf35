"""Gathers the examples from the tuning half of the corpus, and from synthetic music."""

from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from benchmarks.accuracy.calibration import examples
from benchmarks.accuracy.calibration.examples import Example, query_of
from benchmarks.accuracy.calibration.scenes import Scenery
from benchmarks.material.console import with_progress
from benchmarks.material.queries import Query, is_for_tuning
from benchmarks.material.sequenced import techno
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.catalog.store import Store
from fingerprint.engines.protocol import Candidate
from fingerprint.evaluation.acoustics import voice
from fingerprint.parameters import Depth
from fingerprint.search.index import Index, index_of
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.synthesis import synthesize_music

# So many scenes are made from each clean clip of a known track, and of an unknown one.
_KNOWN_SCENES, _INSERTIONS, _SHARINGS, _UNKNOWN_SCENES = 44, 16, 8, 6
# Of these easy families, each query is taken with this chance. They show codecs and stretchers.
_EASY, _EASY_CHANCE = ("*-20s", "speed-5s", "speed-10s", "tempo-10s", "pitch-10s"), 0.12
_RESCALED_CHANCE = 0.3
_SHORT_S, _SHORT_CUTS = (1.2, 3.5), 2
_SYNTHETIC_TRACKS, _SYNTHETIC_S = 8, 24
_SOUNDS, _SOUND_S = 600, 20


class Gatherer:
    """`read` decodes a query."""

    def __init__(self, read: Callable[[Path], Samples], seed: int = 0) -> None:
        self._read, self._rng = read, np.random.default_rng(seed)

    def scenery(self, speech: Path, queries: Sequence[Query]) -> Scenery:
        unknown = _of(queries, "unknown-20s")
        return Scenery(self._read(speech), [self._read(each.path) for each in unknown])

    def as_they_are(self, catalog: Path, queries: Sequence[Query]) -> Iterator[Example]:
        index, file_ids = _open(catalog)
        for each in with_progress(_of(queries, "*"), "Weighing queries"):
            truth, rng = each.truth, self._rng
            easy = truth.is_known and any(fnmatch(truth.family, name) for name in _EASY)
            if easy and rng.random() > _EASY_CHANCE:
                continue
            query = query_of(index, self._read(each.path))
            right = [file_ids[name] for name in truth.right_names if name in file_ids]
            # The public recordings' positions are only roughly known.
            if not truth.is_known or truth.family.startswith("phone"):
                last = Depth.RESCALED if truth.is_known else self._turn()
                yield from examples.proposed(index, query, right, last, with_right=truth.is_known)
            else:
                middle = _truth(each, file_ids, query.duration_s / 2)
                yield from examples.observed(index, query, middle, (0, np.inf))

    def staged(
        self, catalog: Path, queries: Sequence[Query], scenery: Scenery
    ) -> Iterator[Example]:
        index, file_ids = _open(catalog)
        for each in with_progress(_of(queries, "clean-20s"), "Staging known clips"):
            clip, right = self._read(each.path), [file_ids[name] for name in each.truth.right_names]
            yield from self._known(index, clip, _truth(each, file_ids, 0.0), right, scenery)
            yield from examples.proposed(index, query_of(index, clip), right, Depth.FAR)
        for each in with_progress(_of(queries, "unknown-20s"), "Staging unknown clips"):
            if not each.truth.right_names:
                yield from self._unknown(index, self._read(each.path), scenery)

    def short(self, catalog: Path, queries: Sequence[Query]) -> Iterator[Example]:
        """A few clean notes fit some track at some speed, and must not be believed for it."""
        index, file_ids = _open(catalog)
        clips = _of(queries, "clean-20s") + _of(queries, "unknown-20s")
        for each in with_progress(clips, "Cutting short clips"):
            clip, right = self._read(each.path), [file_ids[name] for name in each.truth.right_names]
            for seconds in self._rng.uniform(*_SHORT_S, _SHORT_CUTS):
                start = int(self._rng.integers(len(clip) - round(seconds * SAMPLE_RATE)))
                query = query_of(index, clip[start:][: round(seconds * SAMPLE_RATE)])
                yield from examples.proposed(index, query, right, Depth.RESCALED)

    def synthetic(self, scenery: Scenery) -> Iterator[Example]:
        """Far more alike than real pieces are, and silent between the partials."""

        def talk(seed: int, seconds: float) -> Samples:
            count = round(seconds * SAMPLE_RATE)
            return voice(count, SAMPLE_RATE, np.random.default_rng(seed)).astype(np.float32)

        for make in (synthesize_music, techno, talk):
            seeds = range(1000, 1000 + 4 * _SYNTHETIC_TRACKS)
            pieces = [make(seed, _SYNTHETIC_S) for seed in seeds]
            index = examples.index_of(pieces[:_SYNTHETIC_TRACKS])
            for file_id, piece in enumerate(pieces[: _SYNTHETIC_TRACKS // 2]):
                yield from self._known(
                    index, piece, Candidate(file_id, Alignment(0.0, 0.0)), [file_id], scenery
                )
            for piece in pieces[_SYNTHETIC_TRACKS:]:
                yield from self._unknown(index, piece, scenery)

    def without_music(self, catalog: Path, scenery: Scenery) -> Iterator[Example]:
        """Nothing in noise contradicts a track, and nothing in a beep masks one."""
        index, _ = _open(catalog)
        for _ in with_progress(range(_SOUNDS), "Weighing other sounds"):
            _, cut = examples.any_cut(scenery.without_music(_SOUND_S, self._rng), self._rng)
            yield from examples.proposed(index, query_of(index, cut), (), Depth.RESCALED)

    def _known(
        self, index: Index, clip: Samples, truth: Candidate, right: Sequence[int], scenery: Scenery
    ) -> Iterator[Example]:
        for _ in range(_KNOWN_SCENES):
            yield from examples.staged(index, clip, truth, right, scenery, self._rng)
        for _ in range(_INSERTIONS):
            yield from examples.inserted(clip, scenery, self._rng)
        for _ in range(_SHARINGS):
            yield from examples.sharing(clip, scenery, self._rng)

    def _unknown(self, index: Index, clip: Samples, scenery: Scenery) -> Iterator[Example]:
        for turn in range(_UNKNOWN_SCENES + 1):
            _, cut = examples.any_cut(clip, self._rng)
            query = query_of(index, scenery.stage(cut, self._rng) if turn else cut)
            yield from examples.proposed(index, query, (), self._turn())

    def _turn(self) -> Depth:
        return Depth.RESCALED if self._rng.random() < _RESCALED_CHANCE else Depth.FAR


def _of(queries: Sequence[Query], family: str) -> list[Query]:
    return [q for q in queries if fnmatch(q.truth.family, family) and is_for_tuning(q.truth.source)]


def _open(catalog: Path) -> tuple[Index, dict[str, int]]:
    snapshot = Store(catalog, read_only=True).snapshot()
    file_ids = {snapshot.track(each).name: each for each in snapshot.file_ids().tolist()}
    return index_of(snapshot, "auto")[0], file_ids


def _truth(query: Query, file_ids: dict[str, int], moment_s: float) -> Candidate:
    truth = query.truth
    alignment = Alignment(0.0, truth.position, truth.tempo, truth.pitch)
    return Candidate(file_ids[truth.source], alignment.at(moment_s))
