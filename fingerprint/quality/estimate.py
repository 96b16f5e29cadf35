"""The quality of a match, from the track's stored Philips bits."""

from dataclasses import dataclass, replace

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.catalog.engines import Engines
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.philips.bits import Words, telling
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.engines.protocol import Engine
from fingerprint.quality.alignment import UnmeasurableError, align
from fingerprint.quality.models import snr_of_white
from fingerprint.quality.noise_fit import fit_noise
from fingerprint.results import Match, Quality, Result
from fingerprint.search.index import Clip
from fingerprint.signal.alignment import Alignment

SHORTEST_S = 2.5
LONGEST_S = 60.0
# Each grade with the lowest SNR that earns it. Below them all is "bad".
GRADES = (("excellent", 35.0), ("good", 25.0), ("fair", 18.0), ("poor", 10.0))

_FACTOR_TOLERANCE = 0.005
# The ceiling is the SNR at which white noise would flip this many of the bits.
_FLIPS_AT_CEILING = 20
_FEWEST_BITS = 2000
_LOWEST_SNR_DB = -10.0
_MOST_ERRORS = 0.45
# Where a match begins or ends within the query, other sound may reach this far into it.
_TRIM_S = 0.15


@dataclass(frozen=True)
class Measurement:
    """Of `samples[span]`, whose sample `i` is sample `i + offset_samples` of the track."""

    span: slice
    offset_samples: float
    snr_db: float
    ceiling_db: float
    noise_slope: float
    bit_error_rate: float


def with_quality(result: Result, snapshot: Snapshot, samples: Clip) -> Result:
    """The result with each match's quality, or with a warning that says why it has none."""
    if not isinstance(samples, np.ndarray):
        warning = "No quality estimate: it needs the audio, and this is a fingerprint file."
        return replace(result, warnings=[*result.warnings, warning], quality_asked=True)
    engine, matches, warnings = Engines(snapshot.manifest, ["philips"])["philips"], [], []
    for match in result.matches:
        found = estimate_quality(samples, match, engine, snapshot.rows(match.file_id, "philips"))
        matches.append(replace(match, quality=found) if isinstance(found, Quality) else match)
        if isinstance(found, str) and found not in warnings:
            warnings.append(found)
    return replace(result, matches=matches, warnings=result.warnings + warnings, quality_asked=True)


def estimate_quality(
    samples: Samples, match: Match, engine: Engine | None, rows: Words | None
) -> Quality | str:
    """The quality of the matched stretch, or a warning that says why there is none.

    `engine` is the Philips engine and `rows` are its rows for the match's track.
    """
    if engine is None or rows is None or not len(rows):
        return "No quality estimate: the catalog has no Philips bits for this track."
    try:
        found = measure_match(samples, match, rows, engine.parameters)
    except UnmeasurableError as error:
        return f"No quality estimate: {error}."
    snr_db = round(found.snr_db, 1)
    return Quality(snr_db, round(found.bit_error_rate, 5), grade_of(snr_db))


def grade_of(snr_db: float) -> str:
    return next((grade for grade, lowest_db in GRADES if snr_db >= lowest_db), "bad")


def measure_match(
    samples: Samples, match: Match, rows: Words, parameters: Parameters
) -> Measurement:
    for name, factor in (("tempo", match.tempo_scale), ("pitch", match.pitch_scale)):
        if abs(factor - 1) > _FACTOR_TOLERANCE:
            raise UnmeasurableError(f"the {name} was changed")
    span = _span(len(samples), match, len(rows) * parameters.hop_samples)
    near = round(Alignment.of(match).track_time(span.start / SAMPLE_RATE) * SAMPLE_RATE)
    peak = np.abs(samples[span]).max()
    aligned = align(samples[span] / (peak or 1), rows, near, parameters)
    usable = telling(aligned.changes, aligned.sums)
    bits = int(usable.sum())
    if bits < _FEWEST_BITS:
        raise UnmeasurableError("the match is mostly silence or steady tones")
    if aligned.flipped[usable].mean() > _MOST_ERRORS:
        raise UnmeasurableError("the copy's bits are too unlike the track's")
    noise = fit_noise(aligned, parameters)
    ceiling_db = snr_of_white(_FLIPS_AT_CEILING / aligned.flipped.size)
    snr_db = noise.snr_db if aligned.flipped[usable].any() else ceiling_db
    snr_db = min(max(snr_db, _LOWEST_SNR_DB), ceiling_db)
    rate = float(aligned.flipped.mean())
    return Measurement(span, aligned.offset_samples, snr_db, ceiling_db, noise.slope, rate)


def _span(query_samples: int, match: Match, track_samples: int) -> slice:
    """The middle `LONGEST_S` of the match."""
    duration = query_samples / SAMPLE_RATE
    track_end = match.query_start - match.position + track_samples / SAMPLE_RATE
    start, end = max(match.query_start, 0.0), min(match.query_end, duration, track_end)
    if end - start < SHORTEST_S:
        raise UnmeasurableError(f"the match is shorter than {SHORTEST_S:g} s")
    spare = (end - start - LONGEST_S) / 2
    start += max(spare, _TRIM_S if start > 0 else 0)
    end -= max(spare, _TRIM_S if end < duration else 0)
    return slice(round(start * SAMPLE_RATE), round(end * SAMPLE_RATE))
