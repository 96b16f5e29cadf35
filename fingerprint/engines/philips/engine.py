"""The Philips engine: for very short clips, and for exact positions."""

from collections.abc import Sequence
from functools import partial

from fingerprint.audio import SAMPLE_RATE
from fingerprint.counters import count
from fingerprint.engines.philips.extractor import Extractor
from fingerprint.engines.philips.lookup import exact_bits, look_up
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.engines.philips.query import description_of
from fingerprint.engines.philips.shortlist import shortlist
from fingerprint.engines.protocol import Candidate, Pass, Scope
from fingerprint.engines.table import Table
from fingerprint.parameters import Depth
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query

# Each round tries more flips.
_ROUNDS = (range(1), range(1, 32))
# In a large table a probe must get more bits right, so a noisy query gets one more round. A short
# one could not reach the threshold anyway.
_LARGE_TABLE_BITS, _NOISY_FRAMES = 19, 300
_MOST_FLIPS, _MOST_PROBES = 128, 40_000
_MOST_CANDIDATES = 200


class Engine:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def passes(self, query: Query, scope: Scope) -> list[Pass]:
        if len(query.samples) < self.parameters.window_samples:
            return []
        rounds = [(probes, scope.tables) for probes in _ROUNDS]
        frames = len(query.samples) // self.parameters.hop_samples
        further = range(_ROUNDS[-1].stop, min(_MOST_FLIPS, _MOST_PROBES // frames))
        if further and frames >= _NOISY_FRAMES:
            rounds.append(
                (further, [t for t in scope.tables if exact_bits(t) >= _LARGE_TABLE_BITS])
            )
        return [Pass(Depth.FAR, partial(self._retrieve, query, *each)) for each in rounds]

    def _retrieve(self, query: Query, probes: range, tables: Sequence[Table]) -> list[Candidate]:
        described = query.derived(description_of, self.parameters)
        hop_s, found = self.parameters.hop_samples / SAMPLE_RATE, []
        for table in tables:
            hits = look_up(described, self.parameters.sequel_frames, table, probes)
            count("probes", len(probes) * len(described.ranks))
            count("votes", len(hits.refs))
            for support, slot, offset, frame in shortlist(described, hits, table, _MOST_CANDIDATES):
                alignment = Alignment(frame * hop_s, (frame + offset) * hop_s)
                found.append(Candidate(int(table.file_ids[slot]), alignment, support))
        return sorted(found, key=lambda candidate: (-candidate.support, candidate))
