"""The kernels against plain twins, and what the model makes of what they see."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

from fingerprint.engines.landmark.peaks import unpack
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.synthesis import synthesize_music
from fingerprint.verify.repeats import Repeats
from fingerprint.verify.verifiers import Points
from fingerprint.verify.verifiers.landmark import LandmarkVerifier
from fingerprint.verify.verifiers.landmark.fitting import _Target, _total
from fingerprint.verify.verifiers.landmark.gain import _level, remove_gain
from fingerprint.verify.verifiers.landmark.observation import FEATURES
from tests.searching import engine, excerpt, four_tracks, heard, piece

ROWS = four_tracks("landmark").rows_of(1)
VERIFIER = LandmarkVerifier(ROWS, engine("landmark").parameters)
SEEDS = st.integers(0, 2**32)


def test_the_total_is_the_interpolated_contrast_at_the_peaks():
    query, peaks = heard(excerpt(piece(2), 5, 6)), unpack(ROWS[22:40], 22 * 16)
    fit = Alignment(1.0, 6.013, 1.02, 0.99)
    places = (fit.query_time(peaks.frames * 0.016) / 0.016, peaks.bins * fit.pitch)
    target = _Target(query.contrast.values, query.levels, peaks.frames * 1.0, peaks.bins, 0.0)
    contrast = map_coordinates(query.contrast.values.astype(float), places, order=1).sum()
    assert _total(target, fit) == pytest.approx(contrast)
    levels = map_coordinates(query.levels.astype(float), places, order=2).sum()
    assert _total(target._replace(per_db=1.0), fit) - contrast == pytest.approx(levels, rel=0.005)


@pytest.mark.parametrize(("tempo", "pitch"), [(1, 1), (1.03, 1.03), (0.95, 1), (1.1, 0.9)])
def test_a_rough_alignment_is_fitted_and_unchanged_factors_are_exact(tempo, pitch):
    query = heard(synthesize_music(2, 10, start_s=7, tempo=tempo, pitch=pitch))
    fit = VERIFIER.fit(query, Alignment(5.0, 7.03 + 5 * tempo, tempo * 1.004, pitch * 0.998))
    assert fit.track_time(5) == pytest.approx(7 + 5 * tempo, abs=0.01)
    assert (fit.tempo, fit.pitch) == pytest.approx((tempo, pitch), rel=0.001)
    assert (fit.tempo == 1, fit.pitch == 1) == (tempo == 1, pitch == 1)


def test_the_tempo_is_found_from_one_moment_that_fits():
    query = heard(synthesize_music(2, 10, start_s=7, tempo=1.15))
    fit = VERIFIER.fit(query, VERIFIER.search_tempo(query, Alignment(4.0, 7 + 4 * 1.15)))
    assert (fit.track_time(0), fit.tempo) == pytest.approx((7, 1.15), abs=0.01)


@given(SEEDS, st.sampled_from([0.0, 3.0]))
def test_each_knot_of_the_gain_is_a_weighted_quantile(seed, prior):
    rng = np.random.default_rng(seed)
    values, weights, places = rng.normal(1, 5, 60), rng.random(60), rng.uniform(0, 3, 60)
    knots = []
    for knot in range(4):
        near = np.append(weights * np.maximum(1 - np.abs(places - knot), 0), prior)
        knots.append(np.quantile([*values, 0], 0.4, weights=near, method="inverted_cdf"))
    levelled = values.copy()
    _level(levelled, weights, places, prior, values.argsort())
    assert np.allclose(levelled, values - np.interp(places, range(4), knots))


def test_the_gain_follows_a_fader_a_tilt_and_a_missing_bass():
    rng = np.random.default_rng(0)
    times_s, bins = np.sort(rng.uniform(0, 10, 500)), np.exp(rng.uniform(2.2, 6, 500))
    excess_db = 30 + 2 * np.log2(bins) - times_s - 25 * (bins < 18)
    remove_gain(excess_db, 3.0 * (bins >= 18), times_s, bins)
    assert np.median(np.abs(excess_db)) < 1
    assert np.median(np.abs(excess_db[bins < 18])) < 2


def test_a_band_above_the_bass_may_be_missing_only_if_all_below_it_is():
    times_s, bins = np.linspace(0, 10, 500), np.exp(np.random.default_rng(0).uniform(2.2, 6, 500))
    band = (bins > 80) & (bins < 105)
    for lowest, excused in ((0, True), (76, False)):
        gone = (bins >= lowest) & (bins < 108)
        excess_db = -20.0 * gone
        remove_gain(excess_db, 3.0 * ~gone, times_s, bins)
        assert (excess_db[band] == (0 if excused else -20)).all()


def test_a_copy_is_as_loud_as_predicted_at_any_gain_and_speaks_for_the_track():
    query, fit = heard(40 * excerpt(piece(2), 5, 6)), Alignment(0.0, 5.0)
    features = VERIFIER.observe(query, fit).features
    assert np.median(np.abs(8 * features[:, FEATURES.index("level over the predicted one")])) < 0.5
    assert VERIFIER.score(query, fit).hits.mean() > 0.9
    assert (VERIFIER.score(query, Alignment(0.0, 15.3)).log_odds.sum(axis=0) < 0).all()


@given(SEEDS, st.floats(6, 50))
def test_a_repeated_stretch_is_found_and_nothing_else(seed, shift_s):
    rng = np.random.default_rng(seed)
    times_s, tones = rng.uniform(0, 70, 3000), rng.integers(10, 300, 3000)
    again = (times_s > 10) & (times_s < 15) & (rng.random(3000) < 0.7)
    times_s, tones = np.append(times_s, times_s[again] + shift_s), np.append(tones, tones[again])
    repeats = Repeats(Points(np.sort(times_s), tones[times_s.argsort()]))
    assert repeats.shifts_s(10, 15) == pytest.approx([shift_s], abs=0.005)
    assert repeats.shifts_s(1, 6) == repeats.shifts_s(80, 90) == []
