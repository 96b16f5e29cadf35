import librosa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.signal.spectrogram import Spectrogram, power_spectrogram
from fingerprint.signal.synthesis import synthesize_music

MUSIC = synthesize_music(1, 3)


@pytest.mark.parametrize(("window", "hop"), [(1024, 128), (256, 128), (2048, 93)])
@pytest.mark.slow
def test_the_spectrogram_agrees_with_librosas(window, hop):
    expected = np.abs(librosa.stft(MUSIC, n_fft=window, hop_length=hop, pad_mode="constant")).T
    magnitudes = np.sqrt(power_spectrogram(MUSIC, window, hop))
    np.testing.assert_allclose(magnitudes, expected, atol=1e-5 * expected.max())


@given(st.lists(st.integers(0, len(MUSIC)), max_size=8).map(sorted))
def test_block_size_changes_no_frame(cuts):
    spectrogram = Spectrogram(1024, 128)
    frames = [spectrogram.feed(block) for block in np.split(MUSIC, cuts)]
    whole = power_spectrogram(MUSIC, 1024, 128)
    np.testing.assert_array_equal(np.concatenate([*frames, spectrogram.finish()]), whole)
