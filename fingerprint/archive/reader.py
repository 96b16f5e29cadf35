"""Reads an archive a file at a time, so that it may be larger than the memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from math import ceil, floor

import numpy as np

from fingerprint.archive import ROW_S
from fingerprint.archive.segments import Keys, Segment, unpack_keys, unpack_levels
from fingerprint.engines.landmark.peaks import ROW_FRAMES
from fingerprint.errors import BucketUnavailableError, CatalogError
from fingerprint.signal.compression import decompress
from fingerprint.signal.features import Analysis, FeatureBuffer
from fingerprint.signal.levels import Levels
from fingerprint.signal.peaks import PEAK, WINDOW_SAMPLES


class Archive:
    """`load` gives a file's bytes, or None if it is gone.

    A missing or damaged file is passed over, and is named in `problems`.
    """

    def __init__(self, segments: Iterable[Segment], load: Callable[[str], bytes | None]) -> None:
        self.segments, self.problems = sorted(segments), set[str]()
        self._load, self._by_station = load, defaultdict[int, list[Segment]](list)
        for segment in self.segments:
            self._by_station[segment.station].append(segment)
        self._levels_file = lru_cache(8)(self._read)
        self._decompress = lru_cache(8)(decompress)

    @property
    def hours(self) -> float:
        return sum(each.end_row - each.first_row for each in self.segments) * ROW_S / 3600

    def part(self, segments: Iterable[Segment]) -> "Archive":
        """An archive of some of the segments, which shares this one's `problems`."""
        part = Archive(segments, self._load)
        part.problems = self.problems
        return part

    def read_keys(self) -> Iterator[tuple[Segment, Keys]]:
        """By station, and then in order of time."""
        for segment in self.segments:
            try:
                yield segment, unpack_keys(segment, self._read(segment.files[0]))
            except CatalogError as error:
                self._note(error)

    def levels(self, station: int, start_s: float, end_s: float) -> tuple[float, Levels]:
        """The moment of the first frame, and the rows that touch a time. A gap is silence."""
        first, end = floor(start_s / ROW_S), ceil(end_s / ROW_S)
        chunks: list[tuple[int, bytes]] = []
        for each in self._by_station[station]:
            if each.first_row < end and each.end_row > first:
                try:
                    chunks += unpack_levels(each, self._levels_file(each.files[1]), first, end)
                except CatalogError as error:
                    self._note(error)
        levels = np.zeros(((end - first) * ROW_FRAMES, WINDOW_SAMPLES // 2 + 1), np.float32)
        for row, data in sorted(chunks):
            at = (row - first) * ROW_FRAMES
            own = self._decompress(data)[max(-at, 0) : len(levels) - at]
            levels[max(at, 0) :][: len(own)] = own
        return first * ROW_S, levels

    def features(self, station: int, start_s: float, end_s: float) -> tuple[float, FeatureBuffer]:
        """As `levels`, ready to be searched."""
        origin_s, levels = self.levels(station, start_s, end_s)
        whole = Analysis(levels, np.zeros(0, PEAK), len(levels) // ROW_FRAMES * ROW_S)
        return origin_s, FeatureBuffer.of_analyses([whole], whole.end_s)

    def _read(self, name: str) -> bytes:
        if (data := self._load(name)) is None:
            raise CatalogError(f"The archive's file {name} is missing.")
        return data

    def _note(self, error: CatalogError) -> None:
        if isinstance(error, BucketUnavailableError):
            raise error
        self.problems.add(str(error))
