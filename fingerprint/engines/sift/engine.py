"""Wires the SIFT engine's stages together: keypoints, hashing, matching, geometry, the bar."""

from collections.abc import Sequence
from math import log

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.protocol import Candidate, score_of
from fingerprint.engines.sift.geometry import Check, check
from fingerprint.engines.sift.hashing import keys_of
from fingerprint.engines.sift.keypoints import (
    Features,
    KeypointFinder,
    descriptors_of,
    features_of,
    times_of,
)
from fingerprint.engines.sift.matching import Alignment, Lead, find_leads
from fingerprint.engines.sift.parameters import Parameters
from fingerprint.engines.table import Fingerprint, Table
from fingerprint.signal.plainness import is_plain

# A query keeps more keypoints than a track, so that the track's are among them.
_QUERY_PER_CELL = 24
_LONGEST_PIECE_S = 21
_BATCH_KEYPOINTS = 4096
# Leads are checked, best first, until this many in a piece have failed.
_FAILURES = 6
_PLAYS_PER_TRACK = 6
# A play goes on into the next piece if that gives this share of the bar.
_CONTINUES = 0.3
# The bar is set for a catalog of this many keypoints, about 12 hours, and grows with it.
_BASE_KEYPOINTS = 400_000


def bar_for(piece_s: float, pieces: int, keypoints: int) -> float:
    """The evidence that one piece must give."""
    chances = pieces * max(keypoints / _BASE_KEYPOINTS, 0.1)
    return (28 + 1.5 * log(chances)) * max(piece_s / 10, 1) ** 0.3


class Extractor:
    def __init__(self, parameters: Parameters) -> None:
        self._tables = parameters.hash_tables
        self._finder = KeypointFinder(parameters, parameters.keypoints_per_cell)

    def feed(self, samples: Samples) -> None:
        self._finder.feed(samples)

    def finish(self) -> Fingerprint:
        rows = self._finder.finish()
        batches = np.array_split(rows, len(rows) // _BATCH_KEYPOINTS + 1)
        keys = np.concatenate([keys_of(descriptors_of(batch), self._tables) for batch in batches])
        refs = np.repeat(np.arange(len(rows), dtype=np.uint32), self._tables)
        return Fingerprint(rows, keys.ravel(), refs)


class Engine:
    """Finds audio at half to double its tempo and its pitch."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def features(self, samples: Samples) -> Features:
        """A query's keypoints."""
        finder = KeypointFinder(self.parameters, _QUERY_PER_CELL)
        finder.feed(samples)
        return features_of(finder.finish(), self.parameters)

    def search(self, samples: Samples, tables: Sequence[Table]) -> list[Candidate]:
        tables = [table for table in tables if len(table.keys)]
        if not (tables and len(samples)):
            return []
        search = _Search(
            self.features(samples), len(samples) / SAMPLE_RATE, tables, self.parameters
        )
        found = sorted(search.run(), key=lambda each: (-each.score, each.file_id))
        return [each for each in found if not is_plain(samples, each.query_start, each.query_end)]


class _Search:
    """A query is searched in pieces, and a track found in one is followed through the others."""

    def __init__(
        self, query: Features, seconds: float, tables: Sequence[Table], parameters: Parameters
    ) -> None:
        self._tables, self._parameters = tables, parameters
        self._borders_s = np.linspace(0, seconds, int(seconds / _LONGEST_PIECE_S) + 2).tolist()
        splits = np.searchsorted(query.times_s, self._borders_s[1:-1])
        columns = (np.split(column, splits) for column in query)
        self._pieces = [Features._make(piece) for piece in zip(*columns, strict=True)]
        keypoints = sum(len(table.rows) for table in tables)
        self._bar = bar_for(self._borders_s[1], len(self._pieces), keypoints)

    def run(self) -> list[Candidate]:
        plays: dict[tuple[int, int], list[Candidate]] = {}
        for number, piece in enumerate(self._pieces):
            failures = 0
            for lead in find_leads(piece, self._tables, self._parameters):
                known = plays.get((lead.table, lead.slot), [])
                if len(known) == _PLAYS_PER_TRACK or any(_holds(each, lead) for each in known):
                    continue
                seed = self._check(lead, number, lead.alignment)
                if seed.stretch.evidence >= self._bar:
                    plays[lead.table, lead.slot] = [*known, self._play(lead, number, seed)]
                elif (failures := failures + 1) == _FAILURES:
                    break
        return [max(each, key=lambda play: play.score) for each in plays.values()]

    def _play(self, lead: Lead, number: int, seed: Check) -> Candidate:
        checks = [seed]
        for numbers in (range(number - 1, -1, -1), range(number + 1, len(self._pieces))):
            for other in numbers:
                further = self._check(lead, other, checks[-1].alignment)
                if further.stretch.evidence < _CONTINUES * self._bar:
                    break
                checks.append(further)
            checks.reverse()
        last, first = checks[0], checks[-1]
        start_s, end_s = first.stretch.start, last.stretch.end
        position = max(first.alignment.in_track(start_s), 0.0)
        evidence = [each.stretch.evidence for each in checks]
        semitones = np.average([each.alignment.semitones for each in checks], weights=evidence)
        return Candidate(
            file_id=int(self._tables[lead.table].file_ids[lead.slot]),
            position=position,
            query_start=start_s,
            query_end=end_s,
            tempo_scale=(last.alignment.in_track(end_s) - position) / (end_s - start_s),
            pitch_scale=float(2 ** (semitones / 12)),
            score=score_of(sum(evidence), self._bar),
        )

    def _check(self, lead: Lead, number: int, guess: Alignment) -> Check:
        table = self._tables[lead.table]
        track_s = guess.in_query(np.array([0, table.durations[lead.slot]]))
        start_s, end_s = np.clip(track_s, *self._borders_s[number : number + 2]).tolist()
        rows = table.rows_of(lead.slot)
        ends_s = guess.in_track(start_s), guess.in_track(end_s)
        first, end = np.searchsorted(times_of(rows, self._parameters), ends_s)
        track = features_of(rows[first:end], self._parameters)
        return check(self._pieces[number], track, guess, (start_s, end_s))


def _holds(play: Candidate, lead: Lead) -> bool:
    """Whether the lead is one more moment of a play that is already known."""
    at = lead.alignment
    inside = play.query_start <= at.query_s <= play.query_end
    return inside and abs(play.position_at(at.query_s) - at.track_s) < 0.3
