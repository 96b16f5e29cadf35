"""Sets of the stations' times, such as those that known plays and repeats explain."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.archive import ROW_S
from fingerprint.archive.segments import Segment
from fingerprint.search.unexplained import gaps
from fingerprint.verify.candidates import Span


class Airing(NamedTuple):
    station: int
    start_s: float
    end_s: float


class Times:
    def __init__(self, airings: Iterable[Airing] = ()) -> None:
        # For each station, in order, and none overlapping another.
        self._spans = defaultdict[int, list[Span]](list)
        for airing in sorted(airings):
            self.add(airing)

    def add(self, airing: Airing) -> None:
        spans, (first, end) = self._spans[airing.station], self._touching(*airing)
        starts_s, ends_s = zip(airing[1:], *spans[first:end], strict=True)
        spans[first:end] = [(min(starts_s), max(ends_s))]

    def gaps(self, station: int, start_s: float, end_s: float) -> list[Span]:
        known = self._spans[station][slice(*self._touching(station, start_s, end_s))]
        return gaps(known, (start_s, end_s), 1e-3)

    def is_new(self, airing: Airing) -> bool:
        return sum(b - a for a, b in self.gaps(*airing)) > (airing.end_s - airing.start_s) / 2

    def open_rows(self, segment: Segment) -> NDArray[np.bool_]:
        is_open = np.zeros(segment.end_row - segment.first_row, np.bool_)
        for gap in self.gaps(segment.station, segment.first_row * ROW_S, segment.end_row * ROW_S):
            is_open[slice(*(round(each / ROW_S) - segment.first_row for each in gap))] = True
        return is_open

    def _touching(self, station: int, start_s: float, end_s: float) -> tuple[int, int]:
        spans = self._spans[station]
        first = bisect_left(spans, start_s, key=lambda span: span[1])
        return first, max(bisect_left(spans, end_s, key=lambda span: span[0]), first)
