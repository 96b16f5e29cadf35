import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint.audio.decoder import decode
from fingerprint.audio.mono import to_mono
from fingerprint.audio.reading import Block, Notes
from fingerprint.errors import AudioError, InvalidArgumentError
from tests.fingerprint.audio.encoding import Sndfile, encode, music


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from([8000, 11_025, 16_000, 44_100, 48_000]),
    st.integers(1, 3),
    st.lists(st.integers(0, 60_000), max_size=8),
    st.integers(0, 60_000),
)
def test_block_size_never_changes_a_sample(rate, count, cuts, inverted_from):
    rng = np.random.default_rng(0)
    channels = (rng.normal(size=60_000) + 0.2 * rng.normal(size=(count, 60_000))).astype(np.float32)
    channels[0, inverted_from:] *= -1

    def mono(pieces):
        blocks = [Block(piece, rate, 0) for piece in pieces]
        return np.concatenate(list(to_mono(blocks, 8000, Notes(None))))

    assert np.array_equal(mono(np.split(channels, sorted(cuts), axis=1)), mono([channels]))


@pytest.mark.parametrize("rate", [16_000, 44_100, 48_000])
def test_resampling_is_flat_to_3600_hz_and_lets_no_alias_through(rate):
    def gain_db(hertz):
        tone = np.sin(2 * np.pi * hertz * np.arange(rate) / rate)
        return 10 * np.log10(2 * decode(tone, sample_rate=rate).samples[500:-500].var())

    assert all(abs(gain_db(hertz)) < 0.2 for hertz in (60, 1000, 3000, 3600))
    assert all(gain_db(hertz) < -90 for hertz in (4050, 5000, 7900))


def test_an_inverted_channel_does_not_cancel_the_music():
    left, right = music() + 0.3 * music(seed=6), music() - 0.3 * music(seed=6)
    decoded = decode(np.stack([left, -right]), sample_rate=8000)
    np.testing.assert_allclose(decoded.samples, music(), atol=1e-6)


@pytest.mark.parametrize("right", [music(seed=6), 0 * music()], ids=["unrelated", "dead"])
def test_other_stereo_is_the_mean_of_its_channels(right):
    decoded = decode(np.stack([music(), right]), sample_rate=8000)
    np.testing.assert_allclose(decoded.samples, (music() + right) / 2, atol=1e-6)


def test_samples_that_are_not_numbers_become_silence():
    samples = music().copy()
    samples[[100, 200, 300]] = np.nan, np.inf, -1e30
    decoded = decode(encode(samples, 8000, Sndfile("WAV", "FLOAT", 8000, 1)))
    samples[[100, 200, 300]] = 0
    assert np.array_equal(decoded.samples, samples)
    assert "not finite" in decoded.warnings[0]


@pytest.mark.parametrize("gain", [1e-6, 32_768])
def test_a_float_file_is_not_clipped_or_rounded(gain):
    data = encode(music() * gain, 8000, Sndfile("WAV", "FLOAT", 8000, 1))
    assert np.array_equal(decode(data).samples, music() * gain)


@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: x.astype(np.float64),
        lambda x: (x * 2**15).astype(np.int16),
        lambda x: (x * 2**15).astype(">i2"),
        lambda x: (x * 2**31).astype(np.int32),
        lambda x: (x * 2**15 + 2**15).astype(np.uint16),
        lambda x: x[:, None],
        lambda x: np.stack([x, x]),
        lambda x: np.stack([x, x, x], axis=1),
    ],
)
def test_arrays_of_any_type_and_order_are_read_and_left_alone(arrange):
    array = arrange(soxr.resample(music(), 8000, 22_050))
    array.flags.writeable = False
    samples = decode(array, sample_rate=22_050).samples
    np.testing.assert_allclose(samples[200:-200], music()[200:-200], atol=3e-3)


def test_another_target_rate_may_be_asked_for():
    decoded = decode(music(), sample_rate=8000, target_rate=16_000)
    assert (len(decoded.samples), decoded.duration) == (48_000, 3)


def test_a_wrong_array_is_named():
    for rate in (None, "8000", 8000.5):
        with pytest.raises(InvalidArgumentError, match="sample_rate"):
            decode(music(), sample_rate=rate)
    for array in (np.zeros((2, 2, 9)), np.zeros(9, complex), np.array(["a"])):
        with pytest.raises(InvalidArgumentError, match="floats or integers"):
            decode(array, sample_rate=8000)
    with pytest.raises(AudioError, match="no samples"):
        decode(np.zeros(0), sample_rate=8000)


@pytest.mark.parametrize("width", [0, 0.5])
def test_an_advert_and_a_jingle_with_an_inverted_channel_are_turned_back_whole(width):
    middle, side = music(40), width * music(40, seed=6)
    left, right = middle + side, middle - side
    for start_s, end_s in ((10.03, 25.03), (31.06, 35.06)):
        right[round(start_s * 8000) : round(end_s * 8000)] *= -1
    samples = decode(np.stack([left, right]), sample_rate=8000).samples
    assert np.count_nonzero(abs(samples - middle) > 1e-6) / 8000 < 0.6


def test_a_moment_of_opposite_channels_is_left_alone_unless_it_is_the_whole_clip():
    right = music().copy()
    right[8000:10_400] *= -1
    mixed = decode(np.stack([music(), right]), sample_rate=8000).samples
    np.testing.assert_allclose(mixed, (music() + right) / 2, atol=1e-6)
    short = decode(np.stack([music(), right])[:, 8000:10_400], sample_rate=8000).samples
    np.testing.assert_allclose(short, music()[8000:10_400], atol=1e-6)
