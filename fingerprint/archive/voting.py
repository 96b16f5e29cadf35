"""Finds where in the archive some tracks may play.

The archive's keys are read once, in order of time, and each is looked up among the tracks' probes.
So the archive needs no index and no merging, and only the last few seconds' votes are held.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fingerprint.archive import KEYS_PER_ROW
from fingerprint.archive.probes import FULL_VOTE, Probes
from fingerprint.archive.reader import Archive
from fingerprint.counters import timed
from fingerprint.engines.landmark.peaks import ROW_FRAMES
from fingerprint.signal.kernels import kernel

# The lane would begin at this frame since 1970. `merit` is in deviations above chance.
LEAD = np.dtype([("merit", "f4"), ("lane", "u4"), ("station", "i8"), ("frame", "i8")])

Leads = NDArray[np.void]

# A vote goes to a cell of two frames, in a ring that is longer than a lane. Each cell holds its
# own number above its votes, so one that the ring has come round to needs no clearing.
_RING, _VOTE_BITS = 512, 16
_LEAST_VOTES, _LEAST_MERIT = 3 * FULL_VOTE, 3.0
_BATCH_KEYS, _MOST_PER_SEGMENT, _MOST_LEADS = 4096, 100_000, 1_000_000


@timed("retrieve")
def find_leads(archive: Archive, probes: Probes, progress: Callable[[float], None]) -> Leads:
    """The best first."""
    cells, places = np.zeros(len(probes.lanes) * _RING, np.int64), np.empty(_BATCH_KEYS, np.uint32)
    room, latest = np.empty(_MOST_PER_SEGMENT, LEAD), np.empty(len(probes.lanes), np.int64)
    found, held, last = [room[:0]], 0, None
    for done, (segment, keys) in enumerate(archive.read_keys(), 1):
        if last and (last.station != segment.station or last.end_row > segment.first_row + 16):
            cells[:] = 0
        latest[:], last, first_frame = -1, segment, segment.first_row * ROW_FRAMES
        count = _vote(keys.reshape(-1), first_frame, *probes[:3], cells, places, latest, room)
        room["station"][:count] = segment.station
        found.append(room[:count].copy())
        if (held := held + count) > 2 * _MOST_LEADS:
            found, held = [best_leads(found)], _MOST_LEADS
        progress(done / len(archive.segments))
    return best_leads(found)


def best_leads(found: list[Leads]) -> Leads:
    """The best first, and no more than the memory should hold."""
    leads = np.concatenate(found)
    return leads[np.argsort(-leads["merit"], kind="stable")[:_MOST_LEADS]]


@kernel
def _votes_at(cells: NDArray[np.int64], ring: int, cell: int) -> int:
    held = cells[np.uint64(ring + (cell & _RING - 1))]
    return (held & (1 << _VOTE_BITS) - 1) * (held >> _VOTE_BITS == cell)


@kernel
def _merit(cells: NDArray[np.int64], ring: int, cell: int, votes: int) -> float:
    """Music in the same key votes at all offsets, so the cells around say what chance gives."""
    around = 0
    for other in range(2, 50):
        around += _votes_at(cells, ring, cell - other) + _votes_at(cells, ring, cell + other)
    chance = 3 * around / (96 * FULL_VOTE)
    return (votes / FULL_VOTE - chance) / np.sqrt(0.5 + 2 * chance)


@kernel
def _vote(
    words: NDArray[np.uint32],
    first_frame: int,
    bits: NDArray[np.uint8],
    starts: NDArray[np.uint32],
    probes: NDArray[np.void],
    cells: NDArray[np.int64],
    places: NDArray[np.uint32],
    latest: NDArray[np.int64],
    leads: Leads,
) -> int:
    """Fills in `leads` and counts them. `latest` has the place of each lane's last lead."""
    count, key_mask = 0, np.uint64(len(starts) - 2)
    for first in range(0, len(words), len(places)):
        # Most keys have no probe. Sifting them out without a branch is several times faster.
        hits = np.uint64(0)
        for at in range(np.uint64(first), np.uint64(min(first + len(places), len(words)))):
            key = np.uint64(words[at]) >> np.uint64(4) & key_mask
            places[hits] = at
            hits += np.uint64(bits[key >> np.uint64(3)]) >> (key & np.uint64(7)) & np.uint64(1)
        for at in places[:hits]:
            key = np.uint64(words[at]) >> np.uint64(4) & key_mask
            frame = first_frame + np.int64(at) // KEYS_PER_ROW * ROW_FRAMES + (words[at] & 15)
            for number in range(starts[key], starts[key + np.uint64(1)]):
                probe = probes[np.uint64(number)]
                lane, cell = np.int64(probe["lane"]), frame - np.int64(probe["frame"]) >> 1
                ring = int(lane * _RING)
                votes = _votes_at(cells, ring, cell) + int(np.int64(probe["weight"]))
                cells[np.uint64(ring + (cell & _RING - 1))] = cell << _VOTE_BITS | votes
                votes += _votes_at(cells, ring, cell - 1) + _votes_at(cells, ring, cell + 1)
                if votes < _LEAST_VOTES:
                    continue
                merit, place = _merit(cells, ring, cell, votes), latest[lane]
                if place < 0 or abs(leads[place]["frame"] - 2 * cell) > 6:
                    if merit < _LEAST_MERIT or count == len(leads):
                        continue
                    place = latest[lane] = count
                    count += 1
                elif merit <= leads[place]["merit"]:
                    continue
                lead = leads[place]
                lead["merit"], lead["lane"], lead["frame"] = merit, lane, 2 * cell
    return count
