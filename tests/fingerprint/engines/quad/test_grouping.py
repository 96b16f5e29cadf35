from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.engines.quad.grouping import WIDEST_RATIO, Zone, group_quads
from fingerprint.engines.quad.hashing import Tolerance, quad_points, search_boxes
from fingerprint.signal.peaks import PEAK

SEEDS = st.integers(0, 2**32)


def random_peaks(seed, count):
    rng = np.random.default_rng(seed)
    peaks = np.zeros(count, PEAK)
    peaks["time_s"] = np.sort(rng.uniform(0, 4, count))
    peaks["bin"] = rng.uniform(30, 200, count)
    return peaks, rng.standard_normal(count, np.float32)


def every_quad(peaks, merits, zone):
    for root, peak in enumerate(peaks):
        delays, ratios = peaks["time_s"] - peak["time_s"], peaks["bin"] / peak["bin"]
        inside = (delays >= zone.nearest_s) & (delays <= zone.farthest_s)
        inside &= np.abs(np.log(ratios)) < np.log(WIDEST_RATIO)
        partners = sorted(np.flatnonzero(inside), key=lambda other: -merits[other])
        quads = [(root, *others) for others in combinations(partners[: zone.partners], 3)]
        yield from sorted(quads, key=lambda quad: -merits[list(quad)].sum())[: zone.per_root]


@given(SEEDS, st.integers(0, 80), st.integers(3, 7), st.integers(1, 40), st.integers(1, 200))
def test_each_second_keeps_the_best_of_all_its_quads(seed, count, partners, per_root, per_second):
    peaks, merits = random_peaks(seed, count)
    zone = Zone(0.1, 1.3, partners, per_root, per_second)
    ranked = sorted(every_quad(peaks, merits, zone), key=lambda quad: -merits[list(quad)].sum())
    expected = set()
    for second in range(4):
        within = [quad for quad in ranked if int(peaks["time_s"][quad[0]]) == second]
        expected.update(within[:per_second])

    quads = group_quads(peaks, merits, zone)

    assert sorted((quad["root"], *quad["others"]) for quad in quads) == sorted(expected)


@given(SEEDS, st.floats(0.5, 2), st.floats(0.5, 2))
def test_a_quad_is_in_the_box_of_its_faster_or_higher_copy(seed, tempo, pitch):
    peaks, merits = random_peaks(seed, 60)
    quads = group_quads(peaks, merits, Zone(0.1, 1.3, 5, 10, 20))
    copy = peaks.copy()
    copy["time_s"] /= tempo
    copy["bin"] *= pitch

    points = quad_points(peaks, quads)
    low, high = search_boxes(copy, quads, Tolerance(0.1, 0.005, (0.49, 2.01), (0.49, 2.01)))

    assert len(points) > 0
    assert np.all((low <= points) & (points <= high))
