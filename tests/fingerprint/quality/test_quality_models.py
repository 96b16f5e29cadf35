import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.engines.philips.bits import band_energies, unpack
from fingerprint.quality import models
from tests.philips import PARAMETERS, fingerprint_of, noisy

WHITE = np.random.default_rng(1).standard_normal(40 * 8000).astype(np.float32)
# Its density falls by some 30 dB across the band.
COLOURED = scipy.signal.lfilter([1], [1, -1.9, 0.9025], WHITE).astype(np.float32)


def flips(signal, snr_db):
    return unpack(fingerprint_of(signal).rows ^ fingerprint_of(noisy(signal, snr_db)).rows)


def densities(signal):
    return models.densities_db(band_energies(signal, PARAMETERS), PARAMETERS)


@pytest.mark.parametrize("snr_db", [0, 10, 20, 30, 40])
def test_the_bit_error_rate_of_white_noise_follows_equation_26(snr_db):
    ratio = 10 ** (-snr_db / 10)
    expected = np.arctan(np.sqrt(ratio**2 + 2 * ratio)) / np.pi
    assert models.error_rate(snr_db) == pytest.approx(expected)
    assert flips(WHITE, snr_db).mean() == pytest.approx(expected, rel=0.13)


@given(st.floats(-20, 90))
def test_equation_26_is_inverted_exactly(snr_db):
    assert models.snr_of_white(float(models.error_rate(snr_db))) == pytest.approx(snr_db, abs=1e-6)


def test_the_models_for_music_correct_equation_26_for_an_uneven_spectrum():
    flipped, found = flips(COLOURED, 30), densities(COLOURED)
    assert models.snr_of_white(flipped.mean()) < 23
    assert models.snr_of_music(flipped, found) == pytest.approx(30, abs=4.5)
    assert models.snr_of_reliable_bits(flipped, found) == pytest.approx(30, abs=4.5)


def test_reliable_bits_are_the_strongest_ones():
    found = densities(COLOURED)
    chosen = models.reliable_bits(found)
    assert 0.1 < chosen.mean() < 0.9
    assert found[chosen].min() >= found[~chosen].max()
