"""Draws a match: the query's spectrogram, and where the track's peaks fall on it."""

import base64
import io

import numpy as np
from PIL import Image

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.matching.candidates import Candidate
from fingerprint.matching.index import Index
from fingerprint.matching.marks import NO_MARKS, Marks
from fingerprint.results import Evidence
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import BIN_HZ, HOP_SAMPLES, WINDOW_SAMPLES
from fingerprint.signal.peaks.picking import HIGHEST_BIN, LOWEST_BIN
from fingerprint.signal.spectrogram import power_spectrogram

_LONGEST_S = 30.0
_WIDEST_PIXELS, _HEIGHT_PIXELS = 720, 240
_RANGE_DB = 55


def picture(samples: Samples, candidate: Candidate, index: Index) -> Evidence:
    """Shows up to 30 s of the query."""
    duration_s = len(samples) / SAMPLE_RATE
    start_s = max(min(candidate.query_start, duration_s - _LONGEST_S), 0.0)
    shown = samples[round(start_s * SAMPLE_RATE) :][: round(_LONGEST_S * SAMPLE_RATE)]
    marks = candidate.marks.within(start_s, start_s + _LONGEST_S)
    if candidate.stored_by == "philips":
        marks = _peaks_instead(shown, start_s, candidate, index)
    marks = marks.take((marks.bins >= LOWEST_BIN) & (marks.bins <= HIGHEST_BIN))
    points, hit = np.column_stack((marks.query_s, marks.bins * BIN_HZ)), marks.hits
    return Evidence(
        spectrogram=_draw(shown),
        start_s=round(start_s, 3),
        end_s=round(start_s + len(shown) / SAMPLE_RATE, 3),
        low_hz=LOWEST_BIN * BIN_HZ,
        high_hz=HIGHEST_BIN * BIN_HZ,
        hits=points[hit].round(3).tolist(),
        misses=points[~hit].round(3).tolist(),
    )


def _peaks_instead(shown: Samples, start_s: float, candidate: Candidate, index: Index) -> Marks:
    """Philips's bits have no one frequency, so another engine's peaks are shown, if it has any."""
    for engine in ("landmark", "quad"):
        if track := index.track(candidate.file_id, engine):
            hearing = Index(index.engines, index.tables, index.duration_s, engine).hear(shown)
            alignment = Alignment(0.0, float(candidate.position_at(start_s)), candidate.tempo_scale)
            marks = track.witness.testify(hearing.query(0, _LONGEST_S), alignment)
            marks = marks._replace(query_s=marks.query_s + start_s)
            return marks.within(candidate.query_start, candidate.query_end)
    return NO_MARKS


def _draw(samples: Samples) -> str:
    power = power_spectrogram(samples, WINDOW_SAMPLES, HOP_SAMPLES)
    bins = np.geomspace(LOWEST_BIN, HIGHEST_BIN, _HEIGHT_PIXELS + 1).round().astype(np.int64)
    # Each row shows the loudest of its bins, tilted as peak strength is.
    rows = np.maximum.reduceat(power[:, :HIGHEST_BIN], bins[:-1], axis=1) * bins[:-1]
    decibels = 10 * np.log10(rows.T[::-1] + 1e-20)
    shades = np.clip((decibels - decibels.max()) / _RANGE_DB + 1, 0, 1) * 255
    image = Image.fromarray(shades.astype(np.uint8))
    png = io.BytesIO()
    image.resize((min(len(power), _WIDEST_PIXELS), _HEIGHT_PIXELS)).save(png, "PNG")
    return base64.b64encode(png.getvalue()).decode()
