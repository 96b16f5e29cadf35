"""Wires the landmark engine's stages together: pairs, votes, screening, verification, the bar."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from math import log

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.landmark.extractor import Extractor
from fingerprint.engines.landmark.pairs import probes_of
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.plays import Play, Sighting, Tracer, Track
from fingerprint.engines.landmark.query import Piece, pieces_of
from fingerprint.engines.landmark.screening import odds_map, screen
from fingerprint.engines.landmark.voting import likely_offsets
from fingerprint.engines.protocol import Candidate
from fingerprint.engines.table import Table
from fingerprint.signal.plainness import is_plain

_PAIRED_PER_ROW, _SCREENED_PER_ROW = 24, 48

# Effort and the bar are set for a catalog of this many postings, about 12 hours, and grow with it.
_BASE_POSTINGS = 2_000_000
_VOTES = 100_000
_SCREENED_OFFSETS = 300

# A hypothesis is verified if screening gave it this share of the bar.
_PROMISING = 0.35
_VERIFIED_PER_TRACK = 3
_MOST_VERIFIED = 400


def bar_for(piece_s: float, pieces: int, postings: int) -> float:
    """The evidence that one piece must give. More audio on either side is more chances to err."""
    chances = pieces * max(postings / _BASE_POSTINGS, 0.1)
    # Tracks that share a loop gather evidence for as long as it plays.
    length = max(piece_s, 1.5) / 10
    return (55 + 2 * log(chances)) * max(length**0.1, length**0.5)


def _effort(in_table: int, in_catalog: int) -> float:
    """A table's multiple of the base effort. The sum grows more slowly than the catalog."""
    share = (in_catalog / _BASE_POSTINGS) ** 0.75 * in_table / in_catalog
    return max(share, min(in_table / _BASE_POSTINGS, 1), 0.25)


class Engine:
    """Finds audio that plays at its own speed and pitch, through heavy noise or speech."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def search(self, samples: Samples, tables: Sequence[Table]) -> list[Candidate]:
        tables = [table for table in tables if len(table.keys)]
        pieces = pieces_of(samples) if tables else []
        if not pieces:
            return []
        bar = bar_for(pieces[0].seconds, len(pieces), sum(len(table.keys) for table in tables))
        tracer = Tracer(pieces, bar)
        sightings: dict[Track, list[Sighting]] = defaultdict(list)
        for number, piece in enumerate(pieces):
            for track, offset in self._hypotheses(piece, tables, _PROMISING * bar):
                sighting = tracer.sight(track, number, offset - piece.first_frame)
                if sighting.evidence >= bar:
                    sightings[track].append(sighting)
        plays: list[Play] = [tracer.best_play(*each) for each in sightings.items()]
        plays.sort(key=lambda play: (-play.evidence, play.track.file_id))
        found = (play.candidate(bar, len(samples) / SAMPLE_RATE) for play in plays)
        return [each for each in found if not is_plain(samples, each.query_start, each.query_end)]

    def _hypotheses(
        self, piece: Piece, tables: Sequence[Table], least_log_odds: float
    ) -> Iterator[tuple[Track, int]]:
        """Tracks, each with its frame at which the piece would begin, likeliest first."""
        probes = probes_of(piece.best_peaks(_PAIRED_PER_ROW), self.parameters)
        odds = odds_map(piece.best_peaks(_SCREENED_PER_ROW), len(piece.levels))
        postings = sum(len(table.keys) for table in tables)
        found = []
        for table in tables:
            effort = _effort(len(table.keys), postings)
            count, most_votes = round(_SCREENED_OFFSETS * effort), round(_VOTES * effort)
            hypotheses = screen(odds, table, likely_offsets(probes, table, count, most_votes))
            for index in np.flatnonzero(hypotheses.log_odds >= least_log_odds):
                track = Track(table, int(hypotheses.slots[index]))
                offset = int(hypotheses.offsets[index]) - track.first_frame
                found.append((hypotheses.log_odds[index], track, offset))
        found.sort(key=lambda each: -each[0])
        tried = Counter[Track]()
        for _, track, offset in found:
            if tried[track] < _VERIFIED_PER_TRACK and tried.total() < _MOST_VERIFIED:
                tried[track] += 1
                yield track, offset
