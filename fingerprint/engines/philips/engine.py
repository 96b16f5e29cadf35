"""The Philips engine: for very short clips, and for exact positions."""

from collections import Counter
from collections.abc import Iterator, Sequence

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.philips.extractor import Extractor
from fingerprint.engines.philips.lookup import exact_bits, look_up
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.engines.philips.placement import place
from fingerprint.engines.philips.query import Query, describe
from fingerprint.engines.philips.shortlist import Alignment, shortlist
from fingerprint.engines.philips.verify import Verdict, discount, search_size, verify
from fingerprint.engines.protocol import Candidate, score_of
from fingerprint.engines.table import Table

# Each round tries more flips, until sure matches cover the query.
_ROUNDS = (range(1), range(1, 8), range(8, 32))
# In a large table a probe must get more bits right, so a noisy query gets one more round. A short
# one could not pass the bar anyway, and a long one has enough chances without.
_LARGE_TABLE_BITS, _NOISY_FRAMES = 19, 300
_MOST_FLIPS, _MOST_PROBES = 128, 80_000
_SURE_STRENGTH, _SURE_COVERAGE = 2.0, 0.8
_ALIGNMENTS_PER_TRACK = 4
# A round gives up on its shortlist after this many failures, and one more per so many frames.
_FAILURES, _FRAMES_PER_FAILURE = 8, 100
# An unsure match under one this many times as strong is a loop or sample that two tracks share.
_OVERSHADOWING = 3.0

Found = tuple[float, Candidate]


class Engine:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def search(self, samples: Samples, tables: Sequence[Table]) -> list[Candidate]:
        tables = [table for table in tables if len(table.keys)]
        if not tables or len(samples) < self.parameters.window_samples:
            return []
        query = describe(samples, self.parameters)
        duration = len(samples) / SAMPLE_RATE
        size = search_size(query, sum(len(table.rows) for table in tables))
        best: dict[int, Found] = {}
        for probes, searched in _rounds(query, tables):
            for table in searched:
                hits = look_up(query, self.parameters.sequel_frames, table, probes)
                alignments = shortlist(query, hits, table)
                for alignment, verdict in _improvements(query, table, alignments, size, best):
                    candidate = self._candidate(query, duration, table, alignment, verdict)
                    best[candidate.file_id] = verdict.strength, candidate
            if _sure_seconds(list(best.values())) >= _SURE_COVERAGE * duration:
                break
        ranked = sorted(best.values(), key=lambda found: (-found[0], found[1].file_id))
        return [found[1] for found in ranked if not _overshadowed(found, ranked)]

    def _candidate(
        self, query: Query, duration: float, table: Table, alignment: Alignment, verdict: Verdict
    ) -> Candidate:
        slot, offset = alignment
        placement = place(query, table.rows_of(slot), offset, verdict, self.parameters)
        hop_s = self.parameters.hop_samples / SAMPLE_RATE
        offset_s = placement.offset * hop_s
        start = max(placement.start * hop_s, -offset_s, 0.0)
        return Candidate(
            file_id=int(table.file_ids[slot]),
            position=start + offset_s,
            query_start=start,
            query_end=min(
                placement.stop * hop_s, float(table.durations[slot]) - offset_s, duration
            ),
            tempo_scale=1.0,
            pitch_scale=1.0,
            score=score_of(verdict.strength, 1.0),
        )


def _rounds(query: Query, tables: list[Table]) -> Iterator[tuple[range, list[Table]]]:
    for probes in _ROUNDS:
        yield probes, tables
    frames = len(query.ranks)
    further = range(_ROUNDS[-1].stop, min(_MOST_FLIPS, _MOST_PROBES // frames))
    if further and frames >= _NOISY_FRAMES:
        yield further, [table for table in tables if exact_bits(table) >= _LARGE_TABLE_BITS]


def _improvements(
    query: Query, table: Table, alignments: list[Alignment], size: float, best: dict[int, Found]
) -> Iterator[tuple[Alignment, Verdict]]:
    """The alignments that match, and do so better than their track does in `best`."""
    failures = _FAILURES + len(query.ranks) // _FRAMES_PER_FAILURE
    tries: Counter[int] = Counter()
    for alignment in alignments:
        slot, offset = alignment
        tries[slot] += 1
        if tries[slot] > _ALIGNMENTS_PER_TRACK:
            continue
        rows, found = table.rows_of(slot), best.get(int(table.file_ids[slot]))
        to_beat = found[0] if found else 1.0
        verdict = verify(query, rows, offset, size)
        if verdict.strength > to_beat:
            verdict = discount(verdict, query, rows, offset)
        if verdict.strength > to_beat:
            yield alignment, verdict
        elif verdict.strength < 1 and not (failures := failures - 1):
            return


def _sure_seconds(found: list[Found]) -> float:
    """How much of the query lies within a sure match."""
    spans = [(each.query_start, each.query_end) for sure, each in found if sure >= _SURE_STRENGTH]
    covered = reached = 0.0
    for start, end in sorted(spans):
        covered += max(0.0, end - max(start, reached))
        reached = max(reached, end)
    return covered


def _overshadowed(found: Found, ranked: list[Found]) -> bool:
    strength, candidate = found
    middle = (candidate.query_start + candidate.query_end) / 2
    return strength < _SURE_STRENGTH and any(
        stronger > _OVERSHADOWING * strength and other.query_start <= middle <= other.query_end
        for stronger, other in ranked
    )
