import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.audio import SAMPLE_RATE
from fingerprint.signal.peaks import BIN_HZ, FRAME_S, HOP_SAMPLES, WINDOW_SAMPLES
from fingerprint.signal.peaks.picking import HIGHEST_BIN, LOWEST_BIN, Neighbourhood, pick_peaks
from fingerprint.signal.spectrogram import power_spectrogram

NEAR = Neighbourhood(span_s=0.13, ratio=0.09, least_bins=6)
WIDE = Neighbourhood(span_s=0.22, ratio=0.12, least_bins=8)
SECONDS = np.arange(2 * SAMPLE_RATE) / SAMPLE_RATE


def loudest_around(power, neighbourhood):
    reach = neighbourhood.frames
    padded = np.pad(power, ((reach, reach), (0, 0)))
    in_time = np.max([padded[step : step + len(power)] for step in range(2 * reach + 1)], axis=0)
    columns = [
        in_time[:, max(column - height, 0) : column + height + 1].max(axis=1)
        for column, height in enumerate(neighbourhood.heights())
    ]
    return np.column_stack(columns)


@given(st.integers(0, 2**32), st.integers(2000, 5 * SAMPLE_RATE))
def test_the_peaks_are_those_of_a_plain_maximum_filter(seed, length):
    noise = np.random.default_rng(seed).standard_normal(length, np.float32)
    power = power_spectrogram(noise, WINDOW_SAMPLES, HOP_SAMPLES)
    is_top = power == loudest_around(power, NEAR)
    is_top[:, :LOWEST_BIN] = is_top[:, HIGHEST_BIN + 1 :] = False

    peaks = pick_peaks(noise, NEAR, WIDE)

    frames, bins = np.rint(peaks["time_s"] / FRAME_S).astype(int), np.rint(peaks["bin"]).astype(int)
    assert sorted(zip(frames, bins, strict=True)) == list(zip(*np.nonzero(is_top), strict=True))
    shadows = 0.5 * np.log(loudest_around(power, WIDE) / power)[frames, bins]
    np.testing.assert_allclose(peaks["shadow"], shadows, atol=1e-5)


@given(st.floats(0.5, 1.5), st.floats(150, 3500))
def test_a_peak_is_placed_between_frames_and_between_bins(time_s, hertz):
    note = np.sin(2 * np.pi * hertz * SECONDS) * np.exp(-(((SECONDS - time_s) / 0.05) ** 2))
    peaks = pick_peaks(note.astype(np.float32), WIDE)
    strongest = peaks[peaks["strength"].argmax()]
    assert strongest["time_s"] == pytest.approx(time_s, abs=0.001)
    assert strongest["bin"] * BIN_HZ == pytest.approx(hertz, abs=0.2)


@pytest.mark.parametrize("level", [0, 0.5])
def test_silence_and_the_middle_of_a_steady_tone_have_no_peaks(level):
    peaks = pick_peaks((level * np.sin(2 * np.pi * 443 * SECONDS)).astype(np.float32), WIDE)
    assert not np.any((peaks["time_s"] > 0.4) & (peaks["time_s"] < 1.6))
