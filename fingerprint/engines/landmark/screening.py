"""A quick first test of many offsets: does the query's spectrum rise at the track's peaks?"""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.bisection import first_at_least
from fingerprint.engines.landmark.peaks import ROW_FRAMES, STEPS_PER_BIN, Integers, Rows
from fingerprint.engines.table import Table
from fingerprint.signal.contrast import COLUMNS, STEPS_PER_DEVIATION, Map
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import prefetch

# The query's frame `frame` lies over the frame `track_frame` of the track in `slot`, in the middle
# of the rows that gave it its `promise`.
LEAD = np.dtype([("promise", "i8"), ("slot", "i8"), ("frame", "f8"), ("track_frame", "f8")])

Leads = NDArray[np.void]

# A peak speaks for the track if the contrast is above this, so that a run of rows ends with it.
_PENALTY = 0.1 * STEPS_PER_DEVIATION
_ROWS_AHEAD = 8
_STEPS = np.arange(1 << 12) / STEPS_PER_BIN


def screen(contrast: Map, table: Table, offsets: Integers, tempo: float, pitch: float) -> Leads:
    """For each offset, the best of the live tracks that the query then overlaps."""
    leads = np.zeros(len(offsets), LEAD)
    _screen(contrast, table.rows, table.starts, table.live, offsets, tempo, pitch, leads)
    return leads


def skim(contrast: Map, table: Table, offsets: Integers, tempo: float, pitch: float) -> Integers:
    """A rough `promise` for each offset, at a fraction of the cost of `screen`."""
    frames = np.arange(int((len(contrast) - 1) * tempo))
    lines = (frames / tempo + 0.5).astype(np.uint32) * np.uint32(COLUMNS)
    columns = np.minimum(_STEPS * pitch + 0.5, COLUMNS - 1).astype(np.uint32)
    promises = np.empty(len(offsets), np.int64)
    _skim(
        contrast.reshape(-1),
        table.rows,
        table.starts,
        table.live,
        offsets,
        lines,
        columns,
        promises,
    )
    return promises


@kernel
def _skim(
    contrast: Map,
    rows: Rows,
    starts: Integers,
    live: NDArray[np.bool_],
    offsets: Integers,
    lines: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    promises: Integers,
) -> None:
    """Reads the nearest point, in whole rows only. `lines` and `columns` say where that is."""
    width, penalty = rows.shape[1], int(_PENALTY * rows.shape[1])
    for index in range(len(offsets)):
        offset = offsets[index]
        first = max((offset + ROW_FRAMES - 1) // ROW_FRAMES, 0)
        end = min((offset + len(lines)) // ROW_FRAMES, len(rows))
        coming = offsets[min(index + 2, len(offsets) - 1)] // ROW_FRAMES - first
        best = run = best_row = 0
        for row in range(first, end):
            prefetch(rows, (row + coming) * width)
            origin, total = np.uint64(row * ROW_FRAMES - offset), 0
            for rank in range(width):
                place = np.uint64(rows[np.uint64(row), rank]["place"])
                line = lines[origin + (place >> np.uint64(12))]
                total += contrast[np.uint64(line + columns[place & np.uint64(0xFFF)])]
            run = max(run + total - penalty, 0)
            best_row = row if run > best else best_row
            best = max(best, run)
        promises[index] = best * live[first_at_least(starts, 1, len(starts) - 1, best_row + 1) - 1]


@kernel
def _screen(
    contrast: Map,
    rows: Rows,
    starts: Integers,
    live: NDArray[np.bool_],
    offsets: Integers,
    tempo: float,
    pitch: float,
    leads: Leads,
) -> None:
    """Keeps the largest sum over consecutive rows. Places are scaled in 16.16 fixed point."""
    per_frame, per_step = int(65536 / tempo), int(65536 * pitch / STEPS_PER_BIN)
    penalty = int(_PENALTY * rows.shape[1])
    for index in range(len(offsets)):
        offset, lead = offsets[index], leads[index]
        first = max(offset // ROW_FRAMES, 0)
        end = min((offset + int(len(contrast) * tempo)) // ROW_FRAMES + 1, len(rows))
        slot = np.searchsorted(starts, first, "right") - 1
        while first < end:
            stop = min(end, starts[slot + 1])
            run, begun = 0, first
            for row in range(first, stop if live[slot] else first):
                prefetch(rows, (row + _ROWS_AHEAD) * rows.shape[1])
                origin, total = row * ROW_FRAMES - offset, 0
                for rank in range(rows.shape[1]):
                    place = np.int64(rows[np.uint64(row), rank]["place"])
                    frame = np.uint64((origin + (place >> 12)) * per_frame + 32768 >> 16)
                    at = (place & 0xFFF) * per_step
                    column = np.uint64(at >> 16)
                    if place and frame < np.uint64(len(contrast)) and column < COLUMNS - 1:
                        low, high = contrast[frame, column], contrast[frame, column + np.uint64(1)]
                        total += (low << 16) + (high - low) * (at & 0xFFFF)
                run += (total >> 16) - penalty
                if run <= 0:
                    run, begun = 0, row + 1
                elif run > lead["promise"]:
                    middle = (begun + row + 1) * ROW_FRAMES / 2
                    lead["promise"], lead["slot"] = run, slot
                    lead["frame"] = (middle - offset) / tempo
                    lead["track_frame"] = middle - starts[slot] * ROW_FRAMES
            first, slot = stop, slot + 1
