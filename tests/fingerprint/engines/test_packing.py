import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint.engines.landmark.parameters import LAYOUT as LANDMARK
from fingerprint.engines.philips.parameters import LAYOUT as PHILIPS
from fingerprint.engines.quad.parameters import LAYOUT as QUAD
from fingerprint.engines.table import Fingerprint, build_table


@pytest.mark.parametrize("layout", [LANDMARK, PHILIPS, QUAD], ids=["landmark", "philips", "quad"])
@settings(max_examples=15, deadline=None)
@given(seed=st.integers(0, 2**32), smaller_bits=st.integers(0, 26), count=st.integers(0, 500))
def test_packing_loses_nothing_in_a_table_of_any_size(layout, seed, smaller_bits, count):
    rng = np.random.default_rng(seed)
    rows = np.empty((layout.most_rows >> smaller_bits, 0), np.uint8)
    keys = rng.integers(0, 1 << layout.key_bits, count, layout.word_type)
    keys[::3] = keys[:1]
    refs = rng.integers(0, len(rows) << layout.place_bits, count, np.uint32)
    found = build_table([1], [1.0], [Fingerprint(rows, keys, refs, layout)]).unpacked()
    assert list(zip(found.keys, found.refs, strict=True)) == sorted(zip(keys, refs, strict=True))


def test_the_largest_landmark_table_keeps_two_bits_of_the_gap_in_each_posting():
    assert LANDMARK.ref_bits(LANDMARK.most_rows) == 30
    assert LANDMARK.directory_bits(LANDMARK.most_rows, 12 * LANDMARK.most_rows) == 22
