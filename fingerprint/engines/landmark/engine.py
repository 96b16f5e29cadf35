"""Wires the landmark engine's stages together."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import Samples
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import (
    FRAME_S,
    HOP_SAMPLES,
    ROW_FRAMES,
    WINDOW_SAMPLES,
    levels_of,
    rank_peaks,
    unpack,
)
from fingerprint.engines.protocol import MATCH_SCORE, Candidate, score_of
from fingerprint.engines.table import Fingerprint, Table
from fingerprint.kernels import kernel
from fingerprint.spectrogram import Spectrogram, power_spectrogram


class Extractor:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._spectrogram = Spectrogram(WINDOW_SAMPLES, HOP_SAMPLES)
        self._levels = np.zeros((parameters.reach_frames, WINDOW_SAMPLES // 2 + 1), np.float32)
        self._rows: list[NDArray[np.void]] = []

    def feed(self, samples: Samples) -> None:
        self._rank(self._spectrogram.feed(samples), -self._parameters.reach_frames)

    def finish(self) -> Fingerprint:
        self._rank(self._spectrogram.finish(), ROW_FRAMES - 1)
        rows = np.concatenate(self._rows)
        rows = rows[: np.flatnonzero(rows["level"][:, 0]).max(initial=-1) + 1]
        p = self._parameters
        frames, eighths = unpack(rows[:, : p.pairs_per_row // 2])
        keys, anchors = _pairs(frames, eighths, 2, p.zone_frames, p.zone_bins)
        keys |= (anchors % ROW_FRAMES).astype(np.uint32)
        return Fingerprint(rows, keys, (anchors // ROW_FRAMES).astype(np.uint32))

    def _rank(self, power: NDArray[np.float32], margin: int) -> None:
        p = self._parameters
        levels = np.concatenate((self._levels, levels_of(power)))
        rows = max(0, (len(levels) - p.reach_frames + margin) // ROW_FRAMES)
        reach = p.reach_frames, p.reach_bins
        self._rows.append(
            rank_peaks(levels, p.reach_frames, rows, p.peaks_per_row, reach, p.tilt_db)
        )
        self._levels = levels[rows * ROW_FRAMES :]


class Engine:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def extractor(self) -> Extractor:
        return Extractor(self.parameters)

    def search(self, samples: Samples, tables: Sequence[Table]) -> list[Candidate]:
        p = self.parameters
        levels = levels_of(power_spectrogram(samples, WINDOW_SAMPLES, HOP_SAMPLES))
        rows = rank_peaks(levels, 0, -(-len(levels) // ROW_FRAMES), 20, (3, 2), p.tilt_db)
        frames, eighths = unpack(rows)
        keys, anchors = _pairs(frames, eighths, 30, p.zone_frames, p.zone_bins)
        near = np.zeros((len(levels) + 2, 514), np.bool_)
        for step in range(3):
            near[frames + step, eighths >> 3] = near[frames + step, (eighths >> 3) + 1] = True
        near = near[1:-1]
        chance = np.outer(near.mean(1), near.mean(0)) / max(near.mean(), 1e-9)
        best: dict[int, Candidate] = {}
        for table in tables:
            hits = _hits(keys, anchors, table.keys, table.refs)
            offsets, votes = np.unique(hits, return_counts=True)
            for offset in offsets[np.argsort(-votes)[:20]]:
                middle = int(np.median(anchors[_owners(keys, anchors, table, offset)]))
                slot = np.searchsorted(table.starts, (offset + middle) // ROW_FRAMES, "right") - 1
                if not table.live[slot]:
                    continue
                shift = offset - table.starts[slot] * ROW_FRAMES
                first = max(shift // ROW_FRAMES, 0)
                at, pitch = unpack(table.rows_of(int(slot))[first : first + len(rows) + 1])
                at += first * ROW_FRAMES - shift
                inside = (at >= 0) & (at < len(levels))
                at, pitch = at[inside], (pitch[inside] + 4) >> 3
                rate = np.clip(chance[at, pitch], 0.03, 1)
                odds = np.log(0.6 + 0.4 * near[at, pitch] / rate)
                total = np.concatenate(([0], np.cumsum(odds)))
                end = int(np.argmax(total - np.minimum.accumulate(total)))
                start = int(np.argmin(total[: end + 1]))
                score = score_of(float(total[end] - total[start]), 60)
                file_id = int(table.file_ids[slot])
                if score >= (best[file_id].score if file_id in best else MATCH_SCORE):
                    begin, stop = float(at[start] * FRAME_S), float(at[end - 1] * FRAME_S)
                    position = max(0.0, begin + float(shift * FRAME_S))
                    best[file_id] = Candidate(file_id, position, begin, stop, 1.0, 1.0, score)
        return sorted(best.values(), key=lambda each: -each.score)


def _owners(
    keys: NDArray[np.uint32], anchors: NDArray[np.int64], table: Table, offset: int
) -> NDArray[np.bool_]:
    inside = (anchors + offset >= 0) & (anchors + offset < len(table.rows) * ROW_FRAMES)
    return inside


@kernel
def _pairs(
    frames: NDArray[np.int64], eighths: NDArray[np.int64], fan: int, span: int, width: int
) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
    keys = np.empty(len(frames) * fan, np.uint32)
    anchors = np.empty(len(keys), np.int64)
    count = 0
    for first in range(len(frames)):
        most = count + fan
        for second in range(first + 1, len(frames)):
            gap = frames[second] - frames[first]
            if gap > span or count == most:
                break
            start = (eighths[first] + 4) >> 3
            rise = ((eighths[second] + 4) >> 3) - start
            if gap >= 2 and abs(rise) <= width:
                keys[count] = start << 23 | (rise + 64) << 16 | gap << 10
                anchors[count] = frames[first]
                count += 1
    return keys[:count], anchors[:count]


@kernel
def _hits(
    keys: NDArray[np.uint32],
    anchors: NDArray[np.int64],
    stored: NDArray[np.uint32],
    refs: NDArray[np.uint32],
) -> NDArray[np.int64]:
    firsts = np.searchsorted(stored, keys)
    ends = np.minimum(np.searchsorted(stored, keys + np.uint32(16)), firsts + 500)
    hits = np.empty((ends - firsts).sum(), np.int64)
    count = 0
    for pair in range(len(keys)):
        for at in range(firsts[pair], ends[pair]):
            hits[count] = np.int64(refs[at]) * 16 + (stored[at] & 15) - anchors[pair]
            count += 1
    return hits
