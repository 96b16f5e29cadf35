"""Each kernel against a plain twin."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from scipy.ndimage import map_coordinates, maximum_filter

from fingerprint.engines.landmark import peaks as picking
from fingerprint.engines.landmark.engine import budget_of
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Ranking, rank_peaks, unpack
from fingerprint.engines.landmark.probes import _RANKING, pairs_of, probes_of
from fingerprint.engines.landmark.screening import screen
from fingerprint.engines.landmark.voting import _drop_lonely, likely_offsets, look_up
from fingerprint.engines.table import build_table
from fingerprint.parameters import DEFAULTS
from tests.searching import excerpt, extract, four_tracks, heard, piece

LEVELS = np.random.default_rng(0).uniform(20, 80, (40, 513)).astype(np.float32)


@pytest.fixture(scope="module")
def query():
    return heard(excerpt(piece(2), 8, 3))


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
    for key, frame in zip(stored.keys.tolist(), stored.refs.tolist(), strict=True):
        first, step, gap = key >> 13, (key >> 5) % 256 - 128, key % 32
        assert {(frame, first), (frame + gap, first + step)} <= places
    per_row = np.bincount(stored.refs // ROW_FRAMES)
    assert np.median(per_row) == per_row.max() == Parameters().pairs_per_row


def test_unpacked_peaks_are_in_order_of_place():
    rows = four_tracks("landmark").rows[100:130]
    row, rank = np.nonzero(rows["level"])
    order = np.lexsort((rows["place"][row, rank], row))
    peaks, stored = unpack(rows, 7), rows[row, rank][order]
    assert np.array_equal(peaks.frames, 7 + ROW_FRAMES * row[order] + (stored["place"] >> 12))
    assert np.array_equal(peaks.bins, (stored["place"] & 0xFFF) / 8)
    assert np.array_equal((peaks.levels_db, peaks.ranks), (stored["level"] / 2, rank[order]))


@pytest.mark.parametrize(("tempo", "pitch"), [(1.0, 1.0), (0.8, 0.8), (1.05, 1.0)])
def test_probes_cover_every_pair_in_the_zone_with_two_frames_to_spare(query, tempo, pitch):
    peaks, pairs = unpack(rank_peaks(query.levels, 0, 2, _RANKING)), pairs_of(query, Parameters())
    probes = probes_of(pairs, 10**6, tempo, pitch, 0.0)
    assert (np.diff(pairs.doubts) >= 0).all()
    places = zip(
        peaks.frames.tolist(), (peaks.bins / pitch + 0.5).astype(int).tolist(), strict=True
    )
    tried = 0
    for (frame, first), (later, second) in permutations(places, 2):
        apart = round((later - frame) * tempo)
        for gap in range(max(apart - 2, 0), min(apart + 2, 31) + 1) if later >= frame else ():
            if 2 < abs(first - second) <= 80 and max(first, second) < picking.HIGHEST_BIN:
                key, tried = first << 13 | second - first + 128 << 5 | gap, tried + 1
                covers = (probes.bounds[::2] <= key) & (key < probes.bounds[1::2])
                assert round(frame * tempo) in probes.frames[covers]
    assert tried > 400


@pytest.mark.parametrize("bits", [None, 19, 22])
def test_the_look_up_is_a_binary_search(bits):
    table = build_table([1], [30], [extract("landmark", piece(1))], bits)
    keys = table.unpacked().keys
    wanted = np.append(np.random.default_rng(0).integers(0, 1 << 22, 999), [0, *keys, keys[-1] + 1])
    places = np.empty_like(wanted)
    look_up(table.postings, table.ref_bits, table.directory, table.directory_shift, wanted, places)
    assert np.array_equal(places, keys.searchsorted(wanted))


@pytest.mark.parametrize("most_votes", [10**6, 100])
def test_the_likeliest_offset_is_the_mode_of_a_linear_search(query, most_votes):
    table, probes = (
        four_tracks("landmark"),
        probes_of(pairs_of(query, Parameters()), 1500, 1.0, 1.0, 0.15),
    )
    keys, frames = table.unpacked().keys, table.unpacked().refs.astype(int)
    votes = Counter()
    for (low, high), frame in zip(probes.bounds.reshape(-1, 2), probes.frames, strict=True):
        votes.update(frames[(keys >= low) & (keys < high)] - frame)
    ((mode, _),) = votes.most_common(1)
    assert likely_offsets(probes, table, 1, most_votes).tolist() == [mode]
    assert mode == table.starts[1] * ROW_FRAMES + 500


def test_screening_sums_the_best_rows_of_the_best_overlapped_track(query):
    table, contrast = four_tracks("landmark"), query.contrast.values
    border = table.starts[1] * ROW_FRAMES
    offsets = np.array([-50, border - 10, border + 500, 10**9])
    leads = screen(contrast, table, offsets, 1.0, 1.0)
    assert leads["slot"].tolist() == [0, 1, 1, 0]
    for lead, offset in zip(leads[:3], offsets, strict=False):
        peaks = unpack(
            table.rows_of(lead["slot"]), table.starts[lead["slot"]] * ROW_FRAMES - offset
        )
        inside = (peaks.frames >= 0) & (peaks.frames < len(contrast))
        at = peaks.frames[inside]
        values = map_coordinates(contrast.astype(float), (at, peaks.bins[inside]), order=1)
        by_row = np.bincount((at + offset) // 16 - (at[0] + offset) // 16, values) - 19
        totals = np.cumsum([0, *by_row])
        assert lead["promise"] == pytest.approx(
            (totals - np.minimum.accumulate(totals)).max(), abs=12
        )
    assert leads["promise"][2] > 5 * leads["promise"][[0, 1, 3]].max()
    assert leads["track_frame"][2] - leads["frame"][2] == 500


def test_the_parts_of_a_catalog_together_get_the_budget_of_the_whole():
    for plan in DEFAULTS.retrieval.landmark:
        (_, whole), (_, part) = (budget_of(plan, each, 1e7) for each in (1e7, 1e7 / 4))
        assert whole > plan.votes > 0
        assert 4 * part == pytest.approx(whole, abs=4)


def test_votes_in_company_are_kept_and_most_others_dropped():
    offsets = np.random.default_rng(0).integers(1 << 24, size=5000)
    offsets[:4] = 1001, 1003, 1004, 1005
    votes = offsets << 8 | 9
    kept = votes[: _drop_lonely(votes, np.zeros(1 << 16, np.uint8))] >> 8
    assert kept[:4].tolist() == [1001, 1003, 1004, 1005]
    assert len(kept) < 200
