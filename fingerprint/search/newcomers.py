"""Searches with a track that is being added: can it be found, and does it sound like another?"""

from collections.abc import Mapping

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Engine
from fingerprint.engines.table import Fingerprint, build_table
from fingerprint.parameters import Depth
from fingerprint.search.identify import find_matches
from fingerprint.search.index import Index, index_of
from fingerprint.search.retrieval import retrieve
from fingerprint.search.window import verify_candidate
from fingerprint.verify.threshold import SURE_SCORE, score_of

# A track this short, or with this few different keys, is searched for to see if it can be found.
OPENING_S = 10
_PLAIN_KEYS = 100
_SILENCE = 1e-4
_AROUND_SAMPLES, _HISS = 8037, 10 ** (-35 / 20)
# Well over the threshold, which is higher in a larger catalog.
_FINDABLE_SCORE = 0.8
# Versions often differ in their introductions, so a long track is compared from this second on.
_LATER_S = 30
_MOST_COMPARED = 3


class Excerpts:
    """Keeps two stretches of a track while it is decoded, counted from its first sound."""

    def __init__(self) -> None:
        self._blocks, self._count = list[Samples](), 0

    def feed(self, block: Samples) -> None:
        is_wanted = self._count < (_LATER_S + OPENING_S) * SAMPLE_RATE
        if is_wanted and (self._count or np.abs(block).max() > _SILENCE):
            self._blocks.append(block.copy())
            self._count += len(block)

    @property
    def opening(self) -> Samples:
        return self._from(0)

    @property
    def later(self) -> Samples:
        return self._from(min(self._count - OPENING_S * SAMPLE_RATE, _LATER_S * SAMPLE_RATE))

    def _from(self, start: int) -> Samples:
        samples = np.concatenate((np.zeros(0, np.float32), *self._blocks))
        return samples[max(start, 0) :][: OPENING_S * SAMPLE_RATE]


def has_enough_keys(fingerprints: Mapping[str, Fingerprint]) -> bool:
    """A rough `can_be_found`, for a track whose audio is not at hand."""
    return max(_different_keys(fingerprints)) >= _PLAIN_KEYS / 2


def _different_keys(fingerprints: Mapping[str, Fingerprint]) -> list[int]:
    return [len(np.unique(each.keys[:10_000])) for each in fingerprints.values()]


def can_be_found(
    opening: Samples,
    duration: float,
    engines: Mapping[str, Engine],
    fingerprints: Mapping[str, Fingerprint],
) -> bool:
    if duration > OPENING_S and min(_different_keys(fingerprints)) >= _PLAIN_KEYS:
        return True
    if not len(opening):
        return False
    # As on air: between other sounds, in hiss, and never on the track's own frames.
    count = len(opening) + 2 * _AROUND_SAMPLES
    noise = np.random.default_rng(0).standard_normal(count, np.float32)
    noise[_AROUND_SAMPLES:-_AROUND_SAMPLES] *= _HISS
    aired = np.pad(opening, _AROUND_SAMPLES) + opening.std() * noise
    tables = {name: [build_table([1], [duration], [each])] for name, each in fingerprints.items()}
    found = find_matches(aired, Index.of(engines, tables), Depth.FAR)
    return any(each.score >= _FINDABLE_SCORE for each in found)


def sounds_like(snapshot: Snapshot, file_id: int, excerpt: Samples) -> int | None:
    """An earlier track that clearly holds all of this excerpt of the track `file_id`.

    It makes one pass of one engine, which adds little to the time that adding takes.
    """
    engine = next((e for e in ("landmark", *snapshot.coverage) if e in snapshot.coverage), None)
    if not engine or not len(excerpt):
        return None
    index, _ = index_of(snapshot, engine)
    query = index.analyse(excerpt).query(0, OPENING_S)
    later = range(file_id, snapshot.manifest.next_file_id)
    found = next(retrieve(query, index, Depth.FAR, without=later), None)
    for candidate in found.candidates[:_MOST_COMPARED] if found else ():
        best = verify_candidate(query, index, engine, candidate, second_opinion=False)
        if score_of(best.evidence, best.threshold) < SURE_SCORE:
            break
        if best.is_whole and best.condition == 0:
            return candidate.file_id
    return None
