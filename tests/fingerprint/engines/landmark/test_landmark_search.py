from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
import soxr

from benchmarks.material.simulation.landmark import Simulator
from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.table import build_table
from fingerprint.signal.alignment import Alignment
from tests.searching import (
    babble,
    engine,
    excerpt,
    extract,
    four_tracks,
    index,
    mixed,
    piece,
    search,
)

ENGINE = engine("landmark")


def only_match(samples, table=None):
    (found,) = search("landmark", samples, table or four_tracks("landmark"))
    return found


@pytest.mark.parametrize("hertz", [100, 220])
def test_music_is_found_far_under_speech(hertz):
    found = only_match(mixed(excerpt(piece(3), 8.1, 10), babble(1, 10, hertz), -15))
    assert (found.file_id, Alignment.of(found).track_time(0)) == pytest.approx((3, 8.1), abs=0.02)
    assert found.query_end - found.query_start > 9


def test_the_stretch_says_where_the_music_starts_and_stops_under_speech():
    music = np.pad(excerpt(piece(1), 12, 5), (3 * SAMPLE_RATE, 2 * SAMPLE_RATE))
    found = only_match(mixed(music, babble(2, 10), -13))
    assert (found.position, found.query_start, found.query_end) == pytest.approx(
        (12, 3, 8), abs=0.4
    )


def test_music_is_followed_when_it_is_turned_down_for_a_voice():
    clip, half = excerpt(piece(2), 5, 12).copy(), 6 * SAMPLE_RATE
    clip[half:] = mixed(0.2 * clip[half:], babble(3, 6), -10)
    found = only_match(clip)
    assert (found.query_start, found.query_end) == pytest.approx((0, 12), abs=0.4)


def test_a_small_loudspeaker_in_a_noisy_room_is_recognised():
    rng = np.random.default_rng(1)
    echoes = 0.03 * rng.standard_normal(4000) * np.exp(-np.arange(4000) / 700)
    echoes[0] = 1
    thin = scipy.signal.lfilter(*scipy.signal.butter(4, 300, "high", fs=SAMPLE_RATE), piece(4))
    room = excerpt(scipy.signal.fftconvolve(thin, echoes), 15, 10)
    found = only_match(mixed(room, rng.standard_normal(len(room)), -3))
    assert (found.file_id, Alignment.of(found).track_time(0)) == pytest.approx((4, 15), abs=0.05)


def test_a_shared_sample_is_not_a_match():
    sample = excerpt(piece(1), 5, 0.7)
    clip = np.concatenate((excerpt(piece(8), 0, 4), sample, excerpt(piece(9), 0, 4)))
    assert search("landmark", clip, four_tracks("landmark")) == []


def test_a_drifting_clock_is_followed_and_measured():
    track = piece(5, 70)
    found = only_match(soxr.resample(track, 1.0008, 1), index("landmark", {5: track}))
    assert (found.query_start, found.query_end) == pytest.approx((0, 69.94), abs=0.1)
    assert found.tempo_scale == pytest.approx(1.0008, abs=2e-4)


def test_positions_are_right_ten_hours_in():
    late, rows = extract("landmark", piece(2)), 140_625
    padded = np.concatenate((np.zeros((rows, *late.rows.shape[1:]), late.rows.dtype), late.rows))
    table = build_table([1], [36_030], [replace(late, rows=padded, refs=late.refs + 16 * rows)])
    assert only_match(excerpt(piece(2), 7, 5), table).position == pytest.approx(36_007, abs=0.02)


def test_a_track_is_found_however_common_all_its_landmarks_are():
    copies = build_table(range(300), [30] * 300, [extract("landmark", piece(2))] * 300)
    found = search("landmark", excerpt(piece(2), 7, 5), copies)
    assert found[0].position == pytest.approx(7, abs=0.02)


def test_simulated_tracks_are_as_dense_as_real_ones_and_are_no_copies():
    simulator, rng = Simulator(ENGINE, [piece(1), piece(2)]), np.random.default_rng(0)
    tracks = [simulator.track(rng, 30) for _ in range(10)]
    real = extract("landmark", piece(1))
    assert np.mean([len(each.keys) for each in tracks]) > 0.7 * len(real.keys)
    assert search("landmark", piece(1), build_table(range(10), [30] * 10, tracks)) == []
