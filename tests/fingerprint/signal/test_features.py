import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import correlate1d, uniform_filter1d

from fingerprint.audio import SAMPLE_RATE
from fingerprint.signal.contrast import contrast_of
from fingerprint.signal.features import FeatureBuffer
from fingerprint.signal.levels import decibels, smooth
from fingerprint.signal.spectrogram import power_spectrogram
from tests.searching import engine, piece

LEVELS = np.random.default_rng(0).uniform(20, 50, (700, 513)).astype(np.float32)


def running_mean(values, reach):
    def summed(each):
        return correlate1d(each, np.ones(2 * reach + 1), axis=0, mode="constant")

    return summed(values) / summed(np.ones_like(values))


def hear(*blocks, **options):
    features = FeatureBuffer(engine("quad").query_picker(), with_levels=True, **options)
    for block in blocks[:-1]:
        features.feed(block)
    features.feed(blocks[-1], last=True)
    return features


def test_smoothing_is_a_weighted_mean_over_time():
    weights = np.hanning(9) / np.hanning(9).sum()
    assert np.allclose(smooth(LEVELS), correlate1d(LEVELS, weights, axis=0, mode="constant"))


def test_levels_are_decibels_and_finite_whatever_the_power():
    levels = decibels(np.array([[0, np.nan, np.inf, 1]], np.float32))
    assert levels[0] == pytest.approx([0, 367, 367, 67], abs=1e-3)
    power = np.geomspace(1e-6, 1e12, 10_000, dtype=np.float32)[None]
    assert np.abs(10 * np.log10(power) + 67 - decibels(power.copy())).max() < 1e-4


def test_contrast_is_the_lift_over_neighbours_less_what_is_usual():
    levels = LEVELS[:, :512].astype(float)
    lifts = (levels - uniform_filter1d(levels, 11, axis=1)).clip(-1.5, 16)
    lifts[:, :5] = lifts[:, -5:] = 0
    unusual = lifts - running_mean(lifts, 50)
    unusual -= unusual.mean(axis=1, keepdims=True)
    deviations = np.maximum(np.sqrt(running_mean(unusual**2, 190)) + 0.1, 1.0)
    contrast = contrast_of(LEVELS)
    assert np.abs(contrast.values - 16 * unusual / deviations).max() < 0.6
    assert np.abs(contrast.deviations - 8 * deviations + 0.5).max() < 0.6


@settings(max_examples=6)
@given(st.lists(st.integers(0, 45 * SAMPLE_RATE), max_size=5).map(sorted))
def test_the_analysis_does_not_depend_on_the_blocks(cuts):
    music = piece(5, 45)
    whole, parts = (hear(*blocks).query(3, 44) for blocks in ([music], np.split(music, cuts)))
    assert np.array_equal(parts.samples, whole.samples)
    assert np.array_equal(parts.peaks, whole.peaks)
    assert np.array_equal(parts.levels, whole.levels)
    assert np.abs(parts.contrast.values - whole.contrast.values.astype(int)).max() <= 1


def test_a_query_counts_from_its_own_first_frame():
    query = hear(piece(1)).query(10.01, 12)
    assert (query.start_s, query.duration_s) == pytest.approx((10, 2))
    assert np.array_equal(query.samples, piece(1)[80_000:96_000])
    levels = smooth(decibels(power_spectrogram(piece(1), 1024, 128)))
    assert np.allclose(query.levels, levels[625:751], atol=1e-3)
    assert 0 <= query.peaks["time_s"].min() < query.peaks["time_s"].max() < 2


def test_a_stream_keeps_only_its_recent_past():
    blocks = np.split(piece(1), 15)
    recent, whole = hear(*blocks, kept_s=8).query(0, 30), hear(*blocks).query(22, 30)
    assert recent.start_s == whole.start_s == 22
    assert np.array_equal(recent.levels, whole.levels)
    assert np.array_equal(recent.peaks, whole.peaks)
