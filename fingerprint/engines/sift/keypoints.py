"""SIFT keypoints and their descriptors, found tile by tile. The only module that uses OpenCV."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.sift.image import SEMITONES, Bands, FilterBank, draw
from fingerprint.engines.sift.parameters import Parameters
from fingerprint.errors import EngineError
from fingerprint.signal.spectrogram import Spectrogram

try:
    import cv2
except ImportError as error:
    raise EngineError(
        f"The sift engine needs OpenCV, which could not be imported ({error}). Install the extra "
        "quadprint[sift]: in a clone, pip install '.[sift]'; from a wheel, "
        "pip install 'quadprint-<version>-py3-none-any.whl[sift]'."
    ) from error

# Each worker is pinned to one core.
cv2.setNumThreads(1)

COLUMN_STEPS = 16
SEMITONE_STEPS = 256
DIMENSIONS = 128

# `column` counts sixteenths of a column, and `pitch` 256ths of a semitone. `descriptor` holds
# 4 bits a dimension: the first 64 dimensions in the low halves of its bytes, the rest in the high.
KEYPOINT = np.dtype([("column", "<u4"), ("pitch", "<u2"), ("descriptor", "u1", DIMENSIONS // 2)])

Keypoints = NDArray[np.void]
Descriptors = NDArray[np.uint8]
Floats = NDArray[np.float64]

_CELL_COLUMNS = 32
_TILE_COLUMNS = 32 * _CELL_COLUMNS
# The largest descriptor and the loudness window reach no further than this beyond a tile.
_MARGIN_COLUMNS = 64
_LARGEST_PIXELS = 6.0
_LEAST_CONTRAST = 0.04
# A held note is a ridge, which SIFT's usual limit of 10 would throw away as an edge.
_EDGE_RATIO = 30
# Descriptors cover this much more than usual, which takes in a few more notes.
_SIZE_FACTOR = 1.3
_DESCRIPTOR_LENGTH = 60
_FEED_SAMPLES = 1 << 16


class Features(NamedTuple):
    """Keypoints in the units that matching uses."""

    times_s: Floats
    semitones: Floats
    descriptors: Descriptors


class KeypointFinder:
    """Takes audio in blocks of any size, and holds one tile of its image."""

    def __init__(self, parameters: Parameters, per_cell: int) -> None:
        self._range_db = parameters.range_db
        self._per_cell = per_cell
        self._bank = FilterBank(parameters)
        self._spectrogram = Spectrogram(parameters.window_samples, parameters.hop_samples)
        self._held = np.zeros((SEMITONES, 0), np.float32)
        self._found: list[Keypoints] = []

    def feed(self, samples: Samples) -> None:
        for first in range(0, len(samples), _FEED_SAMPLES):
            power = self._spectrogram.feed(samples[first : first + _FEED_SAMPLES])
            self._held = np.hstack((self._held, self._bank.bands(power)))
            while self._held.shape[1] >= self._lead + _TILE_COLUMNS + _MARGIN_COLUMNS:
                self._take_tile()

    def finish(self) -> Keypoints:
        """All the keypoints in order of time."""
        self._held = np.hstack((self._held, self._bank.bands(self._spectrogram.finish())))
        while self._held.shape[1] > self._lead:
            self._take_tile()
        return np.concatenate([np.empty(0, KEYPOINT), *self._found])

    @property
    def _lead(self) -> int:
        return _MARGIN_COLUMNS if self._found else 0

    def _take_tile(self) -> None:
        lead = self._lead
        tile = self._held[:, : lead + _TILE_COLUMNS + _MARGIN_COLUMNS]
        places, descriptors = _describe(tile, lead, self._per_cell, self._range_db)
        columns = places[:, 0] - lead + len(self._found) * _TILE_COLUMNS
        found = np.empty(len(places), KEYPOINT)
        found["column"] = np.rint(columns * COLUMN_STEPS)
        found["pitch"] = np.rint(places[:, 1] * SEMITONE_STEPS)
        low, high = np.hsplit(descriptors, 2)
        found["descriptor"] = low | high << 4
        self._found.append(found)
        self._held = self._held[:, lead + _TILE_COLUMNS - _MARGIN_COLUMNS :]


def times_of(keypoints: Keypoints, parameters: Parameters) -> Floats:
    return keypoints["column"] * (parameters.hop_samples / SAMPLE_RATE / COLUMN_STEPS)


def features_of(keypoints: Keypoints, parameters: Parameters) -> Features:
    semitones = keypoints["pitch"] / SEMITONE_STEPS
    return Features(times_of(keypoints, parameters), semitones, descriptors_of(keypoints))


def descriptors_of(keypoints: Keypoints) -> Descriptors:
    """Shaped (keypoints, 128), from 0 to 15."""
    return np.hstack((keypoints["descriptor"] & 15, keypoints["descriptor"] >> 4))


def _describe(
    bands: Bands, lead: int, per_cell: int, range_db: float
) -> tuple[Floats, Descriptors]:
    """The column and row, and the descriptor, of the keypoints between a tile's margins."""
    image = draw(bands, range_db)
    sift = cv2.SIFT.create(contrastThreshold=_LEAST_CONTRAST, edgeThreshold=_EDGE_RATIO)
    # Time and frequency never trade places, so every keypoint is upright, and stands only once.
    distinct = {point.pt: point for point in sift.detect(image, None)}
    points = [
        point
        for (column, _), point in sorted(distinct.items())
        if lead <= column < lead + _TILE_COLUMNS and point.size <= _LARGEST_PIXELS
    ]
    if not points:
        return np.empty((0, 2)), np.empty((0, DIMENSIONS), np.uint8)
    places = np.array([point.pt for point in points])
    cells = places[:, 0] // _CELL_COLUMNS
    order = np.lexsort(([-point.response for point in points], cells))
    kept = np.sort(order[np.arange(len(order)) - np.searchsorted(cells, cells) < per_cell])
    for index in kept:
        points[index].angle = 0
        points[index].size *= _SIZE_FACTOR
    histograms = np.asarray(sift.compute(image, [points[index] for index in kept])[1])
    # Between square roots, Euclidean distance compares histograms better (RootSIFT).
    roots = np.sqrt(histograms / np.maximum(histograms.sum(axis=1, keepdims=True), 1))
    return places[kept], np.minimum(np.rint(roots * _DESCRIPTOR_LENGTH), 15).astype(np.uint8)
