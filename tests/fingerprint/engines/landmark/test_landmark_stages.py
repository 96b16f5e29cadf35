"""Each kernel against a plain twin."""

from collections import Counter
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy.ndimage import map_coordinates, maximum_filter

from fingerprint.engines.landmark import peaks as picking
from fingerprint.engines.landmark.lookup import look_up, ration
from fingerprint.engines.landmark.parameters import LAYOUT, Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Ranking, rank_peaks, unpack
from fingerprint.engines.landmark.probes import _RANKING, Probes, pairs_of, peaks_of, probes_of
from fingerprint.engines.landmark.screening import screen, skim
from fingerprint.engines.landmark.tuning import shares_of, tuning_of
from fingerprint.engines.landmark.voting import likely_offsets
from fingerprint.engines.table import Fingerprint, build_table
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
    assert np.array_equal(look_up(Probes(wanted, *[None] * 3), table), keys.searchsorted(wanted))


@pytest.mark.parametrize("most_votes", [10**6, 400])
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
    places = look_up(probes, table)
    weights = ration(probes, [places], len(keys), most_votes)
    assert likely_offsets(probes, places, weights, table, 1).tolist() == [
        pytest.approx(mode, abs=1)
    ]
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


def test_skimming_ranks_offsets_as_screening_does_and_skips_removed_tracks(query):
    table, contrast = four_tracks("landmark"), query.contrast.values
    offsets = np.append(table.starts[1] * ROW_FRAMES + 500, np.arange(-90, 8000, 37))
    rough, exact = (each(contrast, table, offsets, 1.0, 1.0) for each in (skim, screen))
    assert rough.argmax() == 0 and np.corrcoef(rough, exact["promise"])[0, 1] > 0.9
    without = replace(table, live=table.file_ids != 2)
    assert skim(contrast, without, offsets, 1.0, 1.0)[0] == 0


def test_every_planted_offset_is_found_among_random_votes_in_many_partitions():
    rng, rows = np.random.default_rng(0), 1 << 19
    keys = rng.integers(1000, size=60_000) << 5
    refs = rng.integers(rows * ROW_FRAMES, size=len(keys))
    planted = 100 + 1024 * rng.choice(8000, 40, replace=False)
    keys[: 40 * 8], refs[: 40 * 8] = (
        np.tile(np.arange(8) << 5, 40),
        (planted[:, None] + np.arange(8)).ravel(),
    )
    stored = np.zeros((rows, 1), picking.PEAK), keys.astype(np.uint32), refs.astype(np.uint32)
    table, numbers = build_table([1], [1], [Fingerprint(*stored, LAYOUT)]), np.arange(1000)
    bounds = np.column_stack((numbers << 5, (numbers << 5) + 3)).ravel()
    probes = Probes(bounds, numbers, 0 * numbers, np.zeros(1000, np.float32))
    places = look_up(probes, table)
    for _ in range(2):
        found = likely_offsets(probes, places, ration(probes, [places], 60_000, 10**6), table, 40)
        assert np.sort(found) == pytest.approx(np.sort(planted), abs=1)


def test_the_budget_goes_to_the_likeliest_and_rarest_probes_of_all_tables():
    def voting(most_votes, doubts, *sizes):
        found = [np.column_stack((np.zeros(3, int), each)).ravel() for each in sizes]
        probes = Probes(None, None, None, np.float32(doubts))
        return (ration(probes, found, 10**6, most_votes) > 0).tolist()

    assert voting(20, [0, 0, 0], [10, 1, 10], [0, 900, 0]) == [True, False, True]
    assert voting(20, [2, 0, 1], [10, 10, 10]) == [False, True, True]


def test_a_budget_grows_more_slowly_than_the_catalog_and_stops_at_a_ceiling():
    retrieval = DEFAULTS.retrieval
    for plan in retrieval.landmark:
        tiny, base, large, huge, vast = (
            retrieval.budget(plan, hours * 3600, 10)[0] for hours in (1, 12, 120, 7000, 700_000)
        )
        assert 0 < tiny == base < large < 10 * base < huge == vast


@pytest.mark.parametrize("pitch", [0.98, 1.0, 1.026])
def test_the_true_pitch_of_tuned_music_gets_most_votes_and_every_pitch_gets_some(pitch):
    pitches = np.exp(0.004 * np.arange(-6, 8))
    hertz = pitch * 440 * 2 ** (np.random.default_rng(0).integers(-9, 30, (30, 6, 1)) / 12)
    chords = np.sin(2 * np.pi * hertz * np.arange(2000) / 8000).mean(axis=1) * np.hanning(2000)
    query = heard(chords.ravel().astype(np.float32))
    shares = shares_of(tuning_of(peaks_of(query)), pitches)
    assert pitches[shares.argmax()] == pytest.approx(pitch, abs=0.004)
    assert (shares.mean(), shares.max() > 3, shares.min() > 0.1) == (pytest.approx(1), True, True)
