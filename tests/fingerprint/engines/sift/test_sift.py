import sys

import cv2
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fingerprint.engines import default_parameters, load_engine
from fingerprint.engines.sift.engine import keypoints_of
from fingerprint.engines.sift.hashing import keys_of, nearest
from fingerprint.engines.sift.keypoints import descriptors_of, features_of
from fingerprint.engines.sift.matching import agreeing_lines, ratio_test
from fingerprint.errors import EngineError
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.synthesis import synthesize_music
from tests.searching import engine, excerpt, extract, four_tracks, heard, piece, search

ENGINE = engine("sift")


@pytest.mark.parametrize(
    ("tempo", "pitch"),
    [(0.7, 0.7), (1.3, 1.3), (0.7, 1), (1.3, 1), (1, 0.5), (1, 1.03), (1, 2), (1.2, 0.8)],
)
def test_changed_audio_is_found_with_both_factors_and_its_position(tempo, pitch):
    clip = synthesize_music(2, 10, start_s=9.4, tempo=tempo, pitch=pitch)
    (found,) = search("sift", clip, four_tracks("sift"))
    assert (found.file_id, Alignment.of(found).track_time(0)) == pytest.approx((2, 9.4), abs=0.1)
    assert (found.tempo_scale, found.pitch_scale) == pytest.approx((tempo, pitch), rel=0.01)


def test_the_right_sounds_in_the_wrong_order_are_not_one_play():
    seconds = [excerpt(piece(1), start_s, 1) for start_s in (20, 3, 14, 8, 27, 0, 17, 11, 24, 5)]
    assert search("sift", np.concatenate(seconds), four_tracks("sift")) == []


def test_the_index_recalls_what_exact_search_finds():
    table = four_tracks("sift")
    query = keypoints_of(
        heard(synthesize_music(3, 20, tempo=1.1, pitch=1.2)), ENGINE.parameters
    ).descriptors
    exact = np.rint(cdist(query, descriptors_of(table.rows), "sqeuclidean"))
    found = nearest(query, table, ENGINE.parameters.hash_tables, 4)
    listed = found.rows >= 0
    true_distances = np.take_along_axis(exact, found.rows, 1)
    assert np.array_equal(found.squared_distances[listed], true_distances[listed])
    assert (np.diff(found.squared_distances) >= 0).all()
    assert not (np.diff(found.rows)[listed[:, 1:]] == 0).any()
    close = exact.min(axis=1) < 200
    assert close.sum() > 50
    assert np.mean(found.squared_distances[close, 0] == exact.min(axis=1)[close]) > 0.95


def test_keys_name_their_table_and_never_change():
    keys = keys_of((np.arange(128, dtype=np.uint8) % 11)[None], 3)
    assert (keys >> 28).tolist() == [[0, 1, 2]]
    assert keys.tolist() == [[250726586, 483952329, 803018031]]


def test_the_border_of_two_tiles_loses_and_doubles_nothing():
    """The second tile begins at 49.152 s, which is the middle of the excerpt's only tile."""
    whole, part = (
        features_of(extract("sift", samples).rows, ENGINE.parameters)
        for samples in (piece(5, 70), excerpt(piece(5, 70), 36.864, 25))
    )
    here, there = np.abs(whole.times_s - 49.152) < 3, np.abs(part.times_s - 12.288) < 3
    assert here.sum() == there.sum() > 40
    assert np.allclose(whole.semitones[here], part.semitones[there], atol=0.01)
    assert np.abs(whole.descriptors[here].astype(int) - part.descriptors[there]).max() <= 1


def test_the_ratio_test_takes_its_rival_from_another_track():
    squared = np.array([[200, 210, 400], [200, 210, 400], [10, 11, 400]])
    tracks = np.array([[1, 1, 2], [1, 2, 3], [1, 2, 3]])
    assert ratio_test(squared, tracks).tolist() == [[1, 1, 0], [0, 0, 0], [1, 1, 0]]


def test_a_line_is_found_among_many_more_stray_matches():
    rng = np.random.default_rng(0)
    query_s, track_s, shifts = rng.uniform((0, 0, -12), (10, 200, 12), (60, 3)).T
    track_s[:8], shifts[:8] = 40 + 1.25 * query_s[:8], -3
    support, line = next(agreeing_lines(query_s, track_s, shifts))
    assert support >= 7
    assert (line.track_time(0), line.tempo, line.pitch) == pytest.approx((40, 1.25, 2 ** (-3 / 12)))


def test_opencv_uses_one_thread():
    assert cv2.getNumThreads() == 1


def test_without_opencv_the_error_says_how_to_install_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    for module in [name for name in sys.modules if name.startswith("fingerprint.engines.sift")]:
        monkeypatch.delitem(sys.modules, module)
    assert default_parameters("sift")["hash_tables"] == 8
    with pytest.raises(EngineError, match=r"pip install '\.\[sift\]'"):
        load_engine("sift")
