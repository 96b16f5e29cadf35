import io
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint import Match
from fingerprint.quality.calibration import band_level
from fingerprint.quality.estimate import estimate_quality, grade_of
from fingerprint.signal.synthesis import synthesize_music
from tests.philips import ENGINE, catalog, cut, fingerprint_of, music, noisy


def estimate(clip, at_s, rows=None, **changes):
    match = replace(Match(1, "", {}, at_s, 0, 0, len(clip) / 8000, 1, 1, 0.9, ""), **changes)
    return estimate_quality(clip, match, ENGINE, catalog().rows_of(0) if rows is None else rows)


def between_samples(start_s, seconds):
    """A clip of piece 1, cut at 48 kHz."""
    first = round(start_s * 48000)
    fine = soxr.resample(music(1), 8000, 48000)
    return soxr.resample(fine[first : first + seconds * 48000], 48000, 8000)


@settings(max_examples=15)
@given(st.floats(0, 20), st.floats(10, 40), st.floats(-0.03, 0.03))
def test_white_noise_is_measured_wherever_the_clip_was_cut(start_s, snr_db, misplaced_s):
    quality = estimate(noisy(between_samples(start_s, 10), snr_db), start_s + misplaced_s)
    assert quality.snr_db == pytest.approx(snr_db, abs=3)


@pytest.mark.parametrize("compression", [0.6, 1.0])
def test_coding_noise_is_measured(compression):
    clip, file = cut(music(1), 7.003, 10), io.BytesIO()
    soundfile.write(file, clip, 8000, format="OGG", compression_level=compression)
    coded = soundfile.read(io.BytesIO(file.getvalue()), dtype="float32")[0]
    fitted = clip * (clip @ coded) / (clip @ clip)
    true_db = 20 * np.log10(band_level(fitted) / band_level(coded - fitted))
    assert estimate(coded, 7.003).snr_db == pytest.approx(true_db, abs=3)


def test_copies_six_decibels_apart_are_ranked_rightly():
    found = [estimate(noisy(cut(music(1), 3, 10), snr_db), 3) for snr_db in range(8, 45, 6)]
    assert np.all(np.diff([each.snr_db for each in found]) > 3)
    assert np.all(np.diff([each.bit_error_rate for each in found]) < 0)
    assert {each.grade for each in found} == {"bad", "poor", "fair", "good", "excellent"}


@pytest.mark.parametrize("gain", [1e-4, 0.3, -1, 30000])
def test_a_change_of_gain_changes_nothing(gain):
    clip = noisy(cut(music(1), 3, 10), 25)
    assert estimate(np.float32(gain) * clip, 3) == estimate(clip, 3)


def test_a_perfect_copy_reports_the_ceiling_of_its_length():
    found = [estimate(between_samples(4.00007, seconds), 4) for seconds in (3, 10, 20)]
    assert [each.snr_db for each in found] == pytest.approx([41.2, 52.7, 58.9], abs=0.11)
    assert all(each.bit_error_rate < 0.001 for each in found)


def test_the_right_repeat_of_a_loop_is_measured():
    loop = cut(music(1), 0, 5.003)
    track = np.concatenate([noisy(loop, 20, seed) for seed in range(8)])
    quality = estimate(noisy(cut(track, 26, 8), 35, 99), 26 - 4 * 5.003, fingerprint_of(track).rows)
    assert quality.snr_db == pytest.approx(35, abs=2)


def test_only_the_matched_stretch_is_measured():
    other = cut(music(9), 0, 4)
    query = np.concatenate((other, noisy(cut(music(1), 10, 8), 30), other))
    assert estimate(query, 9.95, query_start=3.95, query_end=12.05).snr_db == pytest.approx(
        30, abs=2
    )


def test_a_whole_track_is_measured():
    assert estimate(noisy(music(1), 30), 0).snr_db == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"tempo_scale": 1.1}, "tempo was changed"),
        ({"pitch_scale": 0.97}, "pitch was changed"),
        ({"query_end": 2.0}, "shorter than 2.5 s"),
        ({"rows": np.zeros(0, np.uint32)}, "no Philips bits"),
    ],
)
def test_a_meaningless_estimate_gives_its_reason(changes, reason):
    assert reason in estimate(cut(music(1), 3, 10), 3, **changes)


def test_a_catalog_without_the_engine_gives_its_reason():
    assert "no Philips bits" in estimate_quality(
        music(1), Match(1, "", {}, 0, 9, 0, 9, 1, 1, 1, ""), None, None
    )


def test_a_change_of_speed_that_the_engine_did_not_report_is_noticed():
    assert "tempo was changed" in estimate(soxr.resample(cut(music(1), 3, 10), 8016, 8000), 3)


def test_a_change_of_pitch_that_the_engine_did_not_report_is_noticed():
    rows = fingerprint_of(synthesize_music(1, 12)).rows
    assert "pitch was changed" in estimate(synthesize_music(1, 10, pitch=1.01), 0, rows)


def test_another_track_gives_its_reason():
    assert "too unlike" in estimate(cut(music(2), 3, 10), 3)


def test_silence_gives_its_reason():
    assert "silence" in estimate(np.zeros(40000, np.float32), 3)


def test_grades_change_at_their_documented_limits():
    grades = [grade_of(snr_db) for snr_db in (9.9, 10, 18, 25, 35)]
    assert grades == ["bad", "poor", "fair", "good", "excellent"]
