import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fingerprint.engines.quad.hashing import AXES, LARGEST
from fingerprint.engines.quad.parameters import LAYOUT
from fingerprint.engines.quad.tree import pack_keys, search_tree
from fingerprint.engines.table import Fingerprint, build_table


@given(
    st.integers(0, 2**32),
    st.integers(0, 3000),
    st.sampled_from([0, 3, 40, 2000]),
    st.sampled_from([1, 700_001]),
)
def test_the_tree_finds_exactly_what_brute_force_does(seed, count, radius, stride):
    rng = np.random.default_rng(seed)
    # Clusters, two of them in the corners of the space, so that boxes hold many points.
    centres = np.vstack(([0] * AXES, LARGEST, rng.integers(0, LARGEST, (6, AXES))))
    points = np.clip(rng.choice(centres, count) + rng.integers(-40, 41, (count, AXES)), 0, LARGEST)
    points[:, :3].sort(axis=1)
    points = points.astype(np.int32)
    refs = np.arange(count, dtype=np.uint32)
    # Rows that take no memory, so that the refs can be as long as those of the largest table.
    rows = np.empty((count * stride, 0), np.uint8)
    table = build_table([1], [1.0], [Fingerprint(rows, pack_keys(points), refs * stride, LAYOUT)])
    middles = rng.choice(np.vstack((points, centres)), 12)
    low = np.maximum(middles - rng.integers(0, radius + 1, middles.shape), 0).astype(np.int32)
    high = np.minimum(middles + rng.integers(0, radius + 1, middles.shape), LARGEST).astype(
        np.int32
    )

    boxes, found, found_refs = search_tree(table, low, high)
    found_refs //= stride

    inside = ((points >= low[:, None]) & (points <= high[:, None])).all(axis=2)
    expected = list(zip(*np.nonzero(inside), strict=True))
    assert sorted(zip(boxes, found_refs, strict=True)) == expected
    np.testing.assert_array_equal(found, points[found_refs])


def test_a_budget_passes_over_the_fullest_boxes_and_keeps_the_others_whole():
    places = np.array([[100, 200, 300, 50, 60, 70, 80], [400, 500, 600, 90, 80, 70, 60]], np.int32)
    points = np.repeat(places, [500, 7], axis=0)
    refs = np.arange(len(points), dtype=np.uint32)
    table = build_table([1], [1.0], [Fingerprint(refs, pack_keys(points), refs)])
    boxes = places[[0, 0, 1]]

    assert np.bincount(search_tree(table, boxes, boxes)[0]).tolist() == [500, 500, 7]
    assert np.bincount(search_tree(table, boxes, boxes, budget=100)[0]).tolist() == [500, 0, 7]
