from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines import load_engine
from fingerprint.engines.table import build_table
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.synthesis import synthesize_music
from tests.searching import heard, search

ENGINE = load_engine("quad")
TRACK_S = 40
SECONDS = np.arange(10 * SAMPLE_RATE) / SAMPLE_RATE
NOT_MUSIC = {
    "silence": 0 * SECONDS,
    "tone": 0.5 * np.sin(2 * np.pi * 440 * SECONDS),
    "pips": 0.5 * np.sin(2 * np.pi * 1000 * SECONDS) * (SECONDS % 0.5 < 0.1),
    "hum": sum(np.sin(2 * np.pi * 50 * n * SECONDS) / n for n in range(1, 30)) / 4,
    "clicks": (np.arange(len(SECONDS)) % 3000 == 0) * 0.9,
}


def fingerprint(*blocks):
    extractor = ENGINE.extractor()
    for block in blocks:
        extractor.feed(block.astype(np.float32))
    return extractor.finish()


def table_of(tracks):
    durations = [len(samples) / SAMPLE_RATE for samples in tracks.values()]
    return build_table(list(tracks), durations, [fingerprint(each) for each in tracks.values()])


@pytest.fixture(scope="module")
def table():
    return table_of({seed: synthesize_music(seed, TRACK_S) for seed in range(1, 7)})


@settings(max_examples=15)
@given(st.lists(st.integers(0, 12 * SAMPLE_RATE), max_size=10).map(sorted))
def test_block_size_never_changes_a_fingerprint(cuts):
    music = synthesize_music(1, 12)
    whole, in_blocks = fingerprint(music), fingerprint(*np.split(music, cuts))
    assert len(whole.keys) > 100
    for part in ("rows", "keys", "refs"):
        np.testing.assert_array_equal(getattr(in_blocks, part), getattr(whole, part))


@given(st.integers(1, 6), st.floats(0, 25), st.floats(0.7, 1.3), st.floats(0.7, 1.3))
def test_it_finds_the_track_the_position_and_both_factors(table, seed, start_s, tempo, pitch):
    clip = synthesize_music(seed, 10, start_s=start_s, tempo=tempo, pitch=pitch)
    (found,) = search("quad", clip, table)
    assert found.file_id == seed
    assert Alignment.of(found).track_time(5) == pytest.approx(start_s + 5 * tempo, abs=0.03)
    assert (found.tempo_scale, found.pitch_scale) == pytest.approx((tempo, pitch), rel=0.003)
    assert 0.5 <= found.score < 1


@pytest.mark.parametrize(
    ("tempo", "pitch"), [(0.5, 1), (2, 1), (1, 0.5), (1, 2), (0.5, 0.5), (2, 2)]
)
def test_it_reaches_half_and_double(table, tempo, pitch):
    (found,) = search("quad", synthesize_music(3, 12, start_s=7, tempo=tempo, pitch=pitch), table)
    assert found.file_id == 3
    assert (found.tempo_scale, found.pitch_scale) == pytest.approx((tempo, pitch), rel=0.005)


@pytest.mark.parametrize("gain", [1e-4, 1, 30_000])
def test_a_whole_track_matches_itself_from_end_to_end_at_any_level(table, gain):
    (found,) = search("quad", synthesize_music(2, TRACK_S) * np.float32(gain), table)
    spans = (found.position, found.query_start, found.query_end)
    assert spans == pytest.approx((0, 0, TRACK_S), abs=0.01)
    assert found.score > 0.99


def test_each_track_in_a_query_is_found_with_its_own_stretch(table):
    parts = [synthesize_music(99, 6), synthesize_music(4, 9, start_s=20), synthesize_music(5, 8)]
    found = {each.file_id: each for each in search("quad", np.concatenate(parts), table)}
    assert found.keys() == {4, 5}
    spans = [(each.position, each.query_start, each.query_end) for each in (found[4], found[5])]
    np.testing.assert_allclose(spans, [(20, 6, 15), (0, 15, 23)], atol=0.5)


def test_music_as_loud_as_the_noise_over_it_is_found(table):
    clip = synthesize_music(6, 10, start_s=11)
    noise = np.random.default_rng(0).standard_normal(len(clip), np.float32) * clip.std()
    assert [each.file_id for each in search("quad", clip + noise, table)] == [6]


@given(st.integers(100, 10_000), st.floats(0, 20))
def test_unknown_music_matches_nothing(table, seed, seconds):
    assert search("quad", synthesize_music(seed, seconds), table) == []


@pytest.mark.parametrize("name", NOT_MUSIC)
def test_what_is_not_music_matches_nothing_even_if_a_track_holds_it(name):
    sound = NOT_MUSIC[name].astype(np.float32)
    table = table_of({1: np.concatenate((sound, synthesize_music(1, 10), sound)), 2: sound})
    assert search("quad", sound, table) == []
    assert search("quad", sound[1234:], table) == []


def test_a_removed_track_is_not_found(table):
    removed = replace(table, live=table.file_ids != 2)
    assert search("quad", synthesize_music(2, 10), removed) == []


def test_the_position_is_right_ten_hours_in():
    peaks = heard(synthesize_music(7, 20)).peaks
    peaks = peaks[peaks["shadow"] == 0]
    peaks["time_s"] += 36_000
    table = build_table([7], [36_020], [ENGINE.fingerprint(peaks)])
    (found,) = search("quad", synthesize_music(7, 8, start_s=9), table)
    assert found.position == pytest.approx(36_009, abs=0.02)
