import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.philips.bits import band_energies, pack, unpack
from fingerprint.engines.philips.keys import hashed, with_sequels
from tests.philips import ENGINE, PARAMETERS, TRACK_S, catalog, cut, fingerprint_of, music


def plain_energies(samples):
    size, hop = PARAMETERS.window_samples, PARAMETERS.hop_samples
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, size // 2), size)[::hop]
    power = np.abs(np.fft.rfft(frames * scipy.signal.get_window("hann", size))) ** 2
    bins = np.arange(power.shape[1])[:, None]
    below = np.clip(np.geomspace(300, 2000, 34) * size / SAMPLE_RATE - (bins - 0.5), 0, 1)
    return power @ np.diff(below, axis=1)


def test_band_energies_equal_a_plain_sum():
    clip = cut(music(1), 3, 2)
    assert np.allclose(band_energies(clip, PARAMETERS), plain_energies(clip), rtol=2e-3)


def test_a_bit_is_the_sign_of_the_change_in_the_step_between_two_bands():
    clip = cut(music(1), 3, 2)
    energy, lag = plain_energies(clip), PARAMETERS.lag_frames
    step = energy[:, :-1] - energy[:, 1:]
    assert np.mean(unpack(fingerprint_of(clip).rows)[lag:] != (step[lag:] > step[:-lag])) < 0.001


@given(st.lists(st.integers(0, 16000), max_size=8))
def test_block_size_never_changes_a_fingerprint(cuts):
    clip = cut(music(2), 0, 2)
    extractor = ENGINE.extractor()
    for block in np.split(clip, sorted(cuts)):
        extractor.feed(block)
    for name, array in vars(extractor.finish()).items():
        assert np.array_equal(array, getattr(fingerprint_of(clip), name))


@pytest.mark.parametrize("samples", [0, 1, 40000])
def test_silence_gives_empty_arrays_of_the_usual_types(samples):
    usual = fingerprint_of(cut(music(1), 0, 1))
    empty = fingerprint_of(np.zeros(samples, np.float32))
    for name in ("rows", "keys", "refs"):
        array = getattr(empty, name)
        assert (len(array), array.dtype) == (0, getattr(usual, name).dtype)


def test_a_steady_tone_is_not_posted():
    tone = np.sin(2 * np.pi * 440 / SAMPLE_RATE * np.arange(80000)).astype(np.float32)
    seconds = fingerprint_of(tone).refs * PARAMETERS.hop_samples / SAMPLE_RATE
    assert not np.any((seconds > 0.3) & (seconds < 9.7))


def test_each_key_is_that_of_its_row_and_of_the_sequel():
    found = fingerprint_of(music(1))
    sequels = np.pad(found.rows, (0, PARAMETERS.sequel_frames))[PARAMETERS.sequel_frames :]
    assert np.array_equal(found.keys & 0xFFFFFF, sequels[found.refs] >> 8)
    assert np.array_equal(found.keys >> 24 & 0xFFFF, found.rows[found.refs] & 0xFFFF)


def test_the_hash_gives_each_pattern_its_own_key():
    words = np.arange(1 << 16, dtype=np.uint32) << 16
    assert len(np.unique(hashed(with_sequels(words, 1)) >> 48)) == len(words)


@given(st.lists(st.integers(0, 2**32 - 1)))
def test_unpack_is_the_inverse_of_pack(words):
    assert pack(unpack(np.array(words, np.uint32))).tolist() == words


def test_an_hour_takes_under_two_megabytes():
    size = sum(getattr(catalog(), name).nbytes for name in ("rows", "postings", "directory"))
    assert 1.5e6 < size / (5 * TRACK_S) * 3600 < 1.7e6
