"""Wires the landmark engine's stages together: probes, look-up, votes and screening."""

from collections.abc import Iterator
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from fingerprint.counters import count
from fingerprint.engines.landmark.extractor import Extractor
from fingerprint.engines.landmark.lookup import look_up, ration
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import Integers
from fingerprint.engines.landmark.probes import pairs_of, peaks_of, probes_of
from fingerprint.engines.landmark.screening import screen, skim
from fingerprint.engines.landmark.tuning import shares_of, tuning_of
from fingerprint.engines.landmark.voting import likely_offsets
from fingerprint.engines.protocol import Candidate, Pass, Scope
from fingerprint.engines.table import Table
from fingerprint.parameters import LandmarkPass
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.query import Query

_MOST_CANDIDATES = 100
# A small table beside a large one still gets this many offsets, since it may hold the track.
_LEAST_OFFSETS = 4


class _Skimmed(NamedTuple):
    """Offsets in one table at one tempo and pitch, with their rough promises."""

    table: Table
    tempo: float
    pitch: float
    offsets: Integers
    promises: Integers


class Engine:
    """Finds audio through heavy noise or speech, at its own speed or at one near it."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def passes(self, query: Query, scope: Scope) -> list[Pass]:
        return [
            Pass(plan.depth, partial(self._retrieve, query, scope, plan), plan.patience)
            for plan in scope.plan.landmark
        ]

    def _retrieve(self, query: Query, scope: Scope, plan: LandmarkPass) -> list[Candidate]:
        skimmed = list(self._skim(query, scope, plan))
        promises = np.sort(np.concatenate([[1], *(each.promises for each in skimmed)]))
        least, found = max(promises[-_MOST_CANDIDATES:][0], 1), []
        for table, tempo, pitch, offsets, rough in skimmed:
            if len(chosen := offsets[rough >= least][:_MOST_CANDIDATES]):
                leads = screen(query.contrast.values, table, chosen, tempo, pitch)
                for promise, slot, frame, track_frame in leads[leads["promise"] > 0].tolist():
                    alignment = Alignment(frame * FRAME_S, track_frame * FRAME_S, tempo, pitch)
                    found.append(Candidate(int(table.file_ids[slot]), alignment, promise))
        return sorted(found, key=lambda each: -each.support)

    def _skim(self, query: Query, scope: Scope, plan: LandmarkPass) -> Iterator[_Skimmed]:
        """Shares the budget among the factors by their likelihood, and the tables by their size."""
        pairs, tables = query.derived(pairs_of, self.parameters), scope.tables
        postings = sum(len(table.postings) for table in tables)
        votes, offsets = scope.plan.budget(plan, scope.duration_s, query.duration_s)
        shares = shares_of(tuning_of(query.derived(peaks_of)), [pitch for _, pitch in plan.factors])
        for (tempo, pitch), share in zip(plan.factors, shares.tolist(), strict=True):
            probes = probes_of(pairs, round(plan.pairs * share**0.5), tempo, pitch, plan.slack_bins)
            found = [look_up(probes, table) for table in tables]
            weights = ration(probes, found, postings, round(votes * share))
            count("probes", len(weights) * len(tables))
            for table, places in zip(tables, found, strict=True):
                wanted = max(ceil(offsets * share * len(table.postings) / postings), _LEAST_OFFSETS)
                likely = likely_offsets(probes, places, weights, table, wanted)
                promises = skim(query.contrast.values, table, likely, tempo, pitch)
                yield _Skimmed(table, tempo, pitch, likely, promises)
