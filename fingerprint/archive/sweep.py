"""Finds where short tracks may play, by laying their peaks over all of the archive's levels.

Under louder music, a jingle may have none of a row's best peaks, and so no key. Its peaks still
lift the levels. The code of the levels is linear, so the sum over a track's peaks is taken on the
coefficients, and only that one sum is transformed back into time.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from fingerprint.archive.reader import Archive
from fingerprint.archive.segments import Segment
from fingerprint.archive.voting import LEAD, Leads, best_leads
from fingerprint.counters import timed
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Integers, Peaks, Rows, unpack
from fingerprint.signal.compression import BINS, KEPT, coefficients_of, in_time
from fingerprint.signal.kernels import kernel

# Shaped (BINS, KEPT, blocks). A block of the code is as long as a row.
Grid = NDArray[np.int8]

# A coefficient counts up to this many steps. It is divided by its bin's deviation in the chunk plus
# this many steps, so that the notes of the louder music count less. One step then has this value.
_MOST_STEPS, _ADDED_STEPS, _UNIT = 2, 0.2, 8
# The sum is held against its mean and its deviation over so many frames.
_MEAN_FRAMES, _DEVIATION_FRAMES = 60, 1500
# Chance gives a track this merit a few times an hour.
_LEAST_MERIT = 4.0
# A segment is swept together with this much of the one before, for a play that lies across both.
_CARRIED_ROWS = 48


@timed("retrieve")
def sweep(archive: Archive, tracks: Mapping[int, Rows], progress: Callable[[float], None]) -> Leads:
    """The best first. `tracks` are given by their lanes, and are sought at their own speed."""
    peaks = {lane: unpack(np.ascontiguousarray(rows)) for lane, rows in tracks.items()}
    found, carried, last = [np.zeros(0, LEAD)], list[tuple[int, bytes]](), None
    for done, (segment, own) in enumerate(archive.read_chunks() if tracks else (), 1):
        first_row = segment.first_row - _CARRIED_ROWS
        chunks = carried + own if last == segment.station else own
        grid = _grid_of(chunks, first_row, segment.end_row + 1)
        for lane, each in peaks.items():
            found.append(_leads(_merits(grid, each), segment, first_row, lane))
        if len(found) > 1000:
            found = [best_leads(found)]
        carried, last = own[-2:], segment.station
        progress(done / len(archive.segments))
    return best_leads(found)


def _grid_of(chunks: Sequence[tuple[int, bytes]], first_row: int, end_row: int) -> Grid:
    grid = np.zeros((BINS, KEPT, end_row - first_row), np.int8)
    for row, data in chunks:
        each, room = coefficients_of(data), np.zeros(BINS)
        _scatter(each.places, each.values, each.blocks, row - first_row, room, grid)
    return grid


def _merits(grid: Grid, peaks: Peaks) -> NDArray[np.float32]:
    """For each frame at which the track may begin, in deviations above chance."""
    sums = np.zeros((ROW_FRAMES, *grid.shape[1:]), np.int16)
    _add_peaks(grid, peaks.frames, np.rint(peaks.bins).astype(np.int64), sums)
    # The peaks of each frame within the row have a sum of their own, which is moved by that frame.
    series = in_time(sums.transpose(2, 1, 0).astype(np.float32, order="C"))
    total = np.zeros(len(series), np.float32)
    for frame in range(ROW_FRAMES):
        total[: len(total) - frame] += series[frame:, frame]
    total -= uniform_filter1d(total, _MEAN_FRAMES)
    return total / np.sqrt(np.abs(uniform_filter1d(total**2, _DEVIATION_FRAMES)) + _UNIT**2)


def _leads(merits: NDArray[np.float32], segment: Segment, first_row: int, lane: int) -> Leads:
    """At most one for each row."""
    by_row = merits.reshape(-1, ROW_FRAMES)
    rows = np.unique(np.flatnonzero(merits > _LEAST_MERIT) // ROW_FRAMES)
    leads = np.empty(len(rows), LEAD)
    leads["merit"], leads["lane"], leads["station"] = by_row[rows].max(1), lane, segment.station
    leads["frame"] = (first_row + rows) * ROW_FRAMES + by_row[rows].argmax(1)
    return leads


@kernel
def _scatter(
    places: Integers, values: Grid, blocks: int, at: int, scales: NDArray[np.float64], grid: Grid
) -> None:
    """Writes a chunk's coefficients into the grid from the block `at` on. `scales` starts as 0."""
    for number in range(len(places)):
        scales[np.uint64(places[number]) % np.uint64(BINS)] += np.int64(values[number]) ** 2
    for column in range(BINS):
        scales[column] = _UNIT / (np.sqrt(scales[column] / (KEPT * blocks)) + _ADDED_STEPS)
    for number in range(len(places)):
        line, at_bin = divmod(np.uint32(places[number]), np.uint32(BINS))
        order, block = divmod(np.uint32(line), np.uint32(blocks))
        if 0 <= at + np.int64(block) < grid.shape[2]:
            steps = min(max(values[number], -_MOST_STEPS), _MOST_STEPS)
            grid[at_bin, order, at + np.int64(block)] = steps * scales[at_bin]


@kernel
def _add_peaks(grid: Grid, frames: Integers, bins: Integers, sums: NDArray[np.int16]) -> None:
    for peak in range(len(frames)):
        row, frame = divmod(frames[peak], ROW_FRAMES)
        for order in range(KEPT):
            later, total = grid[bins[peak], order, row:], sums[frame, order]
            for block in range(len(later)):
                total[block] += later[block]
