"""Groups peaks into quads: a root and three later peaks, each second's strongest first."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.kernels import kernel
from fingerprint.signal.peaks import Peaks

# `root` and `others` index the peaks. `rank` is 0 for the strongest quad of its second.
QUAD = np.dtype([("root", "i4"), ("others", "i4", 3), ("rank", "i4")])

Quads = NDArray[np.void]

# Just over an octave, so that the octave itself, a common interval, is safely inside.
WIDEST_RATIO = 2.04


class Zone(NamedTuple):
    """Where a root looks for partners, how many it takes, and how many quads are kept."""

    nearest_s: float
    farthest_s: float
    partners: int
    per_root: int
    per_second: int


def group_quads(peaks: Peaks, merits: NDArray[np.float32], zone: Zone) -> Quads:
    """Quads in order of their root's second. A quad's merit is the sum of its peaks'."""
    seconds = peaks["time_s"].astype(np.int64)
    bounds = np.append(np.flatnonzero(np.diff(seconds, prepend=-1)), len(peaks))
    quads = np.empty((len(bounds) - 1) * zone.per_second, QUAD)
    return quads[: _group(peaks, merits, bounds, zone, quads)]


@kernel
def _group(
    peaks: Peaks, merits: NDArray[np.float32], bounds: NDArray[np.int64], zone: Zone, quads: Quads
) -> int:
    """Takes each second's best quads from a frontier, so weak ones are never even formed.

    A root's partners are in order of merit, so the triple (i, j, k) is no better than its one
    parent, which has the first index that can be lowered lowered by one.
    """
    count = 0
    for second in range(len(bounds) - 1):
        first, roots = bounds[second], bounds[second + 1] - bounds[second]
        partners = np.empty((roots, zone.partners), np.int64)
        found, taken = np.empty(roots, np.int64), np.zeros(roots, np.int64)
        frontier = [(0.0, 0, 0, 0, 0) for _ in range(0)]
        for root in range(roots):
            found[root] = _best_partners(peaks, merits, first + root, zone, partners[root])
            if found[root] >= 3:
                merit = merits[first + root] + merits[partners[root, 0]]
                merit += merits[partners[root, 1]] + merits[partners[root, 2]]
                heapq.heappush(frontier, (-np.float64(merit), root, 0, 1, 2))
        rank = 0
        while frontier and rank < zone.per_second:
            cost, root, i, j, k = heapq.heappop(frontier)
            if taken[root] == zone.per_root:
                continue
            taken[root] += 1
            quad, chosen = quads[count], partners[root]
            quad["root"], quad["rank"] = first + root, rank
            quad["others"][0], quad["others"][1], quad["others"][2] = (
                chosen[i],
                chosen[j],
                chosen[k],
            )
            count, rank = count + 1, rank + 1
            if i + 1 < j:
                loss = merits[chosen[i]] - merits[chosen[i + 1]]
                heapq.heappush(frontier, (cost + loss, root, i + 1, j, k))
            if i == 0 and j + 1 < k:
                loss = merits[chosen[j]] - merits[chosen[j + 1]]
                heapq.heappush(frontier, (cost + loss, root, i, j + 1, k))
            if i == 0 and j == 1 and k + 1 < found[root]:
                loss = merits[chosen[k]] - merits[chosen[k + 1]]
                heapq.heappush(frontier, (cost + loss, root, i, j, k + 1))
    return count


@kernel
def _best_partners(
    peaks: Peaks, merits: NDArray[np.float32], root: int, zone: Zone, best: NDArray[np.int64]
) -> int:
    """Fills `best` with the zone's peaks of most merit, best first, and counts them."""
    start_s, end_s = peaks[root]["time_s"] + zone.nearest_s, peaks[root]["time_s"] + zone.farthest_s
    low, high = peaks[root]["bin"] / WIDEST_RATIO, peaks[root]["bin"] * WIDEST_RATIO
    count, least = 0, -np.inf
    for other in range(root + 1, len(peaks)):
        peak = peaks[np.uint64(other)]
        if peak["time_s"] > end_s:
            break
        inside = (peak["time_s"] >= start_s) & (peak["bin"] > low) & (peak["bin"] < high)
        if not inside & (merits[np.uint64(other)] > least):
            continue
        place = min(count, len(best) - 1)
        count = place + 1
        while place > 0 and merits[best[place - 1]] < merits[other]:
            best[place] = best[place - 1]
            place -= 1
        best[place] = other
        if count == len(best):
            least = merits[best[-1]]
    return count
