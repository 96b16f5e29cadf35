"""Each kernel against a plain twin."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from scipy.ndimage import correlate1d, maximum_filter

from fingerprint.engines.landmark import peaks as picking
from fingerprint.engines.landmark.pairs import probes_of
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Ranking, rank_peaks, smooth, unpack
from fingerprint.engines.landmark.query import pieces_of
from fingerprint.engines.landmark.screening import odds_map, screen
from fingerprint.engines.landmark.verification import _meet, _Meeting
from fingerprint.engines.landmark.voting import likely_offsets
from tests.searching import excerpt, extract, four_tracks, piece

LEVELS = np.random.default_rng(0).uniform(20, 80, (40, 513)).astype(np.float32)


@pytest.fixture(scope="module")
def query():
    return pieces_of(excerpt(piece(2), 8, 3))[0]


def test_smoothing_is_a_weighted_mean_over_time():
    weights = np.hanning(9) / np.hanning(9).sum()
    assert np.allclose(smooth(LEVELS), correlate1d(LEVELS, weights, axis=0, mode="constant"))


def test_rows_hold_the_highest_maxima_in_order_of_rank():
    rows = rank_peaks(LEVELS, 0, 3, Ranking(10, 4, 3, 0.0, 0.0))
    tops = np.where(maximum_filter(LEVELS, (9, 7), mode="constant") == LEVELS, LEVELS, 0)
    tops[:, : picking.LOWEST_BIN] = tops[:, picking.HIGHEST_BIN :] = 0
    for number, row in enumerate(rows):
        block = tops[number * ROW_FRAMES :][:ROW_FRAMES]
        frames, bins = np.unravel_index(np.argsort(-block, axis=None)[:10], block.shape)
        assert np.array_equal(row["place"] >> 12, frames)
        assert np.abs((row["place"] & 0xFFF) / 8 - bins).max() <= 0.5
        assert np.array_equal(row["level"], np.rint(2 * block[frames, bins]))


def test_every_key_names_two_stored_peaks_and_every_row_has_its_share():
    stored = extract("landmark", piece(1))
    peaks = unpack(stored.rows)
    places = set(zip(peaks.frames.tolist(), np.rint(peaks.bins).tolist(), strict=True))
    for key, row in zip(stored.keys.tolist(), stored.refs.tolist(), strict=True):
        frame = row * ROW_FRAMES + key % 16
        assert {(frame, key >> 23), (frame + (key >> 4) % 1024, (key >> 14) % 512)} <= places
    per_row = np.bincount(stored.refs)
    assert np.median(per_row) == per_row.max() == Parameters().pairs_per_row


def test_probes_cover_every_pair_in_the_zone_with_two_frames_to_spare(query):
    peaks = query.best_peaks(6)
    probes = probes_of(peaks, Parameters())
    places = zip(peaks.frames.tolist(), np.rint(peaks.bins).astype(int).tolist(), strict=True)
    tried = 0
    for (frame, first), (later, second) in permutations(places, 2):
        for gap in range(max(later - frame - 2, 0), min(later - frame + 2, 31) + 1):
            if abs(first - second) <= 80:
                key, tried = first << 23 | second << 14 | gap << 4, tried + 1
                covers = (probes.lows <= key) & (key + 15 < probes.highs)
                assert frame in probes.frames[covers]
    assert tried > 500


@pytest.mark.parametrize("most_votes", [10**6, 100])
def test_the_likeliest_offset_is_the_mode_of_a_linear_search(query, most_votes):
    table, probes = four_tracks("landmark"), probes_of(query.best_peaks(12), Parameters())
    frames = table.refs.astype(int) * ROW_FRAMES + table.keys % 16
    votes = Counter()
    for low, high, frame in zip(probes.lows, probes.highs, probes.frames, strict=True):
        votes.update(frames[(table.keys >= low) & (table.keys < high)] - frame)
    ((mode, _),) = votes.most_common(1)
    assert likely_offsets(probes, table, 1, most_votes).tolist() == [mode]
    assert mode == table.starts[1] * ROW_FRAMES + 500


def test_screening_sums_the_best_rows_of_each_overlapped_track(query):
    table, frames = four_tracks("landmark"), len(query.levels)
    odds = odds_map(query.peaks, frames)
    border = table.starts[1] * ROW_FRAMES
    found = screen(odds, table, np.array([-50, border - 50, border + 500, 10**9]))
    assert found.slots.tolist() == [0, 0, 1, 1]
    for slot, offset, log_odds in zip(*found, strict=True):
        peaks = unpack(table.rows_of(slot), table.starts[slot] * ROW_FRAMES - offset)
        inside = (peaks.frames >= 0) & (peaks.frames < frames + 16)
        at = peaks.frames[inside]
        values = odds[at + 16, (2 * peaks.bins[inside]).astype(int)]
        totals = np.cumsum([0, *np.bincount((at + offset + 64) // 16, values)])
        assert log_odds == pytest.approx((totals - np.minimum.accumulate(totals)).max() / 8, abs=2)
    assert found.log_odds[3] > 10 * found.log_odds[:3].max()


def test_each_stored_peak_meets_the_nearest_of_the_query(query):
    track, heard = unpack(extract("landmark", excerpt(piece(2), 8.03, 2.5)).rows), query.peaks
    meeting = _Meeting._make(np.zeros((4, len(track.frames))))
    _meet(track, heard, query.levels, np.ones(len(query.levels)), np.ones(4104), meeting)
    late, sharp = heard.frames - track.frames[:, None], heard.bins - track.bins[:, None]
    near = (np.abs(late) <= 6) & (np.abs(sharp) <= 1.25)
    distances = np.where(near, late**2 + (6 * sharp) ** 2, np.inf).min(axis=1)
    assert np.array_equal(meeting.surprise > 0, near.any(axis=1))
    met = meeting.late_frames**2 + (6 * meeting.sharp_bins) ** 2
    assert np.allclose(met[near.any(axis=1)], distances[near.any(axis=1)])
    assert np.median(meeting.late_frames) == 2
