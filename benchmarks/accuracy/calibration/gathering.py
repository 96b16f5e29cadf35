"""Gathers the examples from the tuning half of the corpus, and from synthetic music."""

from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatch
from functools import cached_property
from math import log
from pathlib import Path

import numpy as np

from benchmarks.accuracy.calibration import examples
from benchmarks.accuracy.calibration.examples import Example, query_of
from benchmarks.accuracy.calibration.scenes import Scenery
from benchmarks.material.console import with_progress
from benchmarks.material.queries import Query, game_of, is_for_tuning, read_queries, tracks_of
from benchmarks.material.sequenced import techno
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
from fingerprint.catalog.store import Store
from fingerprint.engines.protocol import Candidate
from fingerprint.evaluation.acoustics import voice
from fingerprint.parameters import Depth
from fingerprint.search.index import Index, index_of
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.synthesis import synthesize_music

# So many scenes are made from each clean clip of a known track, and of an unknown one.
_KNOWN_SCENES, _INSERTIONS, _SHARINGS, _UNKNOWN_SCENES = 32, 16, 8, 5
# Of these easy families, each query is taken with this chance. They show codecs and stretchers.
_EASY, _EASY_CHANCE = ("*-20s", "speed-5s", "speed-10s", "tempo-10s", "pitch-10s"), 0.12
_RESCALED_CHANCE = 0.3
_SHORT_S, _SHORT_CUTS = (0.8, 6.0), 10
_SYNTHETIC_TRACKS, _SYNTHETIC_S = 8, 24
_RECORDINGS, _DENSE_TRACKS, _DENSE_S = 20, 60, 24
_BURIALS, _ALIKE_S = 50, 10
_SOUNDS, _SOUND_S = 600, 20


class Gatherer:
    """Takes each `every`th query of the corpus. The catalog holds the corpus's tracks."""

    def __init__(self, corpus: Path, catalog: Path, seed: int, every: int = 1) -> None:
        self._corpus, self._seed, self._every = corpus, seed, every
        self._index, self._file_ids = open_catalog(catalog)
        self._rng = np.random.default_rng(seed)

    def gather(self, group: str) -> Iterator[Example]:
        """One of the `GROUPS`. Each has a random stream of its own."""
        self._rng = np.random.default_rng([self._seed, self._every, list(GROUPS).index(group)])
        yield from GROUPS[group](self)

    @cached_property
    def _scenery(self) -> Scenery:
        music = [_read(each.path) for each in _tuning_queries(self._corpus, "unknown-20s")]
        return Scenery(_read(self._corpus / "speech.wav"), music)

    def _queries(self, family: str, folder: str = "") -> list[Query]:
        return _tuning_queries(self._corpus / folder, family)[:: self._every]

    def _right(self, query: Query) -> list[int]:
        return [self._file_ids[name] for name in query.truth.right_names]

    def _truth(self, query: Query, moment_s: float) -> Candidate:
        truth = query.truth
        alignment = Alignment(0.0, truth.position, truth.tempo, truth.pitch)
        return Candidate(self._file_ids[truth.source], alignment.at(moment_s))

    def as_they_are(self, folder: str = "") -> Iterator[Example]:
        index = self._index
        for each in with_progress(self._queries("*", folder), "Weighing queries"):
            truth = each.truth
            easy = truth.is_known and any(fnmatch(truth.family, name) for name in _EASY)
            if easy and self._rng.random() > _EASY_CHANCE:
                continue
            query = query_of(index, _read(each.path))
            if truth.is_known:
                middle = self._truth(each, query.duration_s / 2)
                yield from examples.observed(index, query, middle, (0, np.inf))
            else:
                yield from examples.proposed(index, query, self._right(each), self._turn())

    def staged(self) -> Iterator[Example]:
        index = self._index
        for each in with_progress(self._queries("clean-20s"), "Staging known clips"):
            clip, right = _read(each.path), self._right(each)
            yield from self._known(index, clip, self._truth(each, 0.0), right)
            yield from examples.proposed(index, query_of(index, clip), right, Depth.FAR)
        for each in with_progress(self._queries("unknown-20s"), "Staging unknown clips"):
            if not each.truth.right_names:
                yield from self._unknown(index, _read(each.path))

    def handheld(self) -> Iterator[Example]:
        for each in with_progress(self._queries("clean-20s"), "Recording known clips"):
            truth, clip = self._truth(each, 0.0), _read(each.path)
            yield from self._recorded(self._index, clip, truth, self._right(each))

    def dense(self) -> Iterator[Example]:
        """Games' music is sparser than most records, in which fewer peaks agree by chance."""
        count, rng = _DENSE_S * SAMPLE_RATE, self._rng
        pieces = [self._scenery.produced(count, rng) for _ in range(_DENSE_TRACKS)]
        index = examples.index_of(pieces)
        for file_id in with_progress(range(0, len(pieces), self._every), "Recording dense music"):
            truth = Candidate(file_id, Alignment(0.0, 0.0))
            yield from self._recorded(index, pieces[file_id], truth, [file_id])

    def short(self) -> Iterator[Example]:
        """A few notes fit some track at some speed, above all where noise hides the others."""
        clips, rng = self._queries("clean-20s") + self._queries("unknown-20s"), self._rng
        for each in with_progress(clips, "Cutting short clips"):
            clip = _read(each.path)
            for seconds in np.exp(rng.uniform(log(_SHORT_S[0]), log(_SHORT_S[1]), _SHORT_CUTS)):
                start = int(rng.integers(len(clip) - round(seconds * SAMPLE_RATE)))
                cut = self._scenery.veil(clip[start:][: round(seconds * SAMPLE_RATE)], rng)
                query = query_of(self._index, cut)
                yield from examples.proposed(self._index, query, self._right(each), Depth.RESCALED)

    def faint(self) -> Iterator[Example]:
        """Without these, the scenes of the short wrong examples would count against any track."""
        known = [
            (self._index, _read(each.path), self._truth(each, 0.0))
            for each in self._queries("clean-20s")
        ]
        for seed in range(1000, 1000 + _SYNTHETIC_TRACKS, self._every):
            piece = synthesize_music(seed, _SYNTHETIC_S)
            known.append((examples.index_of([piece]), piece, Candidate(0, Alignment(0.0, 0.0))))
        for index, clip, truth in with_progress(known, "Burying known clips"):
            for _ in range(_BURIALS):
                yield from examples.buried(index, clip, truth, self._scenery, self._rng)

    def soundtracks(self) -> Iterator[Example]:
        """Pieces of one soundtrack are alike in a few places, so all of each is searched."""
        tracks = [*tracks_of(self._corpus), *sorted((self._corpus / "unknown").iterdir())]
        tracks = [each for each in tracks if is_for_tuning(each.name)][:: self._every]
        for track in with_progress(tracks, "Comparing pieces"):
            kin = {name for name in self._file_ids if game_of(name) == game_of(track.name)}
            others = [n for name, n in self._file_ids.items() if name not in kin - {track.name}]
            samples, count = (
                _read(track) if kin else np.zeros(0, np.float32),
                _ALIKE_S * SAMPLE_RATE,
            )
            for start in range(0, len(samples) - count, count):
                clip = samples[start : start + count]
                yield from examples.alike(self._index, clip, others, self._scenery, self._rng)

    def synthetic(self) -> Iterator[Example]:
        """Far more alike than real pieces are, and silent between the partials."""

        def talk(seed: int, seconds: float) -> Samples:
            count = round(seconds * SAMPLE_RATE)
            return voice(count, SAMPLE_RATE, np.random.default_rng(seed)).astype(np.float32)

        for make in (synthesize_music, techno, talk):
            seeds = range(1000, 1000 + 4 * _SYNTHETIC_TRACKS)
            pieces = [make(seed, _SYNTHETIC_S) for seed in seeds]
            index = examples.index_of(pieces[:_SYNTHETIC_TRACKS])
            for file_id, piece in list(enumerate(pieces))[: _SYNTHETIC_TRACKS // 2 : self._every]:
                truth = Candidate(file_id, Alignment(0.0, 0.0))
                yield from self._known(index, piece, truth, [file_id])
            for piece in pieces[_SYNTHETIC_TRACKS :: self._every]:
                yield from self._unknown(index, piece)

    def without_music(self) -> Iterator[Example]:
        """Nothing in noise contradicts a track, and nothing in a beep masks one."""
        index, rng = self._index, self._rng
        for _ in with_progress(range(0, _SOUNDS, self._every), "Weighing other sounds"):
            _, cut = examples.any_cut(self._scenery.without_music(_SOUND_S, rng), rng)
            yield from examples.proposed(index, query_of(index, cut), (), Depth.RESCALED)

    def _known(
        self, index: Index, clip: Samples, truth: Candidate, right: Sequence[int]
    ) -> Iterator[Example]:
        scenery = self._scenery
        for _ in range(_KNOWN_SCENES):
            yield from examples.staged(index, clip, truth, right, scenery.stage, self._rng)
        for _ in range(_INSERTIONS):
            yield from examples.inserted(clip, scenery, self._rng)
        for _ in range(_SHARINGS):
            yield from examples.sharing(clip, scenery, self._rng)

    def _recorded(
        self, index: Index, clip: Samples, truth: Candidate, right: Sequence[int]
    ) -> Iterator[Example]:
        for _ in range(_RECORDINGS):
            yield from examples.staged(index, clip, truth, right, self._scenery.handheld, self._rng)

    def _unknown(self, index: Index, clip: Samples) -> Iterator[Example]:
        for turn in range(_UNKNOWN_SCENES + 1):
            _, cut = examples.any_cut(clip, self._rng)
            query = query_of(index, self._scenery.stage(cut, self._rng) if turn else cut)
            yield from examples.proposed(index, query, (), self._turn())

    def _turn(self) -> Depth:
        return Depth.RESCALED if self._rng.random() < _RESCALED_CHANCE else Depth.FAR


GROUPS: dict[str, Callable[[Gatherer], Iterator[Example]]] = {
    "queries": Gatherer.as_they_are,
    "field": lambda gatherer: gatherer.as_they_are("field"),
    "scenes": Gatherer.staged,
    "short": Gatherer.short,
    "synthetic": Gatherer.synthetic,
    "no music": Gatherer.without_music,
    "handheld": Gatherer.handheld,
    "dense": Gatherer.dense,
    "faint": Gatherer.faint,
    "soundtracks": Gatherer.soundtracks,
}


def _read(path: Path) -> Samples:
    return decode(path).samples


def _tuning_queries(corpus: Path, family: str) -> list[Query]:
    return [each for each in read_queries(corpus, [family]) if is_for_tuning(each.truth.source)]


def open_catalog(catalog: Path) -> tuple[Index, dict[str, int]]:
    snapshot = Store(catalog, read_only=True).snapshot()
    file_ids = {snapshot.track(each).name: each for each in snapshot.file_ids().tolist()}
    return index_of(snapshot, "auto")[0], file_ids
