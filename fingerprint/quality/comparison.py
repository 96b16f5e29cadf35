"""Compares a copy with its original, without a catalog."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import Decoded, Source, decode
from fingerprint.engines.philips.bits import Words
from fingerprint.engines.philips.engine import Engine
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.engines.table import build_table
from fingerprint.errors import AudioError, InvalidArgumentError, LimitError
from fingerprint.quality.alignment import UnmeasurableError
from fingerprint.quality.calibration import calibrated_snr
from fingerprint.quality.estimate import SHORTEST_S, Measurement, grade_of, measure_match
from fingerprint.quality.rare import SHORTEST_SAMPLES, Projection, RareDistance
from fingerprint.quality.ssd import SsdDistance
from fingerprint.quality.training import train
from fingerprint.results import Match
from fingerprint.search.identify import find_matches
from fingerprint.search.index import Index

MEASURES = ("philips", "ssd", "rare")
LONGEST_FILE_S = 3 * 3600

_BLOCK_SAMPLES = 10 * SAMPLE_RATE
# The copy is searched two minutes at a time, in steps of one.
_STEP_SAMPLES = 60 * SAMPLE_RATE


@dataclass(frozen=True)
class Comparison:
    """`distance` is the bit error rate for `philips`, and an RMS for the other measures.

    `offset` is the second of the original at which the copy starts, negative if it starts earlier.
    `duration` is how many seconds were compared.
    """

    measure: str
    distance: float
    snr_db: float
    grade: str
    offset: float
    duration: float
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def compare(
    original: Source,
    copy: Source,
    *,
    measure: str = "philips",
    projection: str | os.PathLike | None = None,
    sample_rate: int | None = None,
) -> Comparison:
    """Aligns two recordings, and gives their fingerprints' distance and the SNR that it implies.

    `projection` is a file from `train_projection`. Without it, `rare` trains on the original.
    `sample_rate` is that of the sources that are arrays.
    """
    if measure not in MEASURES:
        raise InvalidArgumentError(
            f"There is no measure {measure!r}. Choose from {', '.join(MEASURES)}."
        )
    if projection is not None and measure != "rare":
        raise InvalidArgumentError("A projection is for the measure 'rare' only.")
    layers = None if projection is None else Projection.load(projection)
    first, second = _decode("original", original, sample_rate), _decode("copy", copy, sample_rate)
    try:
        found = _measure(first.samples, second.samples)
        distance, snr_db = found.bit_error_rate, found.snr_db
        if measure != "philips":
            reference, degraded = _overlap(first.samples, second.samples, found)
            distance_to = _distance(measure, reference, layers)
            distance = distance_to(degraded)
            snr_db = calibrated_snr(distance, reference, distance_to, found.noise_slope)
    except UnmeasurableError as error:
        raise InvalidArgumentError(f"The two cannot be compared: {error}.") from error
    snr_db = round(min(snr_db, found.ceiling_db), 1)
    return Comparison(
        measure=measure,
        distance=round(distance, 6),
        snr_db=snr_db,
        grade=grade_of(snr_db),
        offset=round((found.offset_samples - found.span.start) / SAMPLE_RATE, 4) + 0.0,
        duration=round((found.span.stop - found.span.start) / SAMPLE_RATE, 3),
        warnings=first.warnings + second.warnings,
    )


def _decode(role: str, source: Source, sample_rate: int | None) -> Decoded:
    rate = sample_rate if isinstance(source, np.ndarray) else None
    try:
        decoded = decode(source, sample_rate=rate, max_duration_s=LONGEST_FILE_S)
    except (AudioError, LimitError) as error:
        raise type(error)(f"The {role}: {error}") from error
    if decoded.duration < SHORTEST_S:
        raise InvalidArgumentError(f"The {role} is shorter than {SHORTEST_S:g} s.")
    return replace(decoded, warnings=[f"The {role}: {warning}" for warning in decoded.warnings])


def _measure(original: Samples, copy: Samples) -> Measurement:
    match, rows = _locate(original, copy)
    return measure_match(copy, match, rows, Parameters())


def _locate(original: Samples, copy: Samples) -> tuple[Match, Words]:
    """The first stretch of the copy that plays the original, and the original's bits."""
    engine = Engine(Parameters())
    extractor = engine.extractor()
    for start in range(0, len(original), _BLOCK_SAMPLES):
        extractor.feed(original[start : start + _BLOCK_SAMPLES])
    table = build_table([0], [len(original) / SAMPLE_RATE], [extractor.finish()])
    index = Index.of({"philips": engine}, {"philips": [table]})
    for start in range(0, len(copy), _STEP_SAMPLES):
        stop = start + 2 * _STEP_SAMPLES
        for found in find_matches(copy[start:stop], index):
            # The next step holds more of a match that begins this late.
            if stop >= len(copy) or found.query_start * SAMPLE_RATE < _STEP_SAMPLES:
                begun, ended = (
                    each + start / SAMPLE_RATE for each in (found.query_start, found.query_end)
                )
                return replace(found, query_start=begun, query_end=ended), table.rows
    raise UnmeasurableError("they are not the same recording, or the tempo or pitch was changed")


def _overlap(original: Samples, copy: Samples, found: Measurement) -> tuple[Samples, Samples]:
    offset = round(found.offset_samples)
    degraded = copy[found.span][max(0, -offset) : len(original) - offset]
    return original[max(0, offset) :][: len(degraded)], degraded


def _distance(
    measure: str, reference: Samples, layers: Projection | None
) -> Callable[[Samples], float]:
    if measure == "ssd":
        return SsdDistance(reference)
    if len(reference) < SHORTEST_SAMPLES:
        raise UnmeasurableError("the measure 'rare' needs a match of 4 s")
    return RareDistance(reference, layers or train([reference]))
