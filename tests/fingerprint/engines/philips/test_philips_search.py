from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.table import build_table
from fingerprint.signal.alignment import Alignment
from tests import searching
from tests.philips import PARAMETERS, catalog, cut, fingerprint_of, music, noisy, table_of


def search(clip, *tables):
    return searching.search("philips", clip, *tables or [catalog()])


def span(candidate):
    return candidate.query_start, candidate.query_end


@given(st.integers(1, 5), st.integers(0, 28 * SAMPLE_RATE), st.sampled_from([1e-4, 1, 3e4]))
def test_a_second_and_a_half_is_found_and_placed_at_any_offset_and_gain(seed, start, gain):
    (found,) = search(gain * music(seed)[start : start + 12000])
    assert found.file_id == seed
    assert Alignment.of(found).track_time(0) == pytest.approx(start / SAMPLE_RATE, abs=0.005)
    assert span(found) == pytest.approx((0, 1.5), abs=0.01)
    assert found.position >= 0


def test_one_second_is_nearly_always_enough():
    found = [search(cut(music(seed), at_s, 1)) for seed in range(1, 6) for at_s in range(29)]
    assert np.mean([len(each) == 1 for each in found]) > 0.95


def test_a_whole_track_matches_itself_from_its_start_to_its_end():
    silence = np.zeros(2 * SAMPLE_RATE, np.float32)
    track = np.concatenate((silence, np.tile(cut(music(1), 0, 2.048), 12), silence))
    (found,) = search(track, table_of({7: track}))
    assert (found.position, *span(found)) == pytest.approx((0, 0, 28.576), abs=0.002)
    assert 0.99 < found.score < 1


def test_music_is_found_in_noise_as_loud_as_itself():
    (found,) = search(noisy(cut(music(2), 11.1, 10), 0))
    assert (found.file_id, Alignment.of(found).track_time(0)) == (2, pytest.approx(11.1, abs=0.01))
    assert found.query_end - found.query_start > 9


def test_music_is_found_in_the_pauses_of_a_far_louder_sound():
    talking = np.arange(10 * SAMPLE_RATE) / SAMPLE_RATE % 1.3 < 0.9
    (found,) = search(cut(music(3), 5, 10) + 30 * talking * cut(music(9), 0, 10))
    assert (found.file_id, Alignment.of(found).track_time(0)) == (3, pytest.approx(5, abs=0.01))


def test_each_track_of_a_medley_is_listed_with_its_own_stretch():
    parts = cut(music(9), 0, 3), cut(music(1), 8, 6), np.zeros(SAMPLE_RATE), cut(music(4), 20, 2)
    first, second = search(np.concatenate((*parts, cut(music(8), 0, 3))))
    assert (first.file_id, second.file_id) == (1, 4)
    assert (first.position, *span(first)) == pytest.approx((8, 3, 9), abs=0.15)
    assert (second.position, *span(second)) == pytest.approx((20, 10, 12), abs=0.15)


def test_a_jingle_is_found_within_a_longer_query():
    jingle = cut(music(6), 3, 1.2)
    query = np.concatenate((cut(music(9), 0, 4), jingle, cut(music(8), 0, 4)))
    (found,) = search(query, catalog(), table_of({6: jingle}))
    assert (found.file_id, found.position) == (6, 0)
    assert span(found) == pytest.approx((4, 5.2), abs=0.01)


def test_every_copy_of_a_recording_is_listed_and_the_fullest_comes_first():
    copies = {seed: cut(music(1), 0, 3) for seed in range(100, 130)}
    found = search(cut(music(1), 0, 5), table_of(copies), catalog())
    assert [each.file_id for each in found] == [1, *copies]


def test_a_removed_track_is_not_found():
    table = replace(catalog(), live=catalog().file_ids != 2)
    assert search(cut(music(2), 4, 3), table) == []
    assert search(cut(music(3), 4, 3), table)[0].file_id == 3


def test_positions_are_right_ten_hours_in():
    ending, frames = fingerprint_of(music(1)), 36_000 * SAMPLE_RATE // PARAMETERS.hop_samples
    track = replace(ending, rows=np.pad(ending.rows, (frames, 0)), refs=ending.refs + frames)
    (found,) = search(cut(music(1), 12.345, 3), build_table([1], [36_030], [track]))
    assert found.position == pytest.approx(36_012.345, abs=0.002)


@pytest.mark.parametrize("samples", [0, 1, 1535, 1536, 2000, 3000])
def test_a_clip_too_short_to_tell_matches_nothing(samples):
    assert search(music(1)[8000 : 8000 + samples]) == []


def test_empty_tables_match_nothing():
    assert search(music(1), table_of({1: np.zeros(8000, np.float32)})) == []


def test_the_bar_rises_with_the_catalog():
    padding = replace(table_of({9: music(9)}), durations=np.array([1e6]))
    clip = cut(music(1), 4, 2)
    assert search(clip, catalog(), padding)[0].score < search(clip)[0].score


def test_threads_can_share_the_engine():
    clips = [cut(music(seed), 6, 3) for seed in range(1, 6)] * 3
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(search, clips)) == [search(clip) for clip in clips]
