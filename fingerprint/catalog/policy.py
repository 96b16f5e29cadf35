"""Which segments to merge next. It sees only their sizes."""

from collections.abc import Sequence
from dataclasses import dataclass

# Small and large segments merge under separate locks, so a merge that takes minutes does not
# let single tracks pile up.
LANES = ("small", "large")
SMALL_BYTES = 64 << 20
MOST_SEGMENT_BYTES = 16 << 30
MOST_SEGMENT_S = 2500 * 3600.0
MOST_INPUTS = 64
REWRITE_AT_DEAD_SHARE = 0.2


@dataclass(frozen=True)
class Sizes:
    """`load` is the share of one segment's capacity that its live tracks take.

    A segment that is `outdated` is rewritten even if there is nothing to merge it with.
    """

    name: str
    size_bytes: int
    load: float
    dead_share: float
    outdated: bool = False

    @property
    def live_bytes(self) -> float:
        return self.size_bytes * (1 - self.dead_share)


def next_merge(segments: Sequence[Sizes], lane: str, *, thorough: bool = False) -> list[str]:
    """The names of the segments to merge, or none.

    A segment merges with all smaller ones once they add up to a fair part of it. Sizes then fall
    geometrically, so both the number of segments and the number of times that a track is
    rewritten grow with the logarithm of the catalog. `thorough` spends up to about a second more
    on leaving few small segments, which suits the end of a batch.
    """
    fewest, fair_part = 2, 1 / 2
    if lane == "small":
        fewest, fair_part = (2, 1 / 64) if thorough else (4, 1 / 2)
    in_lane = [each for each in segments if (each.size_bytes < SMALL_BYTES) == (lane == "small")]
    in_lane.sort(key=lambda each: (-each.live_bytes, each.name))
    for rank, largest in enumerate(in_lane):
        group = fill(largest, in_lane[rank + 1 :])
        others = sum(each.live_bytes for each in group[1:])
        grown = len(group) >= fewest and others >= fair_part * largest.live_bytes
        if grown or largest.outdated or largest.dead_share >= REWRITE_AT_DEAD_SHARE:
            return [each.name for each in group]
    return []


def fill(largest: Sizes, smaller: Sequence[Sizes]) -> list[Sizes]:
    """`largest`, and as many of the others as fit into one segment with it."""
    group, load = [largest], largest.load
    for each in smaller:
        if load + each.load <= 1 and len(group) < MOST_INPUTS:
            group.append(each)
            load += each.load
    return group
