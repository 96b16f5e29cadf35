from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.philips.agreement import cross_correlation, frame_gains
from fingerprint.engines.philips.bits import band_energies, differences, unpack
from fingerprint.engines.philips.lookup import flip_order, look_up
from fingerprint.engines.philips.query import describe
from fingerprint.engines.table import build_table
from fingerprint.signal.alignment import Alignment
from tests.philips import PARAMETERS, catalog, cut, fingerprint_of, music, noisy
from tests.searching import search

SEQUEL = PARAMETERS.sequel_frames
HOP_S = PARAMETERS.hop_samples / SAMPLE_RATE


def weights_of(query):
    return unpack(query.bits.ones) + 2 * unpack(query.bits.twos).astype(int)


def with_directory(table, bits):
    keys = table.unpacked().keys
    borders = np.append(keys.searchsorted(table.layout.first_keys(bits, 0, 1 << bits)), len(keys))
    return replace(table, directory=borders.astype(np.uint32))


def plain_hits(query, table, exact_bits, probes):
    """Compares every frame with every posted row."""

    def paired(columns):
        return np.hstack((columns, np.pad(columns, ((0, SEQUEL), (0, 0)))[SEQUEL:]))[:, :56]

    refs = table.unpacked().refs
    stored = np.vstack([paired(unpack(table.rows_of(slot))) for slot in range(5)])[refs]
    hits = set()
    bits, weights = paired(unpack(query.bits.words)), paired(weights_of(query))
    for frame in np.flatnonzero((weights[:, :32] > 0).sum(axis=1) >= 8):
        wrong, weight = stored != bits[frame], weights[frame, exact_bits:]
        flips = wrong[:, np.argsort(query.ranks[frame, :exact_bits])] @ (1 << np.arange(exact_bits))
        allowed = int((weight.sum() - 2.5 * np.linalg.norm(weight)) / 2)
        found = np.isin(flips, flip_order()[probes]) & (wrong[:, exact_bits:] @ weight <= allowed)
        hits |= {(frame, ref) for ref in refs[found]}
    return hits


@pytest.mark.parametrize(("bits", "probes"), [(7, range(1)), (16, range(8)), (21, range(4, 32))])
def test_the_table_finds_what_a_scan_of_all_postings_finds(bits, probes):
    table = with_directory(catalog(), bits)
    query = describe(noisy(cut(music(3), 7.005, 1.5), 25), PARAMETERS)
    hits = look_up(query, SEQUEL, table, probes)
    expected = plain_hits(query, table, max(bits, 16), probes)
    assert len(expected) > 5
    assert set(zip(hits.frames, hits.refs, strict=True)) == expected


@settings(max_examples=15)
@given(st.integers(1, 5), st.floats(0, 27), st.sampled_from([8, 20, 60]))
def test_search_agrees_with_brute_force(seed, start_s, snr_db):
    clip, table = noisy(cut(music(seed), start_s, 2.5), snr_db), catalog()
    query = describe(clip, PARAMETERS)
    words = query.bits.words[query.first : query.last]
    slides = np.lib.stride_tricks.sliding_window_view(table.rows, len(words))
    row = np.bitwise_count(slides ^ words).sum(axis=1).argmin()
    slot = np.searchsorted(table.starts, row, "right") - 1
    (found,) = search("philips", clip, table)
    assert found.file_id == table.file_ids[slot]
    expected_s = (row - table.starts[slot] - query.first) * HOP_S
    assert Alignment.of(found).track_time(0) == pytest.approx(expected_s, abs=HOP_S)


def test_flipping_weak_bits_finds_more_of_the_true_rows():
    query = describe(noisy(cut(music(1), 100 * HOP_S, 5), 0), PARAMETERS)
    exact, flipped = (look_up(query, SEQUEL, catalog(), range(count)) for count in (1, 32))
    assert np.sum(flipped.refs - flipped.frames == 100) > 3 * np.sum(
        exact.refs - exact.frames == 100
    )


def test_a_damaged_posting_is_skipped():
    postings = catalog().postings.copy()
    postings[::3] |= (1 << catalog().ref_bits) - 1
    (found,) = search("philips", cut(music(2), 4, 3), replace(catalog(), postings=postings))
    assert found.file_id == 2


def test_interpolated_frames_have_the_bits_of_transformed_ones():
    clip = cut(music(4), 2, 3)
    query = describe(clip, PARAMETERS)
    exact = differences(band_energies(clip, PARAMETERS), PARAMETERS.lag_frames) > 0
    wrong = unpack(query.bits.words)[: len(exact)] != exact
    assert np.average(wrong, weights=weights_of(query)[: len(exact)]) < 0.01


def test_ranks_order_the_bits_by_how_seldom_noise_flips_them():
    clean = cut(music(4), 2, 10)
    query = describe(noisy(clean, 10), PARAMETERS)
    wrong = unpack(query.bits.words ^ describe(clean, PARAMETERS).bits.words)
    assert (np.sort(query.ranks, axis=1) == np.arange(32)).all()
    rates = [wrong[query.ranks // 8 == quarter].mean() for quarter in range(4)]
    assert rates == sorted(rates, reverse=True)


@given(st.integers(-150, 2000), st.booleans())
def test_frame_gains_equal_a_plain_weighted_count(offset, quiet_only):
    query, rows = describe(cut(music(1), 1, 2), PARAMETERS), catalog().rows_of(0)
    places = np.arange(len(query.ranks)) + offset
    signs = np.where(unpack(query.bits.words) == unpack(rows.take(places, mode="clip")), 1, -1)
    weights = weights_of(query) * (unpack(query.bits.quiet) if quiet_only else 1)
    expected = (weights * (signs - 0.3)).sum(axis=1) / 48 * (places >= 0) * (places < len(rows))
    assert np.allclose(frame_gains(*query.bits, rows, offset, quiet_only, 0.3), expected, atol=1e-5)


def test_the_cross_correlation_equals_a_matrix_product():
    query = describe(cut(music(1), 1, 2), PARAMETERS)
    rows = catalog().rows_of(0)[60 : 60 + len(query.ranks)]
    signed = weights_of(query) * np.where(unpack(query.bits.words), 1, -1)
    expected = signed.T @ np.where(unpack(rows), 1, -1)
    assert np.array_equal(cross_correlation(*query.bits[:3], rows), expected[::-1, ::-1])


def test_the_directory_of_a_large_segment_still_finds_a_noisy_clip():
    table = with_directory(catalog(), 22)
    assert search("philips", noisy(cut(music(2), 11.1, 10), 0), table)[0].file_id == 2


def test_a_bucket_too_full_to_read_whole_still_gives_its_track():
    loop = fingerprint_of(np.tile(cut(music(1), 0, 2.56), 3))
    refs = loop.refs[(loop.refs >= 160) & (loop.refs < 320)]
    keys, laps = loop.keys[np.isin(loop.refs, refs)], 160 * np.arange(3000, dtype=np.uint32)
    track = replace(
        loop,
        rows=np.tile(loop.rows[160:320], 3000),
        keys=np.tile(keys, 3000),
        refs=(laps[:, None] + refs - 160).ravel(),
    )
    (found,) = search("philips", cut(music(1), 0.5, 2), build_table([1], [2.56 * 3000], [track]))
    assert found.position % 2.56 == pytest.approx(0.5, abs=0.005)
