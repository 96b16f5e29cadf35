"""Finds stretches of the archive that have the same keys as another, by sorting them all once.

One landmark is too common to mean anything in days of audio. Two landmarks that follow each other
are rare enough that the same two elsewhere are nearly always the same sound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.archive.reader import Archive
from fingerprint.archive.segments import Keys, Segment
from fingerprint.archive.times import Airing, Times
from fingerprint.engines.landmark.peaks import ROW_FRAMES
from fingerprint.signal.kernels import kernel
from fingerprint.signal.peaks import FRAME_S

# An entry is a hash above a place, which is a frame of all the segments laid end to end.
_PLACE_BITS = 27
MOST_HOURS = (1 << _PLACE_BITS) * FRAME_S / 3600

# The best landmarks of a row are combined with those that follow within these frames. One in four
# of the hashes is kept, and it is the same one in every airing.
_BEST_KEYS, _NEAREST, _FARTHEST = 5, 12, 52
_MOST_PER_ROW = _BEST_KEYS**2 * 2
# An entry is linked to so many earlier ones, which keeps the work in proportion to the hours.
_NEIGHBOURS = 3
_LEAST_ENTRIES, _LONGEST_PAUSE_FRAMES, _SHORTEST_FRAMES = 6, 250, 120
# What returns on one station within this time may be the chorus or the loop of one piece.
SAME_PIECE_S = 600.0
# Such a link shows a loop if it lasts for this share of its lag, and any other if its ends overlap.
_LOOP_SHARE = 0.25


class Link(NamedTuple):
    """`station` airs from `start_s` to `end_s` what `other_station` airs `lag_s` later."""

    station: int
    start_s: float
    end_s: float
    other_station: int
    lag_s: float

    @property
    def ends(self) -> tuple[Airing, Airing]:
        other = Airing(self.other_station, self.start_s + self.lag_s, self.end_s + self.lag_s)
        return Airing(self.station, self.start_s, self.end_s), other


def find_links(
    archive: Archive, is_open: Callable[[Segment], NDArray[np.bool_]], tick: Callable[[], None]
) -> list[Link]:
    """The best first, among the rows that are open. The archive has at most `MOST_HOURS`."""
    segments, firsts, parts = list[Segment](), [0], [np.zeros(0, np.uint64)]
    for segment, keys in archive.read_keys():
        room = np.empty(len(keys) * _MOST_PER_ROW, np.uint64)
        parts.append(room[: _hash(keys * is_open(segment)[:, None], firsts[-1], room)].copy())
        segments.append(segment)
        firsts.append(firsts[-1] + len(keys) * ROW_FRAMES)
        tick()

    def located(place: int) -> tuple[int, float]:
        number = int(np.searchsorted(firsts, place, "right")) - 1
        frame = segments[number].first_row * ROW_FRAMES + place - firsts[number]
        return segments[number].station, frame * FRAME_S

    links = []
    for first, last, lag in _runs(np.concatenate(parts)):
        middle, half_s = (first + last) // 2, (last - first) / 2 * FRAME_S
        (station, at_s), (other, other_s) = located(middle), located(middle + lag)
        links.append(Link(station, at_s - half_s, at_s + half_s, other, other_s - at_s))
    return _between_pieces(links)


def _between_pieces(links: list[Link]) -> list[Link]:
    """Leaves out the links within one piece, also one that loops for half an hour."""
    loops = Times(Airing(*e.ends[0][:2], e.ends[1].end_s) for e in links if _is_loop(e))

    def is_within_a_piece(link: Link) -> bool:
        middle_s = (link.start_s + link.end_s) / 2
        return link.station == link.other_station and (
            link.lag_s <= SAME_PIECE_S
            or not loops.gaps(link.station, middle_s, middle_s + link.lag_s)
        )

    return [link for link in links if not is_within_a_piece(link)]


def _is_loop(link: Link) -> bool:
    least_share = _LOOP_SHARE if link.lag_s <= SAME_PIECE_S else 1
    is_long = link.end_s - link.start_s > least_share * link.lag_s > 0
    return is_long and link.station == link.other_station


def _runs(entries: NDArray[np.uint64]) -> list[list[int]]:
    """The first place, the last place and the lag of each run of links with the same lag."""
    entries.sort()
    mask, found = (1 << _PLACE_BITS) - 1, []
    for step in range(1, _NEIGHBOURS + 1):
        alike = np.flatnonzero(entries[step:] ^ entries[:-step] <= mask)
        lags = entries[alike + step] - entries[alike]
        found.append(lags >> 2 << _PLACE_BITS | entries[alike] & mask)
    links = np.sort(np.concatenate(found)).astype(np.int64)
    starts = np.flatnonzero(np.diff(links, prepend=-mask) > _LONGEST_PAUSE_FRAMES)
    counts = np.diff(starts, append=len(links))
    firsts, lasts = links[starts], links[starts + counts - 1]
    kept = np.flatnonzero((counts >= _LEAST_ENTRIES) & (lasts - firsts >= _SHORTEST_FRAMES))
    runs = np.column_stack((firsts & mask, lasts & mask, (firsts >> _PLACE_BITS << 2) + 2))
    return runs[kept[np.argsort(-counts[kept], kind="stable")]].tolist()


@kernel
def _hash(keys: Keys, first_place: int, entries: NDArray[np.uint64]) -> int:
    count = 0
    for row in range(len(keys)):
        for word in keys[row, :_BEST_KEYS]:
            frame = row * ROW_FRAMES + (word & 15)
            for later in range(row + 1, min(row + 5, len(keys)) * (word > 0)):
                for other in keys[later, :_BEST_KEYS]:
                    delay = later * ROW_FRAMES + (other & 15) - frame
                    if not (other and _NEAREST <= delay < _FARTHEST):
                        continue
                    # Times are coarse, since a peak moves by a frame or two between airings.
                    code = np.int64(word >> 7) << 24 | np.int64(other >> 7) << 4 | delay >> 3
                    mixed = np.uint64(code) * np.uint64(0x9E3779B97F4A7C15)
                    if mixed >> np.uint64(62) == 0 and count < len(entries):
                        hashed = mixed >> np.uint64(_PLACE_BITS - 2) << np.uint64(_PLACE_BITS)
                        entries[count] = hashed | np.uint64(first_place + frame)
                        count += 1
    return count
