"""Draws a match: the query's spectrogram, and where the track's peaks fall on it."""

import base64
import io

import numpy as np
from PIL import Image

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.qfp.format import FingerprintFile
from fingerprint.results import Evidence
from fingerprint.search.index import Clip, Index
from fingerprint.signal.peaks import BIN_HZ, FRAME_S, HOP_SAMPLES, WINDOW_SAMPLES
from fingerprint.signal.peaks.picking import HIGHEST_BIN, LOWEST_BIN
from fingerprint.signal.spectrogram import Power, power_spectrogram
from fingerprint.verify.play import Play
from fingerprint.verify.scores import NO_SCORES, PeakScores

_LONGEST_S = 30.0
_WIDEST_PIXELS, _HEIGHT_PIXELS = 720, 240
_RANGE_DB = 55


def picture(clip: Clip, play: Play, index: Index) -> Evidence:
    """Shows up to 30 s of the query."""
    duration_s = clip.duration if isinstance(clip, FingerprintFile) else len(clip) / SAMPLE_RATE
    start_s = max(min(play.start_s, duration_s - _LONGEST_S), 0.0)
    scores = play.scores(start_s, start_s + _LONGEST_S)
    if isinstance(clip, FingerprintFile):
        levels = np.concatenate([each.levels for each in clip.analyses()])
        power = 10 ** (levels[round(start_s / FRAME_S) :][: round(_LONGEST_S / FRAME_S)] / 10)
    else:
        shown = clip[round(start_s * SAMPLE_RATE) :][: round(_LONGEST_S * SAMPLE_RATE)]
        power = power_spectrogram(shown, WINDOW_SAMPLES, HOP_SAMPLES)
        if play.track.stored_by == "philips":
            scores = _peaks_instead(shown, start_s, play, index)
    scores = scores.take((scores.bins >= LOWEST_BIN) & (scores.bins <= HIGHEST_BIN))
    points, hit = np.column_stack((scores.query_s, scores.bins * BIN_HZ)), scores.hits
    return Evidence(
        spectrogram=_draw(power),
        start_s=round(start_s, 3),
        end_s=round(min(start_s + _LONGEST_S, duration_s), 3),
        low_hz=LOWEST_BIN * BIN_HZ,
        high_hz=HIGHEST_BIN * BIN_HZ,
        hits=points[hit].round(3).tolist(),
        misses=points[~hit].round(3).tolist(),
    )


def _peaks_instead(shown: Samples, start_s: float, play: Play, index: Index) -> PeakScores:
    """Philips's bits have no one frequency, so another engine's peaks are shown, if it has any."""
    for engine in ("landmark", "quad"):
        if track := index.track(play.track.file_id, engine):
            features = Index(index.engines, index.tables, index.duration_s, engine).analyse(shown)
            alignment = play.first.at(start_s).delayed(-start_s)
            scores = track.verifier.score(features.query(0, _LONGEST_S), alignment)
            scores = scores._replace(query_s=scores.query_s + start_s)
            return scores.within(play.start_s, play.end_s)
    return NO_SCORES


def _draw(power: Power) -> str:
    bins = np.geomspace(LOWEST_BIN, HIGHEST_BIN, _HEIGHT_PIXELS + 1).round().astype(np.int64)
    # Each row shows the loudest of its bins, tilted as peak strength is.
    rows = np.maximum.reduceat(power[:, :HIGHEST_BIN], bins[:-1], axis=1) * bins[:-1]
    decibels = 10 * np.log10(rows.T[::-1] + 1e-20)
    shades = np.clip((decibels - decibels.max()) / _RANGE_DB + 1, 0, 1) * 255
    image = Image.fromarray(shades.astype(np.uint8))
    png = io.BytesIO()
    image.resize((min(len(power), _WIDEST_PIXELS), _HEIGHT_PIXELS)).save(png, "PNG")
    return base64.b64encode(png.getvalue()).decode()
