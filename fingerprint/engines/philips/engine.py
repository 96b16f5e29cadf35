"""The Philips engine: exact look-ups of sub-fingerprints, confirmed by their bit error rate."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.philips.bits import Energies, band_energies, differences, pack, sum_bands
from fingerprint.engines.philips.parameters import BITS, Parameters
from fingerprint.engines.protocol import MATCH_SCORE, Candidate, score_of
from fingerprint.engines.table import Fingerprint, Table
from fingerprint.spectrogram import Spectrogram

_MIX = np.uint32(0x9E3779B1)


class Extractor:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._spectrogram = Spectrogram(parameters.window_samples, parameters.hop_samples)
        self._energies: list[Energies] = []

    def feed(self, samples: Samples) -> None:
        self._energies.append(sum_bands(self._spectrogram.feed(samples), self._parameters))

    def finish(self) -> Fingerprint:
        self._energies.append(sum_bands(self._spectrogram.finish(), self._parameters))
        rows = pack(differences(np.concatenate(self._energies), self._parameters.lag_frames) > 0)
        if not rows.any():
            rows = rows[:0]
        refs = (2 * np.flatnonzero(rows[::2])).astype(np.uint32)
        return Fingerprint(rows, rows[refs] * _MIX, refs)


class Engine:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def search(self, samples: Samples, tables: Sequence[Table]) -> list[Candidate]:
        energies = band_energies(samples, self.parameters)
        words = pack(differences(energies, self.parameters.lag_frames) > 0)
        hop_s = self.parameters.hop_samples / SAMPLE_RATE
        best: dict[int, Candidate] = {}
        for table in tables:
            lows = np.searchsorted(table.keys, words * _MIX)
            highs = np.searchsorted(table.keys, words * _MIX, "right")
            votes: Counter[tuple[int, int]] = Counter()
            for frame in np.flatnonzero((highs > lows) & (highs < lows + 64)):
                for ref in table.refs[lows[frame] : highs[frame]].tolist():
                    slot = int(np.searchsorted(table.starts, ref, "right")) - 1
                    if table.live[slot]:
                        votes[slot, ref - int(table.starts[slot] + frame)] += 1
            for (slot, offset), _ in votes.most_common(30):
                rows = table.rows_of(slot)
                first, last = max(0, -offset), min(len(words), len(rows) - offset)
                errors = np.bitwise_count(words[first:last] ^ rows[first + offset : last + offset])
                agreement = max(0.0, 1 - 2 * float(errors.mean()) / BITS)
                score = score_of(agreement**2 * min(last - first, 200), 30)
                file_id = int(table.file_ids[slot])
                if score >= (best[file_id].score if file_id in best else MATCH_SCORE):
                    span = first * hop_s, (last - 1) * hop_s
                    best[file_id] = Candidate(file_id, (first + offset) * hop_s, *span, 1, 1, score)
        return sorted(best.values(), key=lambda candidate: -candidate.score)
