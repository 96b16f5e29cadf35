"""Wires the landmark engine's stages together: pairs, votes and screening."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fingerprint.engines.landmark.extractor import Extractor
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.probes import pairs_of, probes_of
from fingerprint.engines.landmark.screening import screen
from fingerprint.engines.landmark.sweeps import SWEEPS, Sweep
from fingerprint.engines.landmark.voting import likely_offsets
from fingerprint.engines.protocol import Attempt, Proposal
from fingerprint.engines.table import Table
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.query import Query

_MOST_PROPOSALS = 100


class Engine:
    """Finds audio through heavy noise or speech, at its own speed or at one near it."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def attempts(self, query: Query, tables: Sequence[Table], catalog_s: float) -> list[Attempt]:
        return [
            Attempt(
                sweep.turn, partial(self._propose, query, tables, catalog_s, sweep), sweep.patience
            )
            for sweep in SWEEPS
        ]

    def _propose(
        self, query: Query, tables: Sequence[Table], catalog_s: float, sweep: Sweep
    ) -> list[Proposal]:
        pairs = query.derived(pairs_of, self.parameters)
        budgets = [sweep.budget(table.duration_s, catalog_s) for table in tables]
        found, origins = [], []
        for tempo, pitch in sweep.factors:
            probes = probes_of(pairs, sweep.pairs, tempo, pitch, sweep.slack_bins)
            for table, budget in zip(tables, budgets, strict=True):
                offsets = likely_offsets(probes, table, *budget)
                found.append(screen(query.contrast.values, table, offsets, tempo, pitch))
                origins.append((table, tempo, pitch))
        promises = np.concatenate([leads["promise"] for leads in found])
        starts = np.cumsum([0, *map(len, found)])
        best = np.argsort(-promises, kind="stable")[: np.count_nonzero(promises)][:_MOST_PROPOSALS]
        proposals = []
        for index, number in zip(best, starts.searchsorted(best, "right") - 1, strict=True):
            _, slot, frame, track_frame = found[number][index - starts[number]].tolist()
            table, tempo, pitch = origins[number]
            alignment = Alignment(frame * FRAME_S, track_frame * FRAME_S, tempo, pitch)
            proposals.append(Proposal(int(table.file_ids[slot]), alignment))
        return proposals
