"""A sound that pieces share is no play that a report would count. A true excerpt still is."""

import numpy as np
import pytest

from benchmarks.accuracy.false_plays import scan_as_station
from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE
from fingerprint.signal.synthesis import synthesize_music
from tests.searching import babble, catalog_of, excerpt, piece

RAW = {"sample_rate": SAMPLE_RATE}
ECHO, SAMPLE = piece(60, 12), piece(61, 8)
TRACKS = {
    "song": np.concatenate((piece(1, 50), ECHO * piece(1, 50).std() / ECHO.std() / 5)),
    "one": np.concatenate((piece(2, 15), SAMPLE, piece(3, 15))),
    "other": np.concatenate((piece(4, 20), SAMPLE + piece(7, 8) / 5, piece(5, 10))),
}


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    return catalog_of(TRACKS, tmp_path_factory.mktemp("catalog"))


def verdicts(catalog, middle, before_s=14):
    aired = np.concatenate((piece(90, before_s), middle, piece(91, 9)))
    return [(each.name, each.uncertain) for each in scan_as_station(catalog, aired)]


@pytest.mark.parametrize("before_s", [14, 23])
def test_a_quiet_ending_by_itself_is_uncertain_wherever_the_pieces_are_cut(catalog, before_s):
    assert verdicts(catalog, ECHO, before_s) == [("song", True)]


def test_a_sample_that_two_tracks_hold_is_counted_for_neither(catalog):
    found = verdicts(catalog, SAMPLE)
    assert found and all(uncertain for _, uncertain in found)


@pytest.mark.parametrize(("seconds", "uncertain"), [(3, True), (6, False), (40, False)])
def test_a_true_excerpt_is_found_and_counts_unless_it_is_very_short(catalog, seconds, uncertain):
    assert verdicts(catalog, excerpt(piece(1, 50), 5, seconds)) == [("song", uncertain)]


def test_a_short_clip_with_nothing_around_it_is_certain(catalog):
    (match,) = catalog.identify(excerpt(piece(1, 50), 5, 3), **RAW).matches
    assert not match.uncertain


def test_a_score_under_other_dialogue_and_faster_is_one_play(tmp_path):
    def dubbed(music, seed):
        talk = babble(seed, len(music) / SAMPLE_RATE + 1)[: len(music)]
        return music + talk * (1.5 * music.std() / talk.std())

    with Catalog(tmp_path) as catalog:
        catalog.add(dubbed(piece(8, 90), 1), **RAW)
    aired = dubbed(synthesize_music(8, 86, tempo=1.043, pitch=1.043), 2)
    (match,) = catalog.scan(aired, **RAW).matches
    assert (match.query_start, match.query_end) == pytest.approx((0, 86), abs=3)


def test_two_files_that_share_only_their_dither_do_not_match(tmp_path):
    dither = np.random.default_rng(0).triangular(-1, 0, 1, 3 * SAMPLE_RATE) / 2**15
    with Catalog(tmp_path) as catalog:
        catalog.add(np.concatenate((dither, piece(1, 20))), **RAW)
    other = np.concatenate((dither, piece(2, 20)))
    assert catalog.scan(other, **RAW).matches == catalog.identify(other, **RAW).matches == []
