"""Wires the landmark engine's stages together: pairs, votes and screening."""

from functools import partial

import numpy as np

from fingerprint.engines.landmark.extractor import Extractor
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.probes import pairs_of, probes_of
from fingerprint.engines.landmark.screening import screen
from fingerprint.engines.landmark.voting import likely_offsets
from fingerprint.engines.protocol import Candidate, Pass, Scope
from fingerprint.parameters import LandmarkPass
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.query import Query

_MOST_CANDIDATES = 100
_BASE_CATALOG_S = 43_200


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
        pairs = query.derived(pairs_of, self.parameters)
        budgets = [budget_of(plan, table.duration_s, scope.catalog_s) for table in scope.tables]
        found, origins = [], []
        for tempo, pitch in plan.factors:
            probes = probes_of(pairs, plan.pairs, tempo, pitch, plan.slack_bins)
            for table, budget in zip(scope.tables, budgets, strict=True):
                offsets = likely_offsets(probes, table, *budget)
                found.append(screen(query.contrast.values, table, offsets, tempo, pitch))
                origins.append((table, tempo, pitch))
        promises = np.concatenate([leads["promise"] for leads in found])
        starts = np.cumsum([0, *map(len, found)])
        best = np.argsort(-promises, kind="stable")[: np.count_nonzero(promises)][:_MOST_CANDIDATES]
        candidates = []
        for index, number in zip(best, starts.searchsorted(best, "right") - 1, strict=True):
            promise, slot, frame, track_frame = found[number][index - starts[number]].tolist()
            table, tempo, pitch = origins[number]
            alignment = Alignment(frame * FRAME_S, track_frame * FRAME_S, tempo, pitch)
            candidates.append(Candidate(int(table.file_ids[slot]), alignment, promise))
        return candidates


def budget_of(plan: LandmarkPass, table_s: float, catalog_s: float) -> tuple[int, int]:
    """A table's share of the offsets and of the votes."""
    share = (catalog_s / _BASE_CATALOG_S) ** plan.growth * min(table_s / catalog_s, 1)
    share = max(share, min(table_s / _BASE_CATALOG_S, 1), 0.25)
    return round(plan.offsets * share**0.7), round(plan.votes * share)
