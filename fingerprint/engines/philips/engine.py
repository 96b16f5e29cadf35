"""The Philips engine: for very short clips, and for exact positions."""

from collections.abc import Sequence
from functools import partial

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.philips.extractor import Extractor
from fingerprint.engines.philips.lookup import exact_bits, look_up
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.engines.philips.query import description_of
from fingerprint.engines.philips.shortlist import shortlist
from fingerprint.engines.protocol import Attempt, Proposal, Turn
from fingerprint.engines.table import Table
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query

# Each round tries more flips.
_ROUNDS = (range(1), range(1, 32))
# In a large table a probe must get more bits right, so a noisy query gets one more round. A short
# one could not pass the bar anyway.
_LARGE_TABLE_BITS, _NOISY_FRAMES = 19, 300
_MOST_FLIPS, _MOST_PROBES = 128, 80_000
_MOST_PROPOSALS = 200


class Engine:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def attempts(self, query: Query, tables: Sequence[Table], catalog_s: float) -> list[Attempt]:
        if len(query.samples) < self.parameters.window_samples:
            return []
        rounds = [(probes, tables) for probes in _ROUNDS]
        frames = len(query.samples) // self.parameters.hop_samples
        further = range(_ROUNDS[-1].stop, min(_MOST_FLIPS, _MOST_PROBES // frames))
        if further and frames >= _NOISY_FRAMES:
            rounds.append((further, [t for t in tables if exact_bits(t) >= _LARGE_TABLE_BITS]))
        return [Attempt(Turn.FAR, partial(self._propose, query, *each)) for each in rounds]

    def _propose(self, query: Query, probes: range, tables: Sequence[Table]) -> list[Proposal]:
        described = query.derived(description_of, self.parameters)
        hop_s, found = self.parameters.hop_samples / SAMPLE_RATE, []
        for table in tables:
            hits = look_up(described, self.parameters.sequel_frames, table, probes)
            for support, slot, offset, frame in shortlist(described, hits, table, _MOST_PROPOSALS):
                alignment = Alignment(frame * hop_s, (frame + offset) * hop_s)
                found.append((-support, Proposal(int(table.file_ids[slot]), alignment)))
        return [proposal for _, proposal in sorted(found)]
