"""Reads an archive a file at a time, so that it may be larger than the memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from fingerprint.archive import KEYS_PER_ROW, ROW_S
from fingerprint.archive.peaks import restore_peaks
from fingerprint.archive.segments import Keys, Segment, unpack_keys, unpack_levels
from fingerprint.audio import Samples
from fingerprint.engines.landmark.peaks import ROW_FRAMES
from fingerprint.errors import BucketUnavailableError, CatalogError
from fingerprint.signal.compression import decompress
from fingerprint.signal.features import Analysis, FeatureBuffer
from fingerprint.signal.levels import Levels
from fingerprint.signal.peaks import PEAK, WINDOW_SAMPLES

# Gives a station's audio between two moments, or None unless all of it is kept.
Listen = Callable[[int, float, float], Samples | None]


class Excerpt(NamedTuple):
    """A stretch of a station, ready to be searched. Its times count from `origin_s`."""

    origin_s: float
    features: FeatureBuffer


class Archive:
    """`load` gives a file's bytes, or None if it is gone. Without `listen`, no audio is kept.

    A missing or damaged file is passed over, and is named in `problems`.
    """

    def __init__(
        self,
        segments: Iterable[Segment],
        load: Callable[[str], bytes | None],
        listen: Listen | None = None,
    ) -> None:
        self.segments, self.problems, self._listen = sorted(segments), set[str](), listen
        self._load, self._by_station = load, defaultdict[int, list[Segment]](list)
        for segment in self.segments:
            self._by_station[segment.station].append(segment)
        self._file = lru_cache(16)(self._read)
        self._decompress = lru_cache(8)(decompress)

    @property
    def hours(self) -> float:
        return sum(each.end_row - each.first_row for each in self.segments) * ROW_S / 3600

    def part(self, segments: Iterable[Segment]) -> "Archive":
        """An archive of some of the segments, which shares this one's `problems`."""
        part = Archive(segments, self._load, self._listen)
        part.problems = self.problems
        return part

    def read_keys(self) -> Iterator[tuple[Segment, Keys]]:
        """By station, and then in order of time."""
        for segment in self.segments:
            try:
                yield segment, unpack_keys(segment, self._read(segment.files[0]))
            except CatalogError as error:
                self._note(error)

    def read_chunks(self) -> Iterator[tuple[Segment, list[tuple[int, bytes]]]]:
        """In the same order: the first row and the compressed levels of each chunk."""
        for each in self.segments:
            try:
                data = self._read(each.files[1])
                yield each, list(unpack_levels(each, data, each.first_row, each.end_row))
            except CatalogError as error:
                self._note(error)

    def levels(self, station: int, start_s: float, end_s: float) -> tuple[float, Levels]:
        """The moment of the first frame, and the rows that touch a time. A gap is silence."""
        first, end = floor(start_s / ROW_S), ceil(end_s / ROW_S)
        chunks, keys = list[tuple[int, bytes]](), np.zeros((end - first, KEYS_PER_ROW), np.uint32)
        for each in self._touching(station, first, end):
            try:
                chunks += unpack_levels(each, self._file(each.files[1]), first, end)
                _overlay(keys, each.first_row - first, unpack_keys(each, self._file(each.files[0])))
            except CatalogError as error:
                self._note(error)
        levels = np.zeros(((end - first) * ROW_FRAMES, WINDOW_SAMPLES // 2 + 1), np.float32)
        for row, data in sorted(chunks):
            _overlay(levels, (row - first) * ROW_FRAMES, self._decompress(data))
        restore_peaks(levels, keys)
        return first * ROW_S, levels

    def excerpt(self, station: int, start_s: float, end_s: float) -> Excerpt:
        origin_s, levels = self.levels(station, start_s, end_s)
        whole = Analysis(levels, np.zeros(0, PEAK), len(levels) // ROW_FRAMES * ROW_S)
        return Excerpt(origin_s, FeatureBuffer.of_analyses([whole], whole.end_s))

    def audio_excerpt(self, station: int, start_s: float, end_s: float) -> Excerpt | None:
        """From the kept audio, if that has all that the archive has of this time."""
        segments = self._touching(station, floor(start_s / ROW_S), ceil(end_s / ROW_S))
        if not (self._listen and segments):
            return None
        # The first and the last row may reach beyond the audio.
        start_s = max(start_s, (segments[0].first_row + 0.5) * ROW_S)
        end_s = min(end_s, (max(each.end_row for each in segments) - 0.5) * ROW_S)
        if start_s >= end_s or (samples := self._listen(station, start_s, end_s)) is None:
            return None
        return Excerpt(start_s, FeatureBuffer.of(samples, None, with_levels=True))

    def _touching(self, station: int, first_row: int, end_row: int) -> list[Segment]:
        own = self._by_station[station]
        return [each for each in own if each.first_row < end_row and each.end_row > first_row]

    def _read(self, name: str) -> bytes:
        if (data := self._load(name)) is None:
            raise CatalogError(f"The archive's file {name} is missing.")
        return data

    def _note(self, error: CatalogError) -> None:
        if isinstance(error, BucketUnavailableError):
            raise error
        self.problems.add(str(error))


def _overlay(whole: np.ndarray, at: int, part: np.ndarray) -> None:
    """Copies `part` to the index `at`, which may be negative, and drops what lies outside."""
    within = part[max(-at, 0) : len(whole) - at]
    whole[max(at, 0) :][: len(within)] = within
