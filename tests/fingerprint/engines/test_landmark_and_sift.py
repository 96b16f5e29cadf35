"""What both engines promise alike."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.table import build_table
from fingerprint.signal.alignment import Alignment
from tests.fingerprint.engines.philips.test_philips_false_matches import SOUNDS, recording
from tests.searching import babble, excerpt, extract, four_tracks, index, piece, search

pytestmark = pytest.mark.parametrize("name", ["landmark", "sift"])


def found_ids(name, samples, *tables):
    return [each.file_id for each in search(name, samples, *tables)]


@settings(max_examples=5)
@given(cuts=st.lists(st.integers(0, 70 * SAMPLE_RATE), max_size=6))
def test_the_fingerprint_does_not_depend_on_the_blocks(name, cuts):
    whole = extract(name, piece(5, 70))
    parts = extract(name, *np.split(piece(5, 70), sorted([1, 2, *cuts])))
    assert len(whole.keys) > 3000
    for field, array in vars(whole).items():
        assert np.array_equal(array, getattr(parts, field))


@pytest.mark.parametrize("samples", [0, 1, 20_000])
def test_silence_gives_empty_arrays_of_the_usual_types(name, samples):
    usual, empty = extract(name, piece(1)), extract(name, np.zeros(samples, np.float32))
    for field in ("rows", "keys", "refs"):
        array = getattr(empty, field)
        assert array.shape == (0, *getattr(usual, field).shape[1:])
        assert array.dtype == getattr(usual, field).dtype
    assert search(name, piece(1), build_table([1], [0], [empty])) == []


@pytest.mark.parametrize("samples", [0, 1, 127, 128, 129, 700, 1500])
def test_a_clip_too_short_to_judge_matches_nothing(name, samples):
    assert search(name, piece(1)[9000:][:samples]) == []


@settings(max_examples=8)
@given(seed=st.integers(1, 4), start=st.integers(0, 24 * SAMPLE_RATE), gain_db=st.integers(-40, 60))
def test_an_excerpt_is_placed_whatever_its_offset_and_level(name, seed, start, gain_db):
    clip = piece(seed)[start:][: 6 * SAMPLE_RATE] * np.float32(10 ** (gain_db / 20))
    (found,) = search(name, clip)
    assert found.file_id == seed
    assert Alignment.of(found).track_time(0) == pytest.approx(start / SAMPLE_RATE, abs=0.03)
    assert found.query_end - found.query_start > 5
    assert 0.7 < found.score < 1


def test_a_whole_track_matches_from_its_start_to_its_end(name):
    (found,) = search(name, piece(5, 70), index(name, {5: piece(5, 70)}))
    assert (found.position, found.query_start, found.query_end) == pytest.approx(
        (0, 0, 70), abs=0.02
    )
    assert (found.tempo_scale, found.pitch_scale) == pytest.approx((1, 1), abs=1e-3)


def test_each_track_of_a_medley_is_found_where_it_plays(name):
    parts = excerpt(piece(9), 0, 7), excerpt(piece(2), 3, 25), excerpt(piece(3), 11, 12)
    first, second = search(name, np.concatenate(parts))
    for found, expected in ((first, (2, 3, 7, 32)), (second, (3, 11, 32, 44))):
        got = found.file_id, found.position, found.query_start, found.query_end
        assert got == pytest.approx(expected, abs=0.6)


def test_a_loop_is_placed_where_the_whole_query_fits(name):
    loop = excerpt(piece(6), 0, 5)
    track = np.concatenate((np.tile(loop, 7), piece(7)))
    (found,) = search(name, excerpt(track, 12.3, 40), index(name, {1: track}))
    assert (found.position, found.query_start, found.query_end) == pytest.approx(
        (12.3, 0, 40), abs=0.3
    )


def test_copies_in_any_table_are_all_listed_and_removed_ones_are_not(name):
    others = index(name, {5: piece(2), 6: piece(7), 7: piece(2)})
    clip = excerpt(piece(2), 4, 10)
    assert found_ids(name, clip, four_tracks(name), others) == [2, 5, 7]
    removed = replace(others, live=others.file_ids != 5)
    assert found_ids(name, clip, removed, four_tracks(name)) == [2, 7]


def test_the_longer_of_two_cuts_wins_when_it_plays(name):
    table = index(name, {1: excerpt(piece(6), 0, 15), 2: piece(6)})
    assert found_ids(name, piece(6), table) == [2, 1]


def test_damaged_postings_and_rows_do_not_crash_a_search(name):
    table, rng = four_tracks(name), np.random.default_rng(0)
    field = "spilled" if len(table.spilled) else "postings"
    refs, rows = getattr(table, field).copy(), table.rows.copy()
    refs[::5] = rng.integers(1 << 32, size=len(refs[::5]))
    rows.view(np.uint8).ravel()[::97] = 255
    assert found_ids(name, piece(3), replace(table, rows=rows, **{field: refs})) == [3]


def test_unknown_music_and_speech_match_nothing(name):
    table = index(name, {5: babble(1, 20), 6: babble(2, 20, 210)})
    for samples in (piece(8), piece(9), babble(3, 30), babble(4, 30, 210)):
        for seconds in (1.5, 20):
            assert search(name, excerpt(samples, 3, seconds), table, four_tracks(name)) == []


@pytest.mark.parametrize("sound", SOUNDS)
def test_plain_sounds_match_nothing_even_where_a_track_has_them(name, sound):
    for floor in (0, 3e-3):
        query = recording(sound, 2, floor)
        table = index(name, {9: np.concatenate((piece(9)[:16_000], recording(sound, 1, floor)))})
        for clip in (query, excerpt(query, 0.77, 1.5), excerpt(query, 2.048, 4)):
            assert search(name, clip, table) == []
