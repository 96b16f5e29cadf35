import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.engines.quad.verification import chances_of, refine, trace
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.features import FeatureBuffer
from fingerprint.signal.peaks import PEAK

SEEDS = st.integers(0, 2**32)
FACTORS = st.floats(0.7, 1.3)
SAME = Alignment(0.0, 0.0, 1.0, 1.0)


def peaks_at(times, bins):
    peaks = np.zeros(len(times), PEAK)
    peaks["time_s"], peaks["bin"] = times, bins
    return np.sort(peaks, order="time_s")


def query_of(peaks, seconds):
    return FeatureBuffer.of_peaks(peaks, seconds).query(0, seconds)


def scattered(rng, seconds):
    return peaks_at(rng.uniform(0, seconds, 20 * seconds), rng.uniform(20, 350, 20 * seconds))


def bell(distance, tight, loose, reach):
    near, far = ((1 + (distance / width) ** 2 / 3) ** -2 for width in (tight, loose))
    return (0.75 * near + 0.25 * far) * (np.abs(distance) <= reach)


@given(SEEDS)
def test_a_peaks_chance_is_the_product_of_its_counts_in_time_and_in_frequency(seed):
    peaks = scattered(np.random.default_rng(seed), 12)
    apart_s, apart_bins = (np.subtract.outer(peaks[x], peaks[x]) for x in ("time_s", "bin"))
    near = np.abs(apart_s) <= 4
    in_time = bell(apart_s, 0.008, 0.026, 0.065).sum(axis=1)
    in_frequency = (bell(apart_bins, 0.13, 0.45, 1.2) * near).sum(axis=1)
    np.testing.assert_allclose(
        chances_of(query_of(peaks, 12)), in_time * in_frequency / near.sum(axis=1)
    )


@given(SEEDS, FACTORS, FACTORS)
def test_a_rough_alignment_is_refined_over_the_whole_query(seed, tempo, pitch):
    track = scattered(np.random.default_rng(seed), 60)
    heard = track[(track["time_s"] > 10) & (track["time_s"] < 10 + 20 * tempo)]
    query = query_of(peaks_at((heard["time_s"] - 10) / tempo, heard["bin"] * pitch), 20.0)
    guess = Alignment(5.01, 10 + 5 * tempo, tempo * 1.015, pitch * 1.001)

    fit, evidence = refine(query, track, guess)

    assert (fit.track_time(0), fit.tempo, fit.pitch) == pytest.approx((10, tempo, pitch), abs=1e-3)
    assert evidence > 2 * len(heard)
    assert trace(query, track, fit).log_odds.min() > 0


def test_sharing_a_beat_and_a_scale_is_no_evidence():
    rng = np.random.default_rng(0)
    beats, notes = np.meshgrid(np.arange(1, 80) * 0.25, 40 * 2 ** (np.arange(12) / 6))
    played = [rng.random(beats.shape) < 0.5 for _ in range(2)]
    one, other = (peaks_at(beats[each], notes[each]) for each in played)
    assert refine(query_of(one, 20.0), other, SAME)[1] < 10
    assert refine(query_of(one, 20.0), one, SAME)[1] > 100
