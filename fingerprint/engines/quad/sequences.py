"""Sequence estimation: hypotheses that tell one story are gathered, and verified only once."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.quad.hypotheses import Hypotheses
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel
from fingerprint.signal.peaks.peakfile import TICK_S, Rows

# The alignment of the sequence's best hypothesis, and the support of all its hypotheses.
SEQUENCE = np.dtype(
    [
        ("slot", "i8"),
        ("query_s", "f8"),
        ("track_s", "f8"),
        ("tempo", "f8"),
        ("pitch", "f8"),
        ("support", "f8"),
    ]
)

Sequences = NDArray[np.void]

_MOST_HYPOTHESES = 2000
_PITCH_SLACK, _TEMPO_SLACK, _SLACK_S = 0.01, 0.06, 0.06
# Hypotheses closer than this were screened against the same peaks, and add nothing to each other.
_STRETCH_S = 1.5


def find_sequences(hypotheses: Hypotheses, table: Table) -> Sequences:
    """The sequences within the table's live tracks, in no order."""
    slots = np.searchsorted(table.starts, hypotheses["ref"], "right") - 1
    order = np.flatnonzero(table.live[slots])
    order = order[np.argsort(-hypotheses["log_odds"][order], kind="stable")][:_MOST_HYPOTHESES]
    best, slots = hypotheses.take(order), slots[order]
    track_s = _track_times(best, np.argsort(best["ref"]), table.starts[slots], table.rows)
    sequences = np.empty(len(best), SEQUENCE)
    by_track = np.argsort(slots, kind="stable")
    return sequences[: _gather(best, slots, track_s, by_track, sequences)]


@kernel
def _track_times(
    hypotheses: Hypotheses, by_ref: NDArray[np.int64], starts: NDArray[np.int64], rows: Rows
) -> NDArray[np.float64]:
    """Sums the delays from each track's start, passing over no row twice."""
    times = np.empty(len(hypotheses))
    start = row = ticks = -1
    for index in by_ref:
        if starts[index] != start:
            start, row, ticks = starts[index], starts[index], 0
        while row <= hypotheses[index]["ref"]:
            ticks += rows[np.uint64(row)]["delay"]
            row += 1
        times[index] = ticks * TICK_S + hypotheses[index]["after_s"]
    return times


@kernel
def _gather(
    hypotheses: Hypotheses,
    slots: NDArray[np.int64],
    track_s: NDArray[np.float64],
    by_track: NDArray[np.int64],
    sequences: Sequences,
) -> int:
    """Within a track, best first: each hypothesis joins the first sequence that predicts it."""
    count = first = 0
    counted = np.zeros(len(hypotheses), np.int64)
    for index in by_track:
        new = hypotheses[index]
        if count and sequences[count - 1]["slot"] != slots[index]:
            first = count
        for place in range(first, count):
            old = sequences[place]
            later_s = new["query_s"] - old["query_s"]
            tempo = (old["tempo"] + new["tempo"]) / 2
            error_s = track_s[index] - old["track_s"] - later_s * tempo
            if (
                abs(new["pitch"] / old["pitch"] - 1) < _PITCH_SLACK
                and abs(new["tempo"] / old["tempo"] - 1) < _TEMPO_SLACK
                and abs(error_s) < _SLACK_S + 0.25 * _TEMPO_SLACK * abs(later_s)
            ):
                stretch = 1 << (round(later_s / _STRETCH_S) & 63)
                if not counted[place] & stretch:
                    counted[place] |= stretch
                    old["support"] += new["log_odds"]
                break
        else:
            old = sequences[count]
            old["slot"], old["query_s"], old["track_s"] = (
                slots[index],
                new["query_s"],
                track_s[index],
            )
            old["tempo"], old["pitch"], old["support"] = new["tempo"], new["pitch"], new["log_odds"]
            counted[count] = 1
            count += 1
    return count
